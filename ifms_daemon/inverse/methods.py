"""The operator for a method, a set of gauges and a band: computed once, and kept while it is in use."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ifms_daemon.inverse.bayes.estimator import bayes
from ifms_daemon.inverse.linear import LinearOperator
from ifms_daemon.inverse.operator import Band, Method, Operator
from ifms_daemon.inverse.opit import opit1, opit2
from ifms_daemon.inverse.reach import Reach
from ifms_daemon.inverse.sbt import sbt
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
) -> Operator | None:
    """None where the method can't run.

    `gauges` are the usable ones, as indices in `plate.gauges`. `noise` is every plate gauge's standard
    deviation, in strain. `tsve_floor` is in strain per Pa.
    """
    if not gauges:
        return None
    if method == "bayes":
        return None if influence is None else bayes(influence, gauges, band, noise)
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
    horizontal = tuple(gauge for gauge in usable if plate.gauges[gauge].kind == "horizontal")
    # Uniform pressure strains a vertical gauge little, and uneven pressure a lot: they are SBT's last resort.
    gauges = horizontal or (usable if method == "sbt" else ())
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
    """A band changes only the reach of these two, so each new thickness reuses their matrices."""
    reach = Reach.of(strip_influence(plate), gauges, None, np.array(noise)[list(gauges)])
    return sbt(plate, gauges, reach) if method == "sbt" else opit1(plate, gauges, reach)
