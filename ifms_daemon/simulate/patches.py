"""How the emulated ice's pressure is shared out across the width, from moment to moment."""

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.mechanics.unevenness import LENGTH_ACROSS_RANGE_M, LENGTH_DOWN_M, correlation
from ifms_daemon.simulate.chance import ease, keys, normal, uniform

STRIPS = 10


class Patches:
    """A log-normal field that fades from one random pattern into the next.

    It is scaled to a mean of 1 across the width at every depth, so a scenario's pressure stays the true one.
    """

    def __init__(
        self, depths: Floats, width: float, patchiness: tuple[float, float], lasting_s: float, seed: int
    ) -> None:
        """Each pattern draws its patchiness from the given range, and lasts for `lasting_s`."""
        self.y = (np.arange(STRIPS, dtype=np.float64) + 0.5 - STRIPS / 2) * width / STRIPS
        self._down = _square_root(correlation(depths, LENGTH_DOWN_M))
        self._across = _square_root(correlation(self.y, float(np.mean(LENGTH_ACROSS_RANGE_M))))
        self._patchiness = patchiness
        self._lasting_s = lasting_s
        self._field_key, self._patchiness_key = keys(seed, "patches", "patchiness")

    def at(self, seconds: Floats) -> Floats:
        """Return the field at each time, as (..., depths, strips)."""
        position = seconds / self._lasting_s
        number = np.floor(position).astype(np.int64)
        needed = np.union1d(number, number + 1)
        patterns = self._log_patterns(needed)
        before = np.searchsorted(needed, number)
        # The weights' squares add up to 1, which keeps the variance while two patterns mix.
        angle = np.pi / 2 * ease(position - number)[..., None, None]
        field = np.exp(np.cos(angle) * patterns[before] + np.sin(angle) * patterns[before + 1])
        return np.asarray(field / field.mean(axis=-1, keepdims=True))

    def _log_patterns(self, numbers: Ints) -> Floats:
        shape = (len(self._down), STRIPS)
        size = shape[0] * shape[1]
        white = normal(self._field_key, numbers[:, None] * size + np.arange(size)).reshape(-1, *shape)
        patchiness = np.interp(uniform(self._patchiness_key, numbers), (0, 1), self._patchiness)
        return np.asarray(
            np.sqrt(np.log1p(patchiness**2))[:, None, None] * (self._down @ white @ self._across)
        )


def _square_root(matrix: Floats) -> Floats:
    """Return the symmetric root, which unlike the eigenvectors' signs is the same on every machine."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.where(values > 1e-6, values, 0)) @ vectors.T)
