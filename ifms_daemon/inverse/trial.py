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
    """How far one figure is from the truth, over many loads."""

    signed: Floats  # each load's error as a share of the truth; positive where it reads high
    held: float | None  # the share of intervals that hold the truth

    @classmethod
    def of(cls, truth: Floats, estimate: Floats, low: Floats, high: Floats) -> "Errors":
        """Compare estimates with the truth. A load that the method can't invert counts as read at 0."""
        held = None if np.isnan(low).all() else float(np.mean((low <= truth) & (truth <= high)))
        return cls(np.nan_to_num(estimate) / truth - 1, held)

    @property
    def relative(self) -> Floats:
        """Return each error's size."""
        return np.abs(self.signed)

    @property
    def range90(self) -> tuple[float, float]:
        """Return the 5th and the 95th percentile of the signed errors."""
        low, high = np.percentile(self.signed, (5, 95)).tolist()
        return low, high

    @property
    def median(self) -> float:
        return float(np.median(self.relative))

    @property
    def p90(self) -> float:
        return float(np.percentile(self.relative, 90))


@dataclass(frozen=True, slots=True)
class Score:
    """The errors of the two figures that have intervals."""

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
    """Random loads, with what the gauges and the ice's instruments would read of each."""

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
        patchiness: float | None = None,
        bands: int = 60,
        loads_each: int = 18,
    ) -> "Trial":
        """Draw loads. Several share a measured band and its operator; each true band is a little off."""
        random = np.random.default_rng(seed)
        measured = np.repeat(ice.bands(bands, random), loads_each, axis=1)
        top, thickness = random.normal(measured, uncertainty)
        top = np.clip(top, 0, influence.height - 2 * influence.cell)
        thickness = np.clip(thickness, influence.cell, influence.height - top)
        loads = random_loads(influence, top, thickness, random, patchiness)
        told = [Band(x, height, uncertainty) for x, height in measured.T.tolist()]
        return cls(loads, as_read(loads, noise, random), told)

    def score(self, operator_of: OperatorOf, gauges: Sequence[int], *, band_known: bool = True) -> Score:
        """Invert every load from these gauges alone, and compare with the truth."""
        strain = np.full_like(self.strain, np.nan)
        strain[list(gauges)] = self.strain[list(gauges)]
        found = invert_cases(operator_of, strain, self.bands if band_known else [None] * len(self.bands))
        return Score.of(found, self.loads.local_peak, self.loads.line_load)
