"""The loads that the quality rules take as possible, and as usual."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.unevenness import strip_lines, unevenness_covariance

_LOAD_LENGTH_M = 0.1


@dataclass(frozen=True, slots=True)
class LoadRange:
    """Ice on one plate. Unless `patchiness` is 0, it may press anywhere across the width."""

    influence: Influence
    patchiness: float | None = 0

    def extremes(self) -> Floats:
        """Return the strains of the narrowest loads, as (gauges, cells, strips). All are sums of these."""
        return self.influence.strain[:, :, None] if self.patchiness == 0 else strip_lines(self.influence)

    def covariance(self) -> Floats:
        """Return the gauges' covariance under a smooth random pressure of unit size, with its unevenness."""
        influence = self.influence
        distance = np.sqrt(3) * abs(influence.x[:, None] - influence.x) / _LOAD_LENGTH_M
        response = influence.strain * influence.cell
        even: Floats = response @ ((1 + distance) * np.exp(-distance)) @ response.T
        return even + unevenness_covariance(influence, np.ones(len(influence.x)), self.patchiness)
