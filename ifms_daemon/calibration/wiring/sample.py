"""A bounded sample of the scans in which the load changes, from a stream of any length.

A level that never changes says nothing of the wiring: it may be a wrong zero as well as a load.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.scans import Mark, ScanBlock
from ifms_daemon.calibration.signals.readings import plate_gauges
from ifms_daemon.settings.model import Settings

LEAST_MICROSTRAIN = 10

_PIECE_SCANS = 30
_MOST_SCANS = 600
_MOST_CHANNEL_SETS = 64


@dataclass
class _Kept:
    """The scans of one set of channels: every `stride`-th of those with a changing load."""

    scans: Floats
    waiting: Floats  # too few for a piece
    waiting_us: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    level: Floats | None = None  # after R0, of the last piece that was taken or else of the first
    stride: int = 1
    seen: int = 0

    def take_new_levels(self, levels: Floats, least: Floats, changing: Bools) -> Bools:
        """Add to the `changing` pieces each whose level is over `least` from that of the last one taken.

        A slow push, or a load that stands for a minute at a time, hardly changes within a piece.
        """
        taken = changing.copy()
        last = levels[:, 0] if self.level is None else self.level
        for piece, level in enumerate(levels.T):
            if taken[piece] or abs(level - last).max() > least[piece]:
                taken[piece] = True
                last = level
        self.level = last.copy()
        return taken


class LoadSample:
    """Scans are kept in microstrain, with no zero, gain or R0 applied: the plate's channels, then R0's.

    Without an R0, its row is 0.
    """

    def __init__(self, settings: Settings) -> None:
        self._has_reference = settings.reference is not None
        self._channels = (*plate_gauges(settings), *filter(None, [settings.reference]))
        self._per_unit = np.array([[settings.gauges[name].strain_per_unit * 1e6] for name in self._channels])
        self._kept: dict[int, _Kept] = {}
        self.period_us: tuple[int, int] | None = None  # of the scans with a changing load
        self.rest: Floats | None = None  # the lowest steady level after R0, which may be that of no load
        self.rest_us: int | None = None

    @property
    def count(self) -> int:
        """How many scans with a changing load have been seen."""
        return sum(kept.seen for kept in self._kept.values())

    @property
    def groups(self) -> list[Floats]:
        """The kept scans as (channels, scans), a group for each set of channels. Unread ones are NaN."""
        return [kept.scans for kept in self._kept.values() if kept.scans.size]

    def add(self, block: ScanBlock, tests_us: Sequence[tuple[int, int]] = ()) -> None:
        """Take scans in, except those of the checklist's tests, in which hands move the gauges."""
        usable = (block.marks & np.uint8(Mark.READINGS_ROUNDED | Mark.CLOCK_WILD)) == 0
        for start_us, end_us in tests_us:
            usable &= (block.time_us < start_us) | (block.time_us >= end_us)
        block = block.take(usable)
        microstrain = block.with_channels(self._channels).values * self._per_unit
        if not self._has_reference:
            microstrain = np.vstack([microstrain, np.zeros(len(block))])
        read = np.isfinite(microstrain)
        keys = (1 << np.arange(len(read), dtype=np.int64)) @ read
        for key in np.unique(keys[read[-1] & (read.sum(axis=0) >= 3)]).tolist():
            if key in self._kept or len(self._kept) < _MOST_CHANNEL_SETS:
                empty = microstrain[:, :0]
                kept = self._kept.setdefault(key, _Kept(empty, empty))
                self._add_alike(kept, microstrain[:, keys == key], block.time_us[keys == key])

    def _add_alike(self, kept: _Kept, microstrain: Floats, time_us: Ints) -> None:
        """Cut scans of one set of channels into pieces, and keep from those in which the load changes."""
        microstrain = np.hstack([kept.waiting, microstrain])
        time_us = np.concatenate([kept.waiting_us, time_us])
        whole = len(time_us) // _PIECE_SCANS * _PIECE_SCANS
        kept.waiting = microstrain[:, whole:].copy()
        kept.waiting_us = time_us[whole:].copy()
        if not whole:
            return
        pieces = microstrain[:, :whole].reshape(len(microstrain), -1, _PIECE_SCANS)
        read = pieces[np.isfinite(pieces[:, 0, 0])]
        strain = read[:-1] - read[-1]
        # R0 bears no load, whichever channel it is on, so the quietest channel shows the logger's noise.
        noise = np.diff(read).std(axis=2).min(axis=0) / 2**0.5
        least = np.maximum(4 * noise, LEAST_MICROSTRAIN)
        steady = strain.std(axis=2).max(axis=0) <= least
        starts_us = time_us[:whole:_PIECE_SCANS]
        if steady.any():
            self._note_rest((pieces - pieces[-1])[:, steady].mean(axis=2), starts_us[steady])
        changing = kept.take_new_levels(strain.mean(axis=2), least, ~steady)
        if not changing.any():
            return
        first_us = int(starts_us[changing][0])
        last_us = int(time_us[_PIECE_SCANS - 1 :: _PIECE_SCANS][changing][-1])
        since_us, until_us = self.period_us or (first_us, last_us)
        self.period_us = (min(since_us, first_us), max(until_us, last_us))
        scans = pieces[:, changing].reshape(len(pieces), -1)
        kept.scans = np.hstack([kept.scans, scans[:, -kept.seen % kept.stride :: kept.stride]])
        kept.seen += scans.shape[1]
        while kept.scans.shape[1] > _MOST_SCANS:
            kept.scans = kept.scans[:, ::2].copy()
            kept.stride *= 2

    def _note_rest(self, levels: Floats, time_us: Ints) -> None:
        """Keep the level with the most channels, and of those the lowest."""
        lowest = int(np.nansum(levels, axis=0).argmin())

        def rank(level: Floats) -> tuple[int, float]:
            return int(np.isnan(level).sum()), float(np.nansum(level))

        if self.rest is None or rank(levels[:, lowest]) < rank(self.rest):
            self.rest = levels[:, lowest].copy()
            self.rest_us = int(time_us[lowest])
