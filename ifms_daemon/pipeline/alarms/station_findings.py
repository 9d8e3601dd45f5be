"""Findings on the station's own state: the logger, the disk, the sinks and the instruments."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from drivers.times import format_duration
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.alarms import AlarmSettings


@dataclass(frozen=True, slots=True)
class SinkVitals:
    backlog: int
    caught_up: bool
    trouble: str = ""


@dataclass(frozen=True, slots=True)
class Vitals:
    """The station's state now. None is unknown and changes no alarm; an empty text is no trouble."""

    silent_s: float = 0  # since the last scan, or since the start
    heard: bool = False  # a scan has come since the start
    scan_period_s: float = 0  # as measured, since a logger may be slower than the settings say
    logger_trouble: str = ""
    job_trouble: str = ""
    clock_drift_s: float | None = None
    host_synchronised: bool = True
    disk_free_mb: float | None = None
    thickness_stale: bool | None = None
    instrument_trouble: str = ""
    without_zero: tuple[str, ...] = ()
    write_trouble: str = ""
    damage: str = ""
    sinks: Mapping[str, SinkVitals] = field(default_factory=dict)
    failed_tasks: Mapping[str, str] = field(default_factory=dict)


def station_findings(settings: Settings, vitals: Vitals) -> Iterator[Finding]:
    """Compare the vitals with the limits in `[alarms]`."""
    limits = settings.alarms
    yield _logger(settings, vitals)
    job = Finding.of_trouble("logger_job", vitals.job_trouble, "The logger's job is as it should be.")
    yield job if vitals.heard else Finding("logger_job", "", None)
    yield _clock(limits, vitals.clock_drift_s, vitals.host_synchronised)
    yield _disk(limits, vitals.disk_free_mb)
    yield _thickness(limits, vitals.thickness_stale, vitals.instrument_trouble)
    yield _zeros(settings, vitals.without_zero)
    unwritable = vitals.write_trouble and f"The store can't be written: {vitals.write_trouble}"
    yield Finding.of_trouble("store_unwritable", unwritable, "The store is being written again.")
    yield Finding.of_trouble("damaged_store", vitals.damage, "No damaged file is left in the data folder.")
    for name, sink in vitals.sinks.items():
        yield _sink(limits, name, sink)
    for name, error in vitals.failed_tasks.items():
        yield Finding("task_failed", name, True, f"The task {name} failed, and is being restarted: {error}")


def _logger(settings: Settings, vitals: Vitals) -> Finding:
    period_s = max(vitals.scan_period_s, *(1 / schedule.rate_hz for schedule in settings.schedules))
    if vitals.silent_s >= max(settings.alarms.logger_silent_s, 3 * period_s):
        silence = format_duration(round(vitals.silent_s))
        message = f"No scan has come from the logger for {silence}. {vitals.logger_trouble}"
        return Finding("logger_silent", "", True, message.strip(), round(vitals.silent_s, 1))
    return Finding("logger_silent", "", False if vitals.heard else None, "Scans are arriving again.")


def _clock(limits: AlarmSettings, drift_s: float | None, host_synchronised: bool) -> Finding:
    if drift_s is None or limits.clock_drift_s * limits.clear_fraction <= abs(drift_s) < limits.clock_drift_s:
        return Finding("clock_drift", "", None)
    side = "ahead of" if drift_s > 0 else "behind"
    message = f"The logger's clock is {format_duration(abs(drift_s))} {side} the host's."
    if not host_synchronised:
        message += " The host's own clock is not synchronised, so either may be wrong."
    return Finding("clock_drift", "", abs(drift_s) >= limits.clock_drift_s, message, round(drift_s, 1))


def _disk(limits: AlarmSettings, free_mb: float | None) -> Finding:
    if free_mb is None or limits.low_disk_mb <= free_mb < limits.low_disk_mb / limits.clear_fraction:
        return Finding("low_disk", "", None)
    message = f"The data folder's disk has {free_mb:.0f} MB free."
    return Finding("low_disk", "", limits.is_low_disk(free_mb), message, round(free_mb, 1))


def _thickness(limits: AlarmSettings, stale: bool | None, trouble: str) -> Finding:
    if stale:
        message = f"No instrument has a fresh ice thickness. {trouble}".strip()
        return Finding("stale_thickness", "", True, message, after_s=limits.hold_s)
    return Finding("stale_thickness", "", stale, "The ice thickness is fresh again.")


def _zeros(settings: Settings, without_zero: tuple[str, ...]) -> Finding:
    # A gauge that no schedule reads can't be given a zero, and needs none.
    scheduled = {gauge for schedule in settings.schedules for gauge in schedule.gauges}
    lacking = ", ".join(gauge for gauge in without_zero if gauge in scheduled)
    trouble = lacking and (
        f"There is no zero for {lacking}. Scans are stored, but give no pressure "
        "without one: run `ifms calibrate zero` with no load on the plate."
    )
    return Finding.of_trouble("no_zero", trouble, "Every gauge that is read has a zero.")


def _sink(limits: AlarmSettings, name: str, sink: SinkVitals) -> Finding:
    if sink.caught_up:
        return Finding("sink_backlog", name, False, f"{name} has caught up.", sink.backlog)
    message = f"{name} is behind, with {sink.backlog} records waiting in the store. {sink.trouble}"
    return Finding("sink_backlog", name, True, message.strip(), sink.backlog, limits.sink_backlog_s)
