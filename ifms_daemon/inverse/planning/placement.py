"""Where gauges could go, and a cheap criterion that shortlists sets of them for a trial."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.inverse.bayes.smooth import Process, covariance_of_readings, process_on
from ifms_daemon.inverse.error_model import ErrorModel
from ifms_daemon.inverse.operator import Band
from ifms_daemon.mechanics.beam import supports
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.plate import Gauge, GaugeKind, Plate

GaugeSet = tuple[int, ...]

_BEAM = 24
_USUAL_PA = 1e6


def centre_line_places(plate: Plate) -> list[Gauge]:
    """List a gauge for each rib and each bay. Ribs count from 0, and a bay has its lower rib's number."""
    ribs = [Gauge(f"rib{number}", "horizontal", x) for number, x in enumerate(plate.rib_x)]
    middles = ((above + below) / 2 for above, below in pairwise(supports(plate)))
    bays = [Gauge(f"bay{number}", "vertical", x) for number, x in enumerate(middles)]
    return sorted(ribs + bays, key=lambda gauge: gauge.x)


def paired_places(plate: Plate) -> list[tuple[Gauge, Gauge]]:
    """List a pair of shear gauges and a pair of horizontal ones near the ends of each rib."""
    # They keep a rib's height from the clamped sides, where a real weld is least like the model.
    y = max(plate.width / 2 - plate.rib_height, 0.375 * plate.width)
    y = min(y, 0.45 * plate.width)
    kinds: dict[str, GaugeKind] = {"shear": "shear", "end": "horizontal"}
    return [
        (Gauge(f"{name}{number}L", kind, x, -y), Gauge(f"{name}{number}R", kind, x, y))
        for number, x in enumerate(plate.rib_x)
        for name, kind in kinds.items()
    ]


class Shortlist:
    """Ranks sets of gauges by how much of a smooth load they would leave unknown."""

    def __init__(self, influence: Influence, bands: Sequence[Band], errors: ErrorModel) -> None:
        every = tuple(range(len(errors.noise)))
        processes = [process_on(influence, band, _USUAL_PA, errors.patchiness) for band in bands]
        self._cases = [(each, covariance_of_readings(each, every, errors)) for each in processes]

    def ranked(self, sets: Sequence[GaugeSet]) -> list[GaugeSet]:
        """Sort sets of one size, the most promising first."""
        unknown = sum(_unexplained(process, readings, np.array(sets)) for process, readings in self._cases)
        return [sets[index] for index in np.argsort(unknown, kind="stable")]

    def search(self, among: GaugeSet, count: int) -> list[GaugeSet]:
        """Find promising sets of `count` of these gauges, by a beam search that adds one at a time."""
        sets: list[GaugeSet] = [()]
        for _ in range(count):
            grown = {tuple(sorted((*own, new))) for own in sets for new in among if new not in own}
            sets = self.ranked(sorted(grown))[:_BEAM]
        return sets


def _unexplained(process: Process, readings: Floats, sets: Ints) -> Floats:
    """Return the share of the line load's and the windows' deviation that each set leaves unexplained."""
    shared = (process.gauges @ process.covariance @ process.figures.T)[sets]
    before = (process.figures @ process.covariance * process.figures).sum(axis=1)
    explained = shared * np.linalg.solve(readings[sets[:, :, None], sets[:, None]], shared)
    after = np.maximum(before - explained.sum(axis=1), 0)
    return np.asarray(np.sqrt(after[:, 0] / before[0]) + np.sqrt(after[:, 1:].max(axis=1) / before[1:].max()))
