"""When, after a scan's stamp, the logger reads each of its gauges."""

from collections.abc import Collection

from ifms_daemon.settings.model import Settings


def reading_delays_s(settings: Settings, read: Collection[str]) -> dict[str, float]:
    """Return each gauge's delay in a scan that holds these gauges.

    The order is that of the schedule that lists exactly these. Any other set, as of a schedule that follows
    the ice, has R0 first and then the order of `[gauges]`.
    """
    listed = (each.gauges for each in settings.schedules if set(each.gauges) == set(read))
    usual = sorted(
        (name for name in settings.gauges if name in read), key=lambda name: name != settings.reference
    )
    return {name: place / settings.logger.readings_per_s for place, name in enumerate(next(listed, usual))}
