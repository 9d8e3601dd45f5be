"""Statistics of a series with gaps (NaN) and outliers. Each gives NaN where there is too little to tell.

Where a function takes a `step`, that is the logger's resolution. Coarse readings are mostly equal, and
without it the few that differ by one step would pass for outliers.
"""

import numpy as np

from drivers.arrays import Floats

# The standard error of a median, over that of a mean.
MEDIAN_ERROR = 1.25

_SIGMA_PER_MAD = 1.4826
_OUTLIER_SIGMA = 5
_LONGEST_LAG = 4


def known(series: Floats) -> Floats:
    """Return the values that are not NaN."""
    return series[np.isfinite(series)]


def level(series: Floats) -> float:
    """Return the median."""
    values = known(series)
    return float(np.median(values)) if len(values) else np.nan


def column_medians(rows: Floats) -> Floats:
    """Return each column's median, as `nanmedian` does, but without a warning for an empty column."""
    if not len(rows):
        return np.full(rows.shape[1], np.nan)
    ordered = np.sort(rows, axis=0)
    count = np.isfinite(rows).sum(axis=0)
    columns = np.arange(rows.shape[1])
    middle: Floats = (ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2, columns]) / 2
    return middle


def deviation(series: Floats) -> float:
    """Return the standard deviation, outliers included."""
    values = known(series)
    return float(values.std(ddof=1)) if len(values) > 2 else np.nan


def scatter(series: Floats, step: float = 0) -> float:
    """Return the standard deviation without outliers."""
    return deviation(_without_outliers(series, step))


def steady_mean(series: Floats, step: float = 0) -> float:
    """Return the mean without outliers."""
    values = _without_outliers(series, step)
    return float(values.mean()) if len(values) else np.nan


def _without_outliers(series: Floats, step: float) -> Floats:
    values = known(series)
    if len(values) < 3:
        return values
    distance = np.abs(values - np.median(values))
    spread = max(
        _SIGMA_PER_MAD * float(np.median(distance)), float(np.quantile(distance, 0.8)) / 1.28, step / 2
    )
    return values[distance <= _OUTLIER_SIGMA * spread]


def noise(series: Floats, step: float = 0) -> float:
    """Return the standard deviation of one reading, from differences, which drift and shifts hardly affect.

    The differences span a few readings, since a logger's filter makes neighbours agree too well.
    """
    values = known(series)
    lag = min(max(len(values) // 25, 1), _LONGEST_LAG)
    return scatter(values[lag:] - values[:-lag], step) / 2**0.5


def chance_sigmas(count: int) -> float:
    """Return how many standard deviations Gaussian noise exceeds in under 1 of 10,000 runs of this length."""
    return float(np.sqrt(2 * np.log(1e4 * max(count, 1))))


def sure_excursion(series: Floats, sigma: float) -> float:
    """Return how far from 0 the series went, after allowing for noise of `sigma`.

    Every run of 1, 2, 4... readings is averaged, and its standard error is taken off. So one wild reading
    counts, a small steady shift is measured closely, and noise alone gives a low figure.
    """
    values = known(series)
    if not len(values):
        return np.nan
    sums = np.concatenate([[0], np.cumsum(values)])
    widths = (2**power for power in range(len(values).bit_length()))
    return max(0, *(float(np.abs(sums[n:] - sums[:-n]).max()) / n - sigma / n**0.5 for n in widths))


def running_median(values: Floats, width: int) -> Floats:
    """Return the median of each `width` values in a row, or of all if they are fewer."""
    windows = np.lib.stride_tricks.sliding_window_view(values, min(width, len(values)))
    return np.asarray(np.median(windows, axis=1))
