"""Which gauges to read, or to fit. A cheap criterion makes a shortlist, for a trial to choose from."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.inverse.bayes.smooth import Process, covariance_of_readings, process_on
from ifms_daemon.inverse.error_model import ErrorModel
from ifms_daemon.inverse.operator import Band
from ifms_daemon.mechanics.beam import supports
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.plate import Gauge, Plate

_BEAM = 24
_USUAL_PA = 1e6


def with_every_gauge(plate: Plate) -> Plate:
    """On each rib, and in the middle of each bay. Ribs count from 0, and a bay has its lower rib's number."""
    ribs = [Gauge(f"rib{number}", "horizontal", x) for number, x in enumerate(plate.rib_x)]
    middles = ((above + below) / 2 for above, below in pairwise(supports(plate)))
    bays = [Gauge(f"bay{number}", "vertical", x) for number, x in enumerate(middles)]
    return replace(plate, gauges=tuple(sorted(ribs + bays, key=lambda gauge: gauge.x)))


def shortlist(
    influence: Influence, bands: Sequence[Band], errors: ErrorModel, count: int
) -> list[tuple[int, ...]]:
    """Sets of `count` gauges, the most promising first: by a beam search that adds one gauge at a time."""
    processes = [process_on(influence, band, _USUAL_PA, errors.patchiness) for band in bands]
    sets: list[tuple[int, ...]] = [()]
    for _ in range(count):
        grown = sorted(
            {tuple(sorted((*own, new))) for own in sets for new in range(len(errors.noise)) if new not in own}
        )
        doubt = sum(_doubt(process, errors, np.array(grown)) for process in processes)
        sets = [grown[index] for index in np.argsort(doubt, kind="stable")[:_BEAM]]
    return sets


def _doubt(process: Process, errors: ErrorModel, sets: Ints) -> Floats:
    """The share of the line load's and the windows' standard deviation that each set leaves unexplained."""
    felt = process.gauges @ process.covariance
    readings = covariance_of_readings(process, tuple(range(len(felt))), errors)[
        sets[:, :, None], sets[:, None]
    ]
    shared = (felt @ process.figures.T)[sets]
    before = (process.figures @ process.covariance * process.figures).sum(axis=1)
    after = np.maximum(before - (shared * np.linalg.solve(readings, shared)).sum(axis=1), 0)
    doubt: Floats = np.sqrt(after[:, 0] / before[0]) + np.sqrt(after[:, 1:].max(axis=1) / before[1:].max())
    return doubt
