"""Find settings that could each be right, but not together."""

import re
from collections.abc import Iterator
from itertools import combinations

from drivers.dt80.inputs import analog_input
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.slips import SettingsWarning
from ifms_daemon.settings.sections.plate import AuxiliarySettings, GaugeSettings

_SCHEDULE_KEYS = ("sampling.calm", "sampling.storm")
_RESISTANCE = re.compile(r"\d+[*+#-]?R(\(|$)", re.IGNORECASE)
_BRIDGE = re.compile(r"\d+[*+#-]?BG[IV]", re.IGNORECASE)
# A span, polynomial or function in the channel's options changes its unit on the logger.
_SCALED = re.compile(r"[(,](S|SR|Y|F)\d", re.IGNORECASE)


def contradictions(settings: Settings) -> Iterator[SettingsWarning]:
    yield from _shared_inputs(settings)
    yield from _shared_columns(settings)
    yield from _shared_places(settings)
    yield from _units_against_channels(settings)
    yield from _schedules(settings)
    yield from _thresholds(settings)


def _shared_inputs(settings: Settings) -> Iterator[SettingsWarning]:
    """Find a gauge on terminals that another channel uses too. A four-wire gauge takes a whole input."""
    tables = _channel_tables(settings)
    # Only a job that IFMS writes uses the channels that the settings leave to their defaults.
    names = [name for name in settings.channels if tables[name].channel or settings.logger.mode == "control"]
    sources = {name: (settings.logger_channel(name) or "").upper() for name in names}
    places = {name: place for name, source in sources.items() if (place := analog_input(source))}
    for one, other in combinations(places, 2):
        takes_whole_input = "4W" in sources[one] or "4W" in sources[other]
        same_input = places[one][0] == places[other][0]
        if one in settings.gauges and (places[one] == places[other] or (same_input and takes_whole_input)):
            cause = f"{one} and {other} are both on the logger's input {places[one][0]}."
            key = f"{_table_of(settings, other)}.{other}.channel"
            yield SettingsWarning(
                key, f"{cause} Give each the channel that it is wired to.", spoils_data=True
            )


def _shared_columns(settings: Settings) -> Iterator[SettingsWarning]:
    tables = _channel_tables(settings)
    columns = {name: (tables[name].column or name).casefold() for name in settings.channels}
    for one, other in combinations(settings.channels, 2):
        if columns[one] == columns[other] and one in settings.gauges:
            named = other if tables[other].column else one
            cause = f"{one} and {other} are both read from the column {tables[named].column!r} of a log."
            key = f"{_table_of(settings, named)}.{named}.column"
            yield SettingsWarning(key, f"{cause} Give each its own.", spoils_data=True)


def _shared_places(settings: Settings) -> Iterator[SettingsWarning]:
    near_m = settings.plate.rib_thickness_m
    for one, other in combinations(settings.geometry.gauges, 2):
        if one.kind == other.kind and abs(one.x - other.x) < near_m and abs(one.y - other.y) < near_m / 4:
            cause = f"{one.name} and {other.name} are in the same place."
            fix = "Unless one is a spare beside the other, correct its x_m or y_m."
            yield SettingsWarning(f"gauges.{other.name}.x_m", f"{cause} {fix}")


def _units_against_channels(settings: Settings) -> Iterator[SettingsWarning]:
    for name, gauge in settings.gauges.items():
        if not gauge.channel or _SCALED.search(gauge.channel):
            continue
        gives = "ohm" if _RESISTANCE.match(gauge.channel) else "ppm" if _BRIDGE.match(gauge.channel) else None
        if gives and gives != gauge.unit:
            cause = f"is {gauge.unit}, but the channel {gauge.channel} gives {gives}."
            fix = f'Set unit = "{gives}", or correct the channel.'
            yield SettingsWarning(f"gauges.{name}.unit", f"{cause} {fix}", spoils_data=True)


def _schedules(settings: Settings) -> Iterator[SettingsWarning]:
    reference = settings.reference
    for key, schedule in zip(_SCHEDULE_KEYS, settings.schedules, strict=False):
        if reference and reference not in schedule.gauges:
            cause = f"leaves out the reference {reference}, so a change of temperature will read as ice."
            yield SettingsWarning(f"{key}.gauges", f"{cause} List {reference} first.")
        if set(schedule.gauges) == {reference}:
            message = (
                f"lists only the reference {reference}, which gives no pressure. Add gauges on the plate."
            )
            yield SettingsWarning(f"{key}.gauges", message, spoils_data=True)
    calm = settings.calm_schedule
    storm = settings.sampling.storm
    scheduled = {name for schedule in settings.schedules for name in schedule.channels}
    for part, names in (("gauges", settings.gauges), ("auxiliary", settings.auxiliary)):
        if unread := [name for name in names if name not in scheduled]:
            cause = f"no schedule reads {', '.join(unread)}."
            yield SettingsWarning(
                f"sampling.calm.{part}", f"{cause} List each here, or take it out of [{part}]."
            )
    if storm and (unzeroed := [name for name in storm.gauges if name not in (*calm.gauges, reference)]):
        cause = f"only the storm schedule reads {', '.join(unzeroed)}, and zeros are taken in calm."
        yield SettingsWarning("sampling.calm.gauges", f"{cause} List each here too.")
    if storm and storm.rate_hz < calm.rate_hz:
        cause = f"{storm.rate_hz:g} is slower than the calm rate of {calm.rate_hz:g}."
        yield SettingsWarning("sampling.storm.rate_hz", f"{cause} Give scans a second, not seconds a scan.")


def _thresholds(settings: Settings) -> Iterator[SettingsWarning]:
    critical_mpa = settings.alarms.pressure_critical_mpa
    if settings.sampling.storm and settings.storm.pressure_mpa > critical_mpa:
        cause = (
            f"is over alarms.pressure_critical_mpa ({critical_mpa:g}), so a critical load is sampled slowly."
        )
        yield SettingsWarning("storm.pressure_mpa", f"{cause} Lower it.")
    near_yield = settings.alarms.yield_fraction * settings.plate.yield_microstrain
    if (
        "range_microstrain" in settings.quality.model_fields_set
        and settings.quality.range_microstrain < near_yield
    ):
        cause = f"is under the {near_yield:.0f} microstrain at which the steel nears yield"
        yield SettingsWarning(
            "quality.range_microstrain", f"{cause}, so the highest loads are left out. Raise it."
        )


def _channel_tables(settings: Settings) -> dict[str, GaugeSettings | AuxiliarySettings]:
    return {**settings.auxiliary, **settings.gauges}


def _table_of(settings: Settings, name: str) -> str:
    return "gauges" if name in settings.gauges else "auxiliary"
