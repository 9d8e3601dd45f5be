"""Each channel's raw readings, as the logger gave them: the newest one, and the trend over a period."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from drivers.arrays import Floats
from drivers.scans import ScanBlock, Status
from drivers.times import MINUTE_US, SECOND_US, format_time
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

STEPS = 120
RECENT_US = 10 * MINUTE_US
_FEWEST_RECENT_SCANS = 5


def recent_readings(settings: Settings, store: Store, end_us: int) -> dict[str, Any]:
    """Return each channel's newest reading before `end_us`, its zero, and its trend up to there."""
    length_us = max(RECENT_US, round(_FEWEST_RECENT_SCANS / settings.calm_schedule.rate_hz * SECOND_US))
    start_us = end_us - length_us
    block = ScanBlock.join(list(store.scans.read(start_us, end_us))).with_channels(settings.channels)
    calibration = calibration_at(settings, Conditions(tuple(store.calibrations.all())), end_us)
    readings = {name: _newest(block, row) for row, name in enumerate(block.channels)}
    zeros = {name: gauge.zero for name, gauge in calibration.gauges.items()}
    return {"readings": readings, "zeros": zeros, **gauge_trends(settings, [block], start_us, end_us)}


def gauge_trends(
    settings: Settings, blocks: Iterable[ScanBlock], start_us: int, end_us: int
) -> dict[str, Any]:
    """Return each channel's lowest and highest reading in each step. The blocks have `settings.channels`."""
    # A step shorter than the time between two scans would look like a gap.
    step_ms = -(-max((end_us - start_us) // STEPS, round(SECOND_US / settings.calm_schedule.rate_hz)) // 1000)
    first_step = start_us // 1000 // step_ms
    shape = (len(settings.channels), end_us // 1000 // step_ms - first_step + 1)
    lowest = np.full(shape, np.nan)
    highest = np.full(shape, np.nan)
    for block in filter(len, blocks):
        steps, firsts = np.unique(block.time_us // 1000 // step_ms - first_step, return_index=True)
        lowest[:, steps] = np.fmin(lowest[:, steps], np.fmin.reduceat(block.values, firsts, axis=1))
        highest[:, steps] = np.fmax(highest[:, steps], np.fmax.reduceat(block.values, firsts, axis=1))
    trends = {
        name: {"low": _with_nulls(low), "high": _with_nulls(high)}
        for name, low, high in zip(settings.channels, lowest, highest, strict=True)
    }
    return {"start_ms": first_step * step_ms, "step_ms": step_ms, "trends": trends}


def _newest(block: ScanBlock, row: int) -> dict[str, Any] | None:
    if not len(read := np.flatnonzero(block.status[row] != Status.NOT_READ)):
        return None
    scan = read[-1]
    return {
        "time": format_time(int(block.time_us[scan])),
        "value": _with_nulls(block.values[row, scan : scan + 1])[0],
        "status": Status(block.status[row, scan]).name.lower(),
    }


def _with_nulls(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.tolist()]
