"""From a gauge's microstrain to what is reported: with its gain, and as an equivalent pressure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.calibration.procedure.verdict import figure
from ifms_daemon.calibration.signals.readings import plate_gauges
from ifms_daemon.mechanics.beam import sbt_strain_per_pa
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.settings.model import Settings


@dataclass(frozen=True)
class Scale:
    settings: Settings
    calibration: Calibration  # with every gauge filled in

    @cached_property
    def names(self) -> list[str]:
        return plate_gauges(self.settings)

    @cached_property
    def gains(self) -> Floats:
        """Of the plate's gauges, with their signs."""
        return np.array([self.calibration.gauges[name].gain for name in self.names])

    def gain_of(self, gauge: str) -> float:
        """Its size; R0 has none of its own."""
        return 1.0 if gauge == self.settings.reference else abs(self.calibration.gauges[gauge].gain)

    def kpa(self, gauge: str, microstrain: float) -> float | None:
        """The uniform pressure that strains it so. R0's error reads as a load on the most sensitive gauge."""
        per_pa = np.abs(sbt_strain_per_pa(self.settings.geometry))
        own = per_pa.max() if gauge == self.settings.reference else per_pa[self.names.index(gauge)]
        return figure(microstrain * 1e-9 / own, 1)
