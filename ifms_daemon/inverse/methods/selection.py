"""The operator for a method, a set of gauges and a band: computed once, and kept while it is in use."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ifms_daemon.inverse.bayes.estimator import bayes
from ifms_daemon.inverse.error_model import ErrorModel
from ifms_daemon.inverse.linear import LinearOperator
from ifms_daemon.inverse.methods.opit import opit1, opit2
from ifms_daemon.inverse.methods.sbt import sbt
from ifms_daemon.inverse.operator import Band, Method, Operator
from ifms_daemon.inverse.reach import Reach
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.plate import Plate
from ifms_daemon.mechanics.strip import strip_influence

BEST_FIRST: tuple[Method, ...] = ("bayes", "opit2", "opit1", "sbt")


def operator_for(
    method: Method,
    plate: Plate,
    gauges: tuple[int, ...],
    band: Band | None,
    *,
    influence: Influence | None,
    noise: tuple[float, ...],
    tsve_floor: float,
    common_noise: float = 0.0,
    patchiness: float | None = None,
) -> Operator | None:
    """Return the method's operator, or None where it can't run.

    `gauges` are the usable ones, as indices in `plate.gauges`. `noise` is every plate gauge's standard
    deviation after R0, in strain, and `common_noise` is R0's part of it. `tsve_floor` is in strain per Pa.
    `patchiness` is that of the settings: None for the whole likely range, and 0 for even ice.
    """
    if not gauges:
        return None
    if method == "bayes":
        errors = ErrorModel.of(plate, noise, common_noise, patchiness)
        return None if influence is None else bayes(influence, gauges, band, errors)
    return _thesis_operator(method, plate, gauges, band, noise, tsve_floor)


@lru_cache(maxsize=128)
def _thesis_operator(
    method: Method,
    plate: Plate,
    usable: tuple[int, ...],
    band: Band | None,
    noise: tuple[float, ...],
    tsve_floor: float,
) -> Operator | None:
    horizontal = tuple(gauge for gauge in usable if plate.gauges[gauge].on_mid_rib)
    # Uniform pressure strains a vertical gauge little, and uneven pressure a lot: they are SBT's last resort.
    vertical = tuple(g for g in usable if plate.gauges[g].kind == "vertical" and not plate.gauges[g].y)
    gauges = horizontal or (vertical if method == "sbt" else ())
    if not gauges:
        return None
    reach = Reach.of(strip_influence(plate), gauges, band, np.array(noise)[list(gauges)])
    if method == "opit2":
        return None if band is None else opit2(plate, gauges, band, tsve_floor, reach)
    return replace(_bandless(method, plate, gauges, noise), reach=reach)


@lru_cache(maxsize=32)
def _bandless(
    method: Method, plate: Plate, gauges: tuple[int, ...], noise: tuple[float, ...]
) -> LinearOperator:
    """Return SBT or OPIT I. A band changes only their reach, so each new thickness reuses their matrices."""
    reach = Reach.of(strip_influence(plate), gauges, None, np.array(noise)[list(gauges)])
    return sbt(plate, gauges, reach) if method == "sbt" else opit1(plate, gauges, reach)
