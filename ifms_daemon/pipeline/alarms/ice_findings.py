"""Findings on the ice, the steel and the gauges, from live windows. One under test tells nothing."""

from collections.abc import Iterator, Mapping

from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.pipeline.windows.negative_load import NegativeLoad
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.settings.model import Settings

# A gauge with one of these gave a number, but no load can have made it.
_UNTRUE = frozenset({"out_of_range", "stuck", "spike", "disagrees", "drift", "jump"})
_AT_FAULT = _UNTRUE | {"missing", "over_range", "under_range", "error"}


def window_alarms(settings: Settings) -> list[tuple[str, str]]:
    """List the name and subject of every alarm that windows raise and clear."""
    names = ("pressure_warning", "pressure_critical", "strain_near_yield", "negative_load")
    return [(name, "") for name in names] + [("gauge_fault", gauge) for gauge in settings.gauges]


def negative_load_finding(settings: Settings, window: Window, lasting: NegativeLoad | None) -> Finding:
    """Judge the zeros by the run of negative load that this window belongs to, if it has lasted.

    Ice that presses on the plate hides a wrong zero, so only a window that reads near nothing clears it.
    """
    name = "negative_load"
    if lasting:
        return Finding(name, "", True, lasting.warning(), lasting.line_load_kn_m)
    peak_mpa = window.number("local_peak_mpa")
    is_free = peak_mpa is not None and peak_mpa < settings.events.start_mpa
    if is_free and window.fields["quality"] != "test" and "load:negative" not in str(window.fields["flags"]):
        return Finding(name, "", False, "The load is no longer negative.", after_s=settings.alarms.hold_s)
    return Finding(name, "", None)


def ice_findings(settings: Settings, window: Window) -> Iterator[Finding]:
    """Compare a window's pressure and strains with the limits in `[alarms]`, and judge each gauge."""
    under_test = window.fields["quality"] == "test"
    peak_mpa = None if under_test else window.number("local_peak_mpa")
    microstrain = {} if under_test or window.detail is None else window.detail.microstrain
    flags = str(window.fields["flags"] or "")
    reasons: dict[str, set[str]] = {}
    for flag in flags.split():
        subject, _, reason = flag.partition(":")
        reasons.setdefault(subject, set()).add(reason)
    doubt = f" The reading is suspect ({flags})." if window.fields["quality"] == "suspect" else ""
    yield _pressure(settings, "warning", settings.alarms.pressure_warning_mpa, peak_mpa, doubt)
    yield _pressure(settings, "critical", settings.alarms.pressure_critical_mpa, peak_mpa, doubt)
    true_strain = {
        gauge.name: abs(microstrain[gauge.name])
        for gauge in settings.geometry.gauges
        if gauge.name in microstrain and not reasons.get(gauge.name, set()) & _UNTRUE
    }
    yield _strain(settings, true_strain, doubt)
    for gauge in settings.gauges:
        yield _gauge(settings, gauge, reasons.get(gauge, set()) & _AT_FAULT, gauge in microstrain)


def _pressure(settings: Settings, level: str, limit: float, peak_mpa: float | None, doubt: str) -> Finding:
    name = f"pressure_{level}"
    if peak_mpa is not None and peak_mpa >= limit:
        message = f"The ice pressure reached {peak_mpa:.2f} MPa; the {level} level is {limit:g} MPa.{doubt}"
        return Finding(name, "", True, message, peak_mpa)
    if peak_mpa is not None and peak_mpa < limit * settings.alarms.clear_fraction:
        message = f"The ice pressure is down to {peak_mpa:.2f} MPa."
        return Finding(name, "", False, message, peak_mpa, settings.alarms.hold_s)
    return Finding(name, "", None)


def _strain(settings: Settings, microstrain: Mapping[str, float], doubt: str) -> Finding:
    name = "strain_near_yield"
    if microstrain:
        gauge = max(microstrain, key=microstrain.__getitem__)
        strain = microstrain[gauge]
        share = strain / settings.plate.yield_microstrain
        reads = f"{strain:.0f} microstrain, {100 * share:.0f} % of the steel's yield strain."
        if share >= settings.alarms.yield_fraction:
            return Finding(name, "", True, f"{gauge} reached {reads}{doubt}", strain)
        if share < settings.alarms.yield_fraction * settings.alarms.clear_fraction:
            return Finding(name, "", False, f"The strain is down to {reads}", strain, settings.alarms.hold_s)
    return Finding(name, "", None)


def _gauge(settings: Settings, gauge: str, faults: set[str], was_read: bool) -> Finding:
    if faults:
        loss = "temperature is not compensated" if gauge == settings.reference else "it is left out"
        message = f"{gauge} is at fault ({', '.join(sorted(faults))}), so {loss}."
        # A single bad reading stays in the windows for their whole length.
        after_s = max(settings.alarms.gauge_fault_s, settings.window.length_s)
        return Finding("gauge_fault", gauge, True, message, after_s=after_s)
    healthy = False if was_read else None
    return Finding(
        "gauge_fault", gauge, healthy, f"{gauge} reads well again.", after_s=settings.alarms.hold_s
    )
