"""The methods that can run for one set of gauges, one ice band and one calibration."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ifms_daemon.inverse.methods import BEST_FIRST, operator_for
from ifms_daemon.inverse.operator import Band, Method, Operator
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.noise import ScanNoise
from ifms_daemon.settings.model import Settings


@dataclass(frozen=True, slots=True)
class Solver:
    band: Band | None
    calibration: str
    noise: ScanNoise
    horizontal: tuple[int, ...]
    method: Method | None  # None where nothing can run
    leading: Operator | None
    sbt: Operator | None
    opit1: Operator | None
    opit2: Operator | None

    @property
    def usual_noise(self) -> float:
        """The noise of the middle one of the plate's gauges."""
        return sorted(self.noise.total)[len(self.noise.total) // 2]

    @property
    def line_load_noise(self) -> float:
        """The standard deviation that noise gives the leading method's first line load."""
        return _line_load_noise(self.leading, self.noise) if self.leading else np.nan


def solver_for(
    settings: Settings,
    influence: Influence | None,
    gauges: tuple[int, ...],
    band: Band | None,
    calibration: str,
    noise: ScanNoise,
    *,
    band_holds: bool,
) -> Solver:
    """Choose the methods. Where the strains contradict the band, the leading one does without it."""
    plate = settings.geometry

    def operator(method: Method, band: Band | None) -> Operator | None:
        return operator_for(
            method,
            plate,
            gauges,
            band,
            influence=influence,
            noise=noise.total,
            common_noise=noise.shared,
            patchiness=settings.ice.patchiness,
            tsve_floor=settings.inverse.tsve_floor_microstrain_per_mpa * 1e-12,
        )

    for method in (*filter(None, [settings.inverse.method]), *BEST_FIRST):
        if leading := operator(method, band if band_holds else None):
            break
    return Solver(
        band,
        calibration,
        noise,
        tuple(gauge for gauge in gauges if plate.gauges[gauge].kind == "horizontal"),
        method if leading else None,
        leading,
        operator("sbt", band),
        operator("opit1", band),
        operator("opit2", band),
    )


@lru_cache(maxsize=8)
def _line_load_noise(operator: Operator, noise: ScanNoise) -> float:
    own = np.array(noise.own)[list(operator.gauges)]
    errors = np.column_stack((np.diag(own), np.full(len(own), noise.shared)))
    # Magnified, as some methods damp what they take for mere noise.
    line_loads = operator.screen(1000 * errors, local=False).line_load / 1000
    return float(np.linalg.norm(line_loads))
