"""The Bayesian inverse: a Gaussian process on the band, seen through the solid model."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.linear import LinearOperator, Rows
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M, Band, Figures, Intervals, Operator
from ifms_daemon.inverse.reach import Reach
from ifms_daemon.mechanics.influence import Influence


@dataclass(frozen=True, slots=True, eq=False)
class _Bayes(LinearOperator):
    def refine(self, strain: Floats) -> Figures:
        figures = LinearOperator.refine(self, strain)
        local, line = figures.local_peak, figures.line_load
        wide, long = 0.1 * np.abs(local) + 2e4, 0.03 * np.abs(line) + 5e3
        return replace(figures, intervals=Intervals(local - wide, local + wide, line - long, line + long))


@lru_cache(maxsize=32)
def bayes(
    influence: Influence, gauges: tuple[int, ...], band: Band | None, noise: tuple[float, ...]
) -> Operator:
    x, sigma = influence.x, np.array(noise)[list(gauges)]
    cover = influence.cover(band.top, band.top + band.thickness) if band else np.ones_like(x)
    cover = cover if cover.any() else np.ones_like(x)
    apart = np.abs(x - x[:, None]) * 3**0.5 / 0.1
    prior = (1 + (1 + apart) * np.exp(-apart)) * np.outer(cover, cover) * 1e11
    forward = influence.strain[list(gauges)] * influence.cell
    seen = forward @ prior @ forward.T
    gain = np.linalg.solve(seen + np.diag(sigma**2 + 0.02**2 * np.diag(seen)), forward @ prior).T
    starts = x[:, None] - LOCAL_HEIGHT_M / 2
    windows = influence.cover(starts, starts + LOCAL_HEIGHT_M) * influence.cell / LOCAL_HEIGHT_M
    rows = Rows(gain[::2], windows[::2] @ gain, gain.sum(axis=0) * influence.cell)
    return _Bayes(
        gauges,
        None,
        len(x) * influence.cell,
        rows,
        x @ gain * influence.cell,
        lambda depths: np.array([np.interp(depths, x, each) for each in gain.T]).T,
        Reach.of(influence, gauges, band, sigma),
    )
