"""A long stretch of scans, boiled down to a level for each minute, so that days fit in little memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.scans import ScanBlock
from drivers.times import MINUTE_US
from ifms_daemon.calibration.signals.noise import noise_of
from ifms_daemon.calibration.signals.readings import Readings, plate_gauges
from ifms_daemon.calibration.signals.statistics import known, level
from ifms_daemon.pipeline.inputs.auxiliary import auxiliary_values
from ifms_daemon.settings.model import Settings

_PIECE_SCANS = 7200


@dataclass(frozen=True, slots=True)
class Minutes:
    """One column a minute. Strain is in microstrain, before gain and with no zero taken off."""

    time_us: Ints  # of each minute's first scan
    scans: Ints
    after_reference: Floats  # a row for each of the plate's gauges
    reference: Floats
    air_c: Floats  # from the logger's temperature channel
    has_weather: Floats  # 1 where a wind or temperature channel gave a number
    noise: dict[str, float]  # of one reading, for any gauge; NaN where it was hardly read
    steps: dict[str, float]  # the logger's resolution, after R0
    defects: dict[str, str]
    interval_us: float  # between the scans of the slowest schedule
    gaps_us: Ints  # (gaps, 2): the scans on either side of each
    last_us: int


def minutes_of(settings: Settings, blocks: Iterable[ScanBlock]) -> Minutes | None:
    """Reduce scans, given in time order, to their minutes. Return None if there are none."""
    pieces: list[Minutes] = []
    sizes = []
    for block in _pieces(blocks):
        pieces.append(_minutes_of_piece(settings, block, pieces[-1].last_us if pieces else None))
        sizes.append(len(block))
    if not pieces:
        return None
    defects = {}
    for name in settings.gauges:
        spoilt = [
            (size, each.defects[name])
            for size, each in zip(sizes, pieces, strict=True)
            if name in each.defects
        ]
        if sum(size for size, _ in spoilt) > 0.02 * sum(sizes):
            defects[name] = spoilt[0][1]
    return Minutes(
        np.concatenate([each.time_us for each in pieces]),
        np.concatenate([each.scans for each in pieces]),
        np.concatenate([each.after_reference for each in pieces], axis=1),
        np.concatenate([each.reference for each in pieces]),
        np.concatenate([each.air_c for each in pieces]),
        np.concatenate([each.has_weather for each in pieces]),
        {name: level(np.array([each.noise[name] for each in pieces])) for name in settings.gauges},
        {name: level(np.array([each.steps[name] for each in pieces])) for name in settings.gauges},
        defects,
        level(np.array([each.interval_us for each in pieces])),
        np.concatenate([each.gaps_us for each in pieces]),
        pieces[-1].last_us,
    )


def _minutes_of_piece(settings: Settings, block: ScanBlock, last_before_us: int | None) -> Minutes:
    readings = Readings(settings, block)
    starts = np.flatnonzero(np.diff(block.time_us // MINUTE_US, prepend=-(2**62)))
    *strain, reference, air_c, has_weather = _means(_rows(readings), starts)
    noises = noise_of(readings)
    times_us = block.time_us if last_before_us is None else np.concatenate([[last_before_us], block.time_us])
    interval_us = _interval_us(block)
    wide = np.flatnonzero(np.diff(times_us) > 1.5 * interval_us)
    return Minutes(
        block.time_us[starts],
        np.diff(starts, append=len(block)),
        np.array(strain),
        reference,
        air_c,
        has_weather,
        {name: noises[name].noise_microstrain if name in noises else np.nan for name in settings.gauges},
        {name: readings.step_after_reference(name) for name in settings.gauges},
        {name: defect for name in settings.gauges if (defect := readings.defect(name, tolerated=0.05))},
        interval_us,
        np.column_stack([times_us[wide], times_us[wide + 1]]),
        int(block.time_us[-1]),
    )


def _pieces(blocks: Iterable[ScanBlock]) -> Iterator[ScanBlock]:
    """Cut the scans into pieces of one size, so that the store and a log give the same figures."""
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
    """Return the gauges after R0, R0 itself, the air's temperature, and whether there is weather."""
    settings = readings.settings
    block = readings.block
    nothing = np.full(len(block), np.nan)
    reference = readings.own(settings.reference) if settings.reference else nothing
    # No stand-in for R0 here: its level would differ from piece to piece.
    strain = [
        readings.own(name) - (reference if settings.reference else 0) for name in plate_gauges(settings)
    ]
    weather = {}
    for kind in ("temperature", "wind"):
        if name := settings.auxiliary_of(kind):
            weather[kind] = auxiliary_values(settings, block, name)
    has_weather = np.where(np.isfinite([nothing, *weather.values()]).any(axis=0), 1.0, np.nan)
    return np.array([*strain, reference, weather.get("temperature", nothing), has_weather])


def _means(rows: Floats, starts: Ints) -> Floats:
    read = np.isfinite(rows)
    counts = np.add.reduceat(read, starts, axis=1, dtype=np.int64)
    sums = np.add.reduceat(np.where(read, rows, 0), starts, axis=1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _interval_us(block: ScanBlock) -> float:
    """Return the slowest schedule's interval. A log may not name schedules, so their channels tell."""
    kinds = np.isfinite(block.values).sum(axis=0)[1:]
    steps = np.diff(block.time_us).astype(np.float64)
    usual = [level(steps[kinds == kind]) for kind in np.unique(kinds) if (kinds == kind).mean() > 0.02]
    return float(max(known(np.array(usual)), default=np.nan))
