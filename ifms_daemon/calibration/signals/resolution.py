"""The logger's resolution on each channel, found from the values that its readings take."""

from collections.abc import Mapping

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.calibration.signals.statistics import known

# Printing and float32 move a reading off its multiple of the step by this share of a step at most.
_TOLERANCE = 0.2


def steps_of(channels: Mapping[str, Floats]) -> dict[str, float]:
    """Return the step of each of these like channels, in their own unit, or 0 where none shows.

    A channel with under three different values says little, so it takes the step that the others show.
    """
    counted = {name: np.unique(known(values), return_counts=True) for name, values in channels.items()}
    own = {name: _step(values, int(counts.sum())) for name, (values, counts) in counted.items()}
    # One reading that differs from all the rest may be a spike.
    shown = [own[name] for name, (_, counts) in counted.items() if len(counts) > 2 or (counts > 1).sum() == 2]
    usual = float(np.quantile(shown, 0.5, method="lower")) if shown else 0.0
    return {name: own[name] if len(values) > 2 else usual for name, (values, _) in counted.items()}


def _step(distinct: Floats, readings: int) -> float:
    """Return the spacing of the grid on which these sorted values lie, or 0 if they seldom repeat."""
    if not 2 <= len(distinct) <= 0.7 * readings:
        return 0.0
    gaps = np.diff(distinct)
    step = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    multiples = gaps[gaps < 4.5 * step] / step
    return step if abs(multiples - multiples.round()).max() <= _TOLERANCE else 0.0
