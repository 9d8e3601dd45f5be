"""Turn records, which carry no names, into a block of named channels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drivers.dt80.job import Job, Schedule
from drivers.dt80.records import DataRecord
from drivers.scans import ScanBlock


class Placed(NamedTuple):
    """A record with its place in time."""

    record: DataRecord
    time_us: int
    marks: int


def schedule_of(job: Job, record: DataRecord) -> Schedule | None:
    """Return the record's schedule, or None unless the values match it one for one.

    A guess could put a reading under the wrong gauge.
    """
    schedule = job.schedule(record.schedule)
    fits = schedule and record.first_index == 0 and len(record.values) == len(schedule.channels)
    return schedule if fits else None


def block_of(schedule: Schedule, scans: Sequence[Placed]) -> ScanBlock:
    records, times_us, marks = zip(*scans, strict=True)
    return ScanBlock(
        schedule.names,
        np.array(times_us, np.int64),
        np.array([record.stamp_us for record in records], np.int64),
        np.array([ord(schedule.letter)] * len(records), np.uint8),
        np.array(marks, np.uint8),
        np.array([record.values for record in records], np.float64).T.copy(),
        np.array([record.status for record in records], np.uint8).T.copy(),
    )
