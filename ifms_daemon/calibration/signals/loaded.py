"""Whether strain looks like a load, rather than like gauges that have drifted."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.plate import Plate
from ifms_daemon.mechanics.strip import strip_influence
from ifms_daemon.pipeline.quality.feasibility import cone_of

# Plate theory is this far off, as a share of the largest strain. It serves, and needs no model to be built.
_MODEL_ERROR = 0.08
_ZERO_ERROR_MICROSTRAIN = 3.0
_FEWEST_TO_SPARE_ONE = 6


def looks_loaded(plate: Plate, strains: Mapping[str, float], least: float) -> bool:
    """Whether some pressure explains these gauges' microstrain, of which one is over `least`.

    Ice only pushes, and no rib bends without its neighbours, so most drift fits no load.
    One gauge may be faulty besides.
    """
    microstrain = np.array([strains.get(gauge.name, np.nan) for gauge in plate.gauges])
    read = np.flatnonzero(np.isfinite(microstrain)).tolist()
    choices = [read]
    if len(read) >= _FEWEST_TO_SPARE_ONE:
        choices += [[row for row in read if row != spared] for spared in read]
    return any(_explained(plate, tuple(rows), microstrain[rows], least) for rows in choices if rows)


def _explained(plate: Plate, rows: tuple[int, ...], microstrain: Floats, least: float) -> bool:
    if microstrain.max() <= least:
        return False
    cone = cone_of(_influence(plate), rows, None)
    slack = cone.slack(np.full(len(rows), _ZERO_ERROR_MICROSTRAIN))
    return not len(cone.crossed(microstrain[:, None], slack, _MODEL_ERROR))


@lru_cache(maxsize=2)
def _influence(plate: Plate) -> Influence:
    return strip_influence(plate)
