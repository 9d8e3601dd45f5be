"""The logger's job, as the settings describe it."""

import re
from itertools import compress

from drivers.dt80.job import MAX_COMMAND_CHARACTERS, Channel, Job, Schedule
from drivers.errors import InputError
from ifms_daemon.settings.fast_groups import group_schedules, ice_groups
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.logger import ScheduleSettings

# Nothing is ever deleted from a logger, so a job leaves room for the one that will replace it.
MEMORY_SHARE = 0.45

_CALM_DAYS = 14
_STORM_DAYS = 3  # shared by the schedules that a storm may run
_TEST_DAYS = 1 / 24  # for a group that only guided tests read
_UNITS = {"ohm": "Ohm", "ppm": "ppm", "microstrain": "uStrain"}
# One wired or internal channel. Any other word could be a command, and a range would give several values.
_ONE_CHANNEL = re.compile(r"(\d+[*+#-]?[A-Z]\w*|REFT|VBAT|VEXT|VLITH)(\(.*\))?", re.IGNORECASE)


def job_of(settings: Settings) -> Job:
    """Make the job: the calm schedule, then the storm's, then the groups that can take the storm's place."""
    calm, *fast = (*settings.schedules, *group_schedules(settings))
    followed = [set(group) for group in ice_groups(settings)]
    in_storms = fast[:1] + [each for each in fast[1:] if set(each.gauges) in followed]
    schedules = [_schedule(settings, calm, calm.keep_days or _CALM_DAYS)]
    for each in fast:
        days = (each.keep_days or _STORM_DAYS) / len(in_storms) if each in in_storms else _TEST_DAYS
        schedules.append(_schedule(settings, each, days))
    stated = [each.keep_days is not None or each not in (calm, *in_storms) for each in (calm, *fast)]
    return Job.of(*_fitted(schedules, stated, settings))


def _fitted(schedules: list[Schedule], stated: list[bool], settings: Settings) -> list[Schedule]:
    """Shrink alike the stores whose size the settings don't state, until the job fits its share of memory."""
    stated_bytes = sum(each.size_bytes for each in compress(schedules, stated))
    free_bytes = max(MEMORY_SHARE * settings.logger.memory_mb * 1e6 - stated_bytes, 0)
    wanted_bytes = sum(each.size_bytes for each in schedules) - stated_bytes
    factor = min(free_bytes / wanted_bytes, 1) if wanted_bytes else 1
    return [each if keeps else each.scaled(factor) for each, keeps in zip(schedules, stated, strict=True)]


def check_job(settings: Settings) -> None:
    """Raise InputError for a job that the logger could not run."""
    limit = settings.logger.readings_per_s
    all_wanted = (*settings.schedules, *group_schedules(settings))
    for wanted, schedule in zip(all_wanted, job_of(settings).schedules, strict=True):
        key = "sampling.calm" if wanted is all_wanted[0] else "sampling.storm"
        count = len(schedule.channels)
        if (readings := count * wanted.rate_hz) > limit * (1 + 1e-9):
            cause = f"{count} channels at {wanted.rate_hz:g} Hz are {readings:g} readings a second"
            fix = "List fewer channels, lower rate_hz, or raise logger.readings_per_s for a faster logger."
            raise InputError(key, f"{cause}, and the logger has {limit:g}", fix)
        if schedule.period_ms > 65535 and schedule.period_ms % 1000:
            raise InputError(
                f"{key}.rate_hz", "gives no whole seconds between scans", "Use a rate such as 0.01."
            )
        if len(schedule.text()) > MAX_COMMAND_CHARACTERS:
            cause = f"is over the logger's {MAX_COMMAND_CHARACTERS} characters a line"
            raise InputError(key, cause, "List fewer channels, or shorten their names.")
        for channel in schedule.channels:
            if not _ONE_CHANNEL.fullmatch(channel.source):
                table = "gauges" if channel.name in settings.gauges else "auxiliary"
                cause = (
                    f"{channel.source!r} is not one channel of a logger" if channel.source else "is missing"
                )
                raise InputError(
                    f"{table}.{channel.name}.channel", cause, "Give one such as 1R(4W,II) or 11V."
                )


def _schedule(settings: Settings, schedule: ScheduleSettings, keep_days: float) -> Schedule:
    channels = (
        Channel(
            name,
            settings.logger_channel(name) or "",
            _UNITS[gauge.unit] if (gauge := settings.gauges.get(name)) else "",
        )
        for name in schedule.channels
    )
    return Schedule(
        schedule.schedule, round(1000 / schedule.rate_hz), max(round(24 * keep_days), 1), tuple(channels)
    )
