"""Why readings differ from the strain that the model gives for a pressure profile."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.mechanics.plate import Plate

# Of a gauge's own reading.
GAIN_ERROR = 0.012
# Of all shear gauges alike. Shear changes over a web's height, and solid models differ on it by this much.
SHEAR_ERROR = 0.02
# Of the length of all the strains together.
_MODEL_ERROR = 0.002
# Under patchy ice, a faint gauge beside the band seems to say much about the patches, so its zero matters.
_ZERO_ERROR = 2.5e-6


@dataclass(frozen=True, slots=True)
class ErrorModel:
    """The errors of a plate's readings. Tuples follow `Plate.gauges`, and noise is a deviation in strain."""

    noise: tuple[float, ...]  # all of each gauge's, after R0 is subtracted
    common_noise: float  # R0's, which is part of every gauge's
    patchiness: float | None  # None stands for the whole likely range, and 0 for even ice
    is_shear: tuple[bool, ...]

    @classmethod
    def of(
        cls,
        plate: Plate,
        noise: tuple[float, ...],
        common_noise: float = 0.0,
        patchiness: float | None = None,
    ) -> "ErrorModel":
        return cls(noise, common_noise, patchiness, tuple(gauge.kind == "shear" for gauge in plate.gauges))

    def noise_covariance(self, gauges: tuple[int, ...]) -> Floats:
        """Return the covariance of these gauges' noise."""
        variance = np.array(self.noise)[list(gauges)] ** 2
        # Both are measured, so R0's may seem the larger. Every gauge keeps some noise of its own.
        common = min(self.common_noise**2, 0.9 * variance.min())
        return np.asarray(np.diag(variance - common) + common)

    def relative_covariance(self, gauges: tuple[int, ...], size: float) -> Floats:
        """Return the covariance of the noise, zeros and model, as shares of strain of this length."""
        zero_error = 0 if self.patchiness == 0 else _ZERO_ERROR
        offsets = _MODEL_ERROR**2 + (zero_error / size) ** 2
        return self.noise_covariance(gauges) / size**2 + offsets * np.eye(len(gauges))

    def gain_covariance(self, gauges: tuple[int, ...]) -> Floats:
        """Return the covariance of these gauges' errors of scale, as shares of their readings."""
        shear = SHEAR_ERROR * np.array(self.is_shear)[list(gauges)]
        return np.asarray(GAIN_ERROR**2 * np.eye(len(gauges)) + np.outer(shear, shear))
