"""Measures of a series with gaps (NaN) and outliers. Each gives NaN where there is too little to tell."""

import numpy as np

from drivers.arrays import Floats

_SIGMA_PER_MAD = 1.4826
_OUTLIER_SIGMA = 5


def known(series: Floats) -> Floats:
    return series[np.isfinite(series)]


def level(series: Floats) -> float:
    values = known(series)
    return float(np.median(values)) if len(values) else np.nan


def column_medians(rows: Floats) -> Floats:
    """As `nanmedian` down each column, but silent on an empty one."""
    if not len(rows):
        return np.full(rows.shape[1], np.nan)
    ordered, count = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0)
    columns = np.arange(rows.shape[1])
    middle: Floats = (ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2, columns]) / 2
    return middle


def deviation(series: Floats) -> float:
    values = known(series)
    return float(values.std(ddof=1)) if len(values) > 2 else np.nan


def scatter(series: Floats) -> float:
    """The standard deviation without outliers."""
    return deviation(_without_outliers(series))


def steady_mean(series: Floats) -> float:
    """The mean without outliers."""
    values = _without_outliers(series)
    return float(values.mean()) if len(values) else np.nan


def _without_outliers(series: Floats) -> Floats:
    values = known(series)
    if len(values) < 3:
        return values
    distance = np.abs(values - np.median(values))
    # Coarse readings are mostly equal, which makes the median distance 0: their last digit is no outlier.
    spread = max(_SIGMA_PER_MAD * float(np.median(distance)), float(np.quantile(distance, 0.8)) / 1.28)
    return values[distance <= _OUTLIER_SIGMA * spread]


def noise(series: Floats) -> float:
    """The scatter from one reading to the next, which drift and steps leave alone."""
    return scatter(np.diff(known(series))) / 2**0.5


def sure_excursion(series: Floats, sigma: float) -> float:
    """The furthest from 0 that any 1, 2, 4... readings in a row average, less that mean's standard error.

    A single wild reading counts, a small steady shift is measured closely, and noise alone stays low.
    """
    values = known(series)
    if not len(values):
        return np.nan
    sums = np.concatenate([[0], np.cumsum(values)])
    widths = (2**power for power in range(len(values).bit_length()))
    return max(0, *(float(np.abs(sums[n:] - sums[:-n]).max()) / n - sigma / n**0.5 for n in widths))


def running_median(values: Floats, width: int) -> Floats:
    """Of each `width` values in a row, or of all if they are fewer."""
    windows = np.lib.stride_tricks.sliding_window_view(values, min(width, len(values)))
    return np.asarray(np.median(windows, axis=1))
