"""Each minute's mean strain, gathered from blocks of any size."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints


@dataclass(frozen=True, slots=True)
class MinuteMeans:
    """The last axis runs over the minutes. A gauge that any of a minute's scans lacks is NaN in it."""

    minute: Ints  # since 1970
    count: Floats
    mean: Floats
    # Each gauge's covariance with the load's size: the shape of the load that varies, free of any offset.
    swing: Floats
    # The gauges' summed variance: the part that follows that shape, and the rest.
    in_shape: Floats
    out_of_shape: Floats
    # Kurtosis less skewness squared, less 1, of the load's size: 0 for just two levels, and 0.8 for a ramp.
    gradation: Floats


class MinuteSums:
    def __init__(self) -> None:
        self._open_minute: int | None = None
        self._open_sums = np.empty(0)

    def add(self, strain: Floats, minute: Ints, counted: Bools) -> MinuteMeans | None:
        """Take the `counted` scans, and return the minutes that have now ended, if any hold a scan."""
        starts = np.flatnonzero(np.diff(minute, prepend=minute[0] - 1))
        minutes = minute[starts]
        strain = strain if counted.all() else np.where(counted, strain, 0)
        size = _size(strain)
        square = size * size
        terms = (
            counted.astype(np.float64),
            square * size,
            square * square,
            strain,
            strain * size,
            strain * strain,
        )
        sums = np.vstack([np.add.reduceat(term, starts, axis=-1) for term in terms])
        if self._open_minute == minutes[0]:
            sums[:, 0] += self._open_sums
        elif self._open_minute is not None:
            minutes = np.concatenate(([self._open_minute], minutes))
            sums = np.column_stack((self._open_sums, sums))
        self._open_minute = int(minutes[-1])
        self._open_sums = sums[:, -1]
        ended = np.flatnonzero(sums[0, :-1])
        if not len(ended):
            return None
        count = sums[0, ended]
        cube, fourth = sums[1:3, ended] / count
        mean, product, square = np.split(sums[3:, ended] / count, 3)
        # One scan has no swing, and what the subtraction leaves of it is rounding.
        swing = (product - mean * _size(mean)) * (count > 1)
        in_shape = _size(swing**2) / np.maximum(_size(swing), 1e-18)
        out_of_shape = _size(square - mean**2) - in_shape
        gradation = _gradation(_size(mean), _size(product), cube, fourth)
        return MinuteMeans(minutes[ended], count, mean, swing, in_shape, out_of_shape, gradation)


def _gradation(mean: Floats, square: Floats, cube: Floats, fourth: Floats) -> Floats:
    """Work out `MinuteMeans.gradation` from the means of a quantity's first four powers."""
    variance = np.maximum(square - mean**2, 1e-18)
    third_moment = cube - 3 * mean * square + 2 * mean**3
    fourth_moment = fourth - 4 * mean * cube + 6 * mean**2 * square - 3 * mean**4
    gradation: Floats = fourth_moment / variance**2 - third_moment**2 / variance**3 - 1
    return gradation


def _size(strain: Floats) -> Floats:
    """Sum over the gauges that are known. Of strain, that is a linear measure of the load."""
    size: Floats = strain.sum(axis=0)
    return np.nansum(strain, axis=0) if np.isnan(size).any() else size
