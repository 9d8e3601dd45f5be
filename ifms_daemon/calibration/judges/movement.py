"""How one series moves from its calm level, during each event and after it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import SECOND_US
from ifms_daemon.calibration.procedure.evidence import Event
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS
from ifms_daemon.calibration.signals.statistics import (
    MEDIAN_ERROR,
    known,
    noise,
    running_median,
    scatter,
    steady_mean,
    sure_excursion,
)

# Key presses and notes are a little early or late.
_MARGIN_US = SECOND_US
# Longer before or after an event than this, a change is drift and no longer the event's.
REACH_US = 600 * SECOND_US
# After an event, a change is lasting when it holds for most of this time.
_LASTING_US = 20 * SECOND_US


@dataclass(frozen=True, slots=True)
class Episode:
    """An event's scans, and those after it until the next."""

    event: Event
    during: slice
    after: slice

    @property
    def whole(self) -> slice:
        return slice(self.during.start, self.after.stop)


def episodes_of(time_us: Ints, events: Sequence[Event]) -> list[Episode]:
    """Find each event's scans, in time order."""
    events = sorted(events, key=lambda event: event.start_us)
    starts = np.searchsorted(time_us, [event.start_us - _MARGIN_US for event in events]).tolist()
    episodes = []
    for event, start, following in zip(events, starts, [*starts[1:], len(time_us)], strict=True):
        end, reach = np.searchsorted(time_us, [event.end_us + _MARGIN_US, event.end_us + REACH_US], "right")
        episodes.append(Episode(event, slice(start, end), slice(end, max(end, min(reach, following)))))
    return episodes


def from_calm(
    time_us: Ints, series: Floats, episodes: Sequence[Episode], step: float
) -> tuple[Floats, Bools]:
    """Return the series less its level before the first event, and which readings gave that level.

    The level is kept for the events that follow, so that small steps add up, unless there is a long pause.
    With no calm before the first event, that between the events serves. NaN where there is none at all.
    """
    idle = np.isfinite(series)
    for episode in episodes:
        idle[episode.during] = False
    moved = np.full(len(series), np.nan)
    calm = np.zeros(len(series), bool)
    last_us = None
    for episode in episodes:
        if not len(known(series[episode.during])):
            continue
        start_us = episode.event.start_us
        if last_us is None or start_us - last_us > 2 * REACH_US:
            since = int(np.searchsorted(time_us, start_us - REACH_US))
            before = since + np.flatnonzero(idle[since : episode.during.start])
            if len(before) < FEWEST_READINGS:
                before = np.flatnonzero(idle)
            if len(before) >= FEWEST_READINGS:
                calm[before] = True
                first = 0 if last_us is None else since
                moved[first:] = series[first:] - steady_mean(series[before], step)
        last_us = episode.event.end_us
    return moved, calm


def calm_deviation(moved: Floats, calm: Bools, step: float) -> float:
    """Return the standard deviation of the calm readings, but no less than rounding to `step` can give.

    A short calm may understate the noise by chance: the whole series corrects that much, and no more.
    """
    sigma = scatter(moved[calm], step)
    count = max(len(known(moved[calm])), 1)
    sigma = max(sigma, min(noise(moved, step), sigma * (1 + 4 / (2 * count) ** 0.5)))
    return max(sigma, step / 6**0.5)


def movement(time_us: Ints, moved: Floats, episode: Episode, sigma: float) -> float:
    """Return how far the series moved beyond its noise: at any moment of the event, or lastingly after it."""
    during = sure_excursion(moved[episode.during], sigma)
    width, levels = _levels_after(time_us, moved, episode)
    if np.isnan(during) or not len(levels):
        return during
    return max(during, float(abs(levels).max()) - MEDIAN_ERROR * sigma / width**0.5)


def lasting_shift(time_us: Ints, moved: Floats, episode: Episode) -> float:
    """Return the level at which the series stood at the end of the episode."""
    _, levels = _levels_after(time_us, moved, episode)
    return float(levels[-1]) if len(levels) else np.nan


def recovery_s(time_us: Ints, moved: Floats, episodes: Sequence[Episode], limit: float) -> float:
    """Return the longest time from an event's end until the series was within the limit; NaN if never."""
    longest = 0.0
    out_since_us = None
    for episode in episodes:
        read = np.isfinite(moved[episode.after])
        if not read.any():
            continue
        outside = np.flatnonzero(abs(running_median(moved[episode.after][read], 5)) > limit)
        if not len(outside) and out_since_us is None:
            continue
        # One that is still out when the next event begins is timed from the event that upset it.
        out_since_us = out_since_us or episode.event.end_us
        back = outside[-1] + 3 if len(outside) else 0
        if back < read.sum() - 2:
            longest = max(longest, (time_us[episode.after][read][back] - out_since_us) / SECOND_US)
            out_since_us = None
    return np.nan if out_since_us else longest


def _levels_after(time_us: Ints, moved: Floats, episode: Episode) -> tuple[int, Floats]:
    """Return the number of readings in a lasting change, and their running median after the event."""
    read = np.isfinite(moved[episode.after])
    times = time_us[episode.after][read]
    if len(times) < 3:
        return 0, np.empty(0)
    width = min(max(int(np.searchsorted(times, times[0] + _LASTING_US)), 3), 200)
    return width, running_median(moved[episode.after][read], width)
