"""The methods that can run for one set of gauges, one ice band and one calibration."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats
from ifms_daemon.inverse.methods import BEST_FIRST, operator_for
from ifms_daemon.inverse.operator import Band, Method, Operator
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.groups import Members, pick
from ifms_daemon.pipeline.quality.agreement import Tolerance
from ifms_daemon.settings.model import Settings


@dataclass(frozen=True, slots=True)
class Solver:
    band: Band | None
    calibration: str
    horizontal: tuple[int, ...]
    method: Method | None  # None where nothing can run
    leading: Operator | None
    sbt: Operator | None
    opit1: Operator | None
    opit2: Operator | None


def solver_for(
    settings: Settings,
    influence: Influence | None,
    gauges: tuple[int, ...],
    band: Band | None,
    calibration: str,
    noise: tuple[float, ...],
    *,
    band_holds: bool,
) -> Solver:
    """Where the strains contradict the band, the leading method does without it."""
    plate = settings.geometry
    floor = settings.inverse.tsve_floor_microstrain_per_mpa * 1e-12

    def operator(method: Method, band: Band | None) -> Operator | None:
        if not gauges:
            return None
        return operator_for(method, plate, gauges, band, influence=influence, noise=noise, tsve_floor=floor)

    for method in (*filter(None, [settings.inverse.method]), *BEST_FIRST):
        if leading := operator(method, band if band_holds else None):
            break
    return Solver(
        band,
        calibration,
        tuple(gauge for gauge in gauges if plate.gauges[gauge].kind == "horizontal"),
        method if leading else None,
        leading,
        operator("sbt", band),
        operator("opit1", band),
        operator("opit2", band),
    )


def outside_band(
    influence: Influence,
    band: Band,
    ribs: tuple[int, ...],
    strain: Floats,
    scans: Members,
    tolerance: Tolerance,
) -> Bools:
    """Where a rib carries a larger share of the strain than any load on the band could give it."""
    margin = 3 * band.uncertainty
    within = (influence.x > band.top - margin) & (influence.x < band.top + band.thickness + margin)
    response = influence.strain[list(ribs)][:, within]
    total = response.sum(axis=0)
    seen = total > 0.01 * influence.strain[list(ribs)].sum(axis=0).max()
    most = (response[:, seen] / total[seen]).max(axis=1, initial=0)
    read = pick(strain, ribs, scans)
    carried = abs(read.sum(axis=0))
    outside = np.zeros(len(carried), np.bool_)
    # A rib under the ice may carry half of it or more, and proves nothing.
    for row in np.flatnonzero(most < 0.5).tolist():
        outside |= read[row] > (most[row] + tolerance.share) * carried + 2 * tolerance.floor[ribs[row]]
    return outside
