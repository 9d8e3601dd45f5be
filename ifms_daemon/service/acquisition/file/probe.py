"""For `ifms check`: whether the followed file is there, matches the gauges, and is being written."""

import asyncio
import os
from pathlib import Path
from statistics import median

import numpy as np

from drivers.errors import InputError
from drivers.scans import ScanBlock, Status
from drivers.times import HOUR_US, MINUTE_US, SECOND_US, format_duration, format_time
from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.service.acquisition.file.listing import followed_files
from ifms_daemon.service.acquisition.file.source import HUNG_S, growing_log
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.protocol import SourceCheck
from ifms_daemon.settings.model import Settings

SAMPLE_BYTES = 131_072


async def probe_file(settings: Settings, host: HostClock | None = None) -> SourceCheck:
    pattern = settings.logger.file
    assert pattern
    now_us = (host or HostClock()).now_us()
    try:
        async with asyncio.timeout(HUNG_S):
            return await asyncio.wrap_future(
                detached(lambda: _judge(settings, pattern, now_us), "followed files")
            )
    except TimeoutError:
        return SourceCheck(False, f"{pattern} doesn't answer. Check the disk or share that it is on.")
    except InputError as error:
        return SourceCheck(False, str(error))
    except OSError as error:
        return SourceCheck(
            False, f"{error.filename or pattern} can't be read: {error.strerror}. Check its permissions."
        )


def _judge(settings: Settings, pattern: Path, now_us: int) -> SourceCheck:
    if not (files := followed_files(pattern)):
        return SourceCheck(
            False, f"No file matches {pattern}. Check logger.file, and the program that writes it."
        )
    path, status = max(files.items(), key=lambda each: each[1].st_mtime_ns)
    scans = _first_and_last_scans(settings, path)
    if not len(scans):
        return SourceCheck(
            False, f"{path} holds no row of the gauges yet. `ifms inspect` shows what is in it."
        )
    warnings = []
    has_values = (scans.with_channels(settings.channels).status == Status.OK).any(axis=1)
    if unread := [name for name, has in zip(settings.channels, has_values, strict=True) if not has]:
        warnings.append(
            f"{path.name} has no reading of {', '.join(unread)}. Check each one's `column`, and its wires."
        )
    last_us = int(scans.time_us.max())
    written_us = status.st_mtime_ns // 1000
    step_us = median(np.diff(np.sort(scans.time_us)).tolist()) if len(scans) > 1 else 0
    if (quiet_s := (now_us - written_us) / SECOND_US) > max(
        settings.alarms.logger_silent_s, 3 * step_us / SECOND_US
    ):
        warnings.append(
            f"{path.name} was last written {format_duration(quiet_s)} ago. Check the program that writes it, "
            "or set alarms.logger_silent_s above its interval."
        )
    elif step_us > settings.alarms.logger_silent_s * SECOND_US:
        cause = f"Rows are {format_duration(step_us / SECOND_US)} apart"
        warnings.append(f"{cause}. Set alarms.logger_silent_s above that, or the logger will seem silent.")
    off_us = last_us - written_us
    if off_us > 2 * MINUTE_US or -off_us > HOUR_US / 3 + 2 * step_us:
        when = f"{format_duration(abs(off_us) / SECOND_US)} {'after' if off_us > 0 else 'before'}"
        warnings.append(
            f"The last row is stamped {when} the file was written. Check logger.timezone "
            f"({settings.logger.timezone}) and the logger's clock."
        )
    message = f"{path} is the newest of {len(files)}, and its last row is of {format_time(last_us)}."
    return SourceCheck(
        True,
        message if len(files) > 1 else f"{path} ends at {format_time(last_us)}.",
        warnings=tuple(warnings),
    )


def _first_and_last_scans(settings: Settings, path: Path) -> ScanBlock:
    log = growing_log(settings, path)
    with path.open("rb") as file:
        blocks = [log.feed(file.read(SAMPLE_BYTES)).scans]
        if (tail := os.fstat(file.fileno()).st_size - SAMPLE_BYTES) > log.next_offset:
            log.skip_to(tail)
        file.seek(log.next_offset)
        blocks += [log.feed(file.read(2 * SAMPLE_BYTES)).scans, log.flush().scans]
    return ScanBlock.join(blocks)
