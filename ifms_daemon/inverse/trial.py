"""How well a set of gauges does on random loads."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.cases import OperatorOf, Results, invert_cases
from ifms_daemon.inverse.operator import Band
from ifms_daemon.inverse.trial_loads import IceRange, Loads, as_read, random_loads
from ifms_daemon.mechanics.influence import Influence


@dataclass(frozen=True, slots=True, eq=False)
class Errors:
    """Of one figure."""

    relative: Floats  # each load's, in size
    held: float | None  # the share of intervals that hold the truth

    @classmethod
    def of(cls, truth: Floats, estimate: Floats, low: Floats, high: Floats) -> "Errors":
        """A load that the method can't invert counts as read at 0."""
        held = None if np.isnan(low).all() else float(np.mean((low <= truth) & (truth <= high)))
        return cls(np.abs(np.nan_to_num(estimate) / truth - 1), held)

    @property
    def median(self) -> float:
        return float(np.median(self.relative))

    @property
    def p90(self) -> float:
        return float(np.percentile(self.relative, 90))


@dataclass(frozen=True, slots=True)
class Score:
    local_peak: Errors
    line_load: Errors

    @classmethod
    def of(cls, found: Results, local_peak: Floats, line_load: Floats) -> "Score":
        return cls(
            Errors.of(local_peak, found.local_peak, found.local_peak_low, found.local_peak_high),
            Errors.of(line_load, found.line_load, found.line_load_low, found.line_load_high),
        )


@dataclass(frozen=True, slots=True, eq=False)
class Trial:
    loads: Loads
    strain: Floats
    bands: Sequence[Band]  # as they would be measured

    @classmethod
    def random(
        cls,
        influence: Influence,
        ice: IceRange,
        noise: Floats,
        *,
        uncertainty: float,
        seed: int,
        bands: int = 60,
        loads_each: int = 18,
    ) -> "Trial":
        """Loads share a measured band, and so its operator. Each true band is off by the uncertainty."""
        random = np.random.default_rng(seed)
        measured = np.repeat(ice.bands(bands, random), loads_each, axis=1)
        top, thickness = random.normal(measured, uncertainty)
        height = len(influence.x) * influence.cell
        top = np.clip(top, 0, height - 2 * influence.cell)
        loads = random_loads(influence, top, np.clip(thickness, influence.cell, height - top), random)
        told = [Band(x, height, uncertainty) for x, height in measured.T.tolist()]
        return cls(loads, as_read(influence, loads, noise, random), told)

    def score(self, operator_of: OperatorOf, gauges: Sequence[int], *, band_known: bool = True) -> Score:
        strain = np.full_like(self.strain, np.nan)
        strain[list(gauges)] = self.strain[list(gauges)]
        found = invert_cases(operator_of, strain, self.bands if band_known else [None] * len(self.bands))
        return Score.of(found, self.loads.local_peak, self.loads.line_load)
