"""From a channel's microstrain to what is reported: with its gain, and as an equivalent pressure."""

from collections.abc import Mapping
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
    """The settings and the calibration under which scans are judged."""

    settings: Settings
    calibration: Calibration  # with every gauge filled in

    @cached_property
    def names(self) -> list[str]:
        return plate_gauges(self.settings)

    @cached_property
    def gains(self) -> Floats:
        """The gains of the plate's gauges, with their signs."""
        return np.array([self.calibration.gauges[name].gain for name in self.names])

    def gain_of(self, gauge: str) -> float:
        """Return the size of the gain, which is 1 for R0."""
        return 1.0 if gauge == self.settings.reference else abs(self.calibration.gauges[gauge].gain)

    @cached_property
    def wiring(self) -> dict[str, tuple[str, int]]:
        """The channel that each of the plate's gauges is wired to, with -1 if it is reversed, or else 1."""
        gauges = self.calibration.gauges
        return {
            name: (
                channel if (channel := gauges[name].read_from) in self.names else name,
                -1 if gauges[name].reversed else 1,
            )
            for name in self.names
        }

    def on_plate(self, by_channel: Mapping[str, float]) -> dict[str, float]:
        """Turn strains by channel into strains by gauge, which differ where crossed wires were mended."""
        wired = self.wiring.items()
        return {name: sign * by_channel[channel] for name, (channel, sign) in wired if channel in by_channel}

    def kpa(self, gauge: str, microstrain: float) -> float | None:
        """Return the uniform pressure that strains the gauge this much.

        An error of R0 is given as it reads on the most sensitive gauge.
        """
        per_pa = np.abs(sbt_strain_per_pa(self.settings.geometry))
        own = per_pa.max() if gauge == self.settings.reference else per_pa[self.names.index(gauge)]
        # A gauge at a rib's point of inflection, say, is hardly strained by a uniform pressure.
        return figure(microstrain * 1e-9 / own, 1) if own > 0.01 * per_pa.max() else None
