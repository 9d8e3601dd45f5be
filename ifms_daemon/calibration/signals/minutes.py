"""A long stretch of scans, boiled down to a level for each minute, so that days fit in little memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.scans import ScanBlock
from drivers.times import MINUTE_US
from ifms_daemon.calibration.signals.readings import Readings, plate_gauges
from ifms_daemon.calibration.signals.statistics import known, level, noise
from ifms_daemon.settings.model import Settings

_PIECE_SCANS = 7200


@dataclass(frozen=True, slots=True)
class Minutes:
    """Rows follow the plate's gauges, or all gauges where said. Microstrain, before gain, from no zero."""

    time_us: Ints  # of each minute's first scan
    scans: Ints
    after_reference: Floats
    reference: Floats
    air_c: Floats  # from the logger's temperature channel
    has_weather: Floats  # 1 where a wind or temperature channel gave a number
    noise: Floats  # one for each row
    defects: dict[str, str]  # of any gauge, R0 too
    interval_us: float  # between the scans of the slowest schedule
    gaps_us: Ints  # (gaps, 2): the scans on either side of each
    last_us: int


def minutes_of(settings: Settings, blocks: Iterable[ScanBlock]) -> Minutes | None:
    """Takes scans in time order; None if there are none."""
    times, counts, levels, noises, sizes, intervals, gaps = [], [], [], [], [], [], []
    spoilt: dict[str, list[tuple[int, str]]] = {}
    last_us = None
    for block in _pieces(blocks):
        readings = Readings(settings, block)
        starts = np.flatnonzero(np.diff(block.time_us // MINUTE_US, prepend=-(2**62)))
        times.append(block.time_us[starts])
        counts.append(np.diff(starts, append=len(block)))
        rows = _rows(readings)
        levels.append(_means(rows, starts))
        noises.append([noise(row) for row in rows[:-3]])
        sizes.append(len(block))
        for name in settings.gauges:
            if defect := readings.defect(name, tolerated=0.05):
                spoilt.setdefault(name, []).append((len(block), defect))
        edges = block.time_us if last_us is None else np.concatenate([[last_us], block.time_us])
        intervals.append(_interval_us(block))
        wide = np.flatnonzero(np.diff(edges) > 1.5 * intervals[-1])
        gaps.append(np.column_stack([edges[wide], edges[wide + 1]]))
        last_us = int(block.time_us[-1])
    if last_us is None:
        return None
    *strain, reference, air_c, has_weather = np.concatenate(levels, axis=1)
    return Minutes(
        np.concatenate(times),
        np.concatenate(counts),
        np.array(strain),
        reference,
        air_c,
        has_weather,
        np.array([level(row) for row in np.array(noises).T]),
        {
            name: found[0][1]
            for name, found in spoilt.items()
            if sum(size for size, _ in found) > 0.02 * sum(sizes)
        },
        level(np.array(intervals)),
        np.concatenate(gaps),
        last_us,
    )


def _pieces(blocks: Iterable[ScanBlock]) -> Iterator[ScanBlock]:
    """Of one size however the scans were cut, so that the store and a log give the same figures."""
    held: list[ScanBlock] = []
    for block in blocks:
        held.append(block)
        if sum(map(len, held)) >= 2 * _PIECE_SCANS:
            whole = ScanBlock.join(held)
            ready = (len(whole) // _PIECE_SCANS - 1) * _PIECE_SCANS
            yield from (whole.take(slice(at, at + _PIECE_SCANS)) for at in range(0, ready, _PIECE_SCANS))
            held = [whole.take(slice(ready, None))]
    if len(rest := ScanBlock.join(held)):
        yield rest


def _rows(readings: Readings) -> Floats:
    """The plate's gauges after R0, then R0, the air's temperature, and whether there is weather."""
    settings, block = readings.settings, readings.block
    nothing = np.full(len(block), np.nan)
    reference = readings.own(settings.reference) if settings.reference else nothing
    # No stand-in for R0 here: its level would differ from piece to piece.
    strain = [
        readings.own(name) - (reference if settings.reference else 0) for name in plate_gauges(settings)
    ]
    weather = {}
    for kind in ("temperature", "wind"):
        if name := settings.auxiliary_of(kind):
            channel = settings.auxiliary[name]
            weather[kind] = block.with_channels((name,)).values[0] * channel.scale + channel.offset
    has_weather = np.where(np.isfinite([nothing, *weather.values()]).any(axis=0), 1.0, np.nan)
    return np.array([*strain, reference, weather.get("temperature", nothing), has_weather])


def _means(rows: Floats, starts: Ints) -> Floats:
    read = np.isfinite(rows)
    counts = np.add.reduceat(read, starts, axis=1, dtype=np.int64)
    sums = np.add.reduceat(np.where(read, rows, 0), starts, axis=1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _interval_us(block: ScanBlock) -> float:
    """Schedules are told apart by which channels they read, as a log may not name them."""
    kinds = np.isfinite(block.values).sum(axis=0)[1:]
    steps = np.diff(block.time_us).astype(np.float64)
    usual = [level(steps[kinds == kind]) for kind in np.unique(kinds) if (kinds == kind).mean() > 0.02]
    return float(max(known(np.array(usual)), default=np.nan))
