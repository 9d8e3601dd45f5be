"""What commissioning found out about a logger. None is what could not be measured."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from drivers.dt80.job import Schedule
from drivers.dt80.records import DataRecord
from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.service.acquisition.dt80.commission.channels import ChannelTrial
from ifms_daemon.service.acquisition.dt80.state.blocks import Placed, block_of

EVEN_WITHIN = 0.03  # of a schedule's rate


@dataclass(frozen=True, slots=True)
class ScheduleTrial:
    channels: int
    wanted_hz: float
    measured_hz: float | None
    fastest_hz: float | None = None  # measured only where the wanted rate was missed

    @property
    def keeps_up(self) -> bool | None:
        return None if self.measured_hz is None else self.measured_hz >= (1 - EVEN_WITHIN) * self.wanted_hz


@dataclass(frozen=True, slots=True)
class UnloadTrial:
    live_scans: int
    fetched_scans: int  # of those, with the same stamps and digits
    refusal: str


@dataclass(slots=True)
class Measurements:
    serial: str | None = None
    job: str | None = None  # the one that was running
    channels: ChannelTrial | None = None
    readings_per_s: float | None = None
    schedules: dict[str, ScheduleTrial] = field(default_factory=dict)  # by "calm" and "storm"
    unload: UnloadTrial | None = None
    blocks: list[ScanBlock] = field(default_factory=list)
    memory_mb: float | None = None
    free_memory_mb: float | None = None
    clock_offset_s: float | None = None  # the logger's clock less the host's
    host_synchronised: bool = False
    corrupt_records: int = 0
    facts: dict[str, str] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)  # what keeps the daemon from working
    omissions: list[str] = field(default_factory=list)  # why a measurement was left out

    def add_scans(self, schedule: Schedule, records: Sequence[DataRecord]) -> None:
        if records:
            self.serial = records[0].serial or self.serial
            self.blocks.append(block_of(schedule, [Placed(record, record.stamp_us, 0) for record in records]))


def mean_rate_hz(records: Sequence[DataRecord]) -> float | None:
    """Return the scans that arrived in each second, by the logger's own stamps."""
    span_us = records[-1].stamp_us - records[0].stamp_us if records else 0
    return (len(records) - 1) * SECOND_US / span_us if span_us > 0 else None


def steady_rate_hz(records: Sequence[DataRecord]) -> float | None:
    """Return the rate between neighbouring scans, which a record lost on the line doesn't lower."""
    steps_us = np.diff([record.stamp_us for record in records])
    if not len(steps_us) or (usual_us := np.median(steps_us)) <= 0:
        return None
    return float(SECOND_US / steps_us[steps_us < 1.5 * usual_us].mean())
