"""Score sets of gauges on random loads, and search for good ones."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ifms_daemon.inverse.bayes.estimator import bayes
from ifms_daemon.inverse.error_model import ErrorModel
from ifms_daemon.inverse.planning.placement import GaugeSet, Shortlist
from ifms_daemon.inverse.trial import Score, Trial
from ifms_daemon.inverse.trial_loads import IceRange
from ifms_daemon.mechanics.influence import Influence

_TRIED = 8
_SHORTLIST_BANDS = 24


class Planner:
    """Chooses on one trial and scores on another, so that a lucky choice doesn't flatter its score."""

    def __init__(
        self,
        influence: Influence,
        errors: ErrorModel,
        ice: IceRange,
        *,
        uncertainty: float,
        band_known: bool,
        seed: int,
    ) -> None:
        noise = np.array(errors.noise)
        draw = partial(
            Trial.random, influence, ice, noise, uncertainty=uncertainty, patchiness=errors.patchiness
        )
        self.trial = draw(seed=2 * seed)
        self._choosing = draw(seed=2 * seed + 1, bands=_SHORTLIST_BANDS, loads_each=48)
        self._shortlist = Shortlist(influence, list(dict.fromkeys(self._choosing.bands)), errors)
        self._operator_of = partial(bayes, influence, errors=errors)
        self._band_known = band_known

    def score(self, gauges: GaugeSet) -> Score:
        return self.trial.score(self._operator_of, gauges, band_known=self._band_known)

    def best(self, among: GaugeSet, count: int, rivals: Sequence[GaugeSet] = ()) -> GaugeSet:
        """Choose `count` of these gauges. `rivals` are tried beside the shortlist, if they have that many."""
        likely = self._shortlist.search(among, count)[:_TRIED]
        likely += [gauges for gauges in rivals if len(gauges) == count and gauges not in likely]
        return likely[0] if len(likely) == 1 else min(likely, key=self._cost)

    def add_pairs(
        self, gauges: GaugeSet, pairs: Sequence[GaugeSet], count: int
    ) -> Iterator[tuple[GaugeSet, Score]]:
        """Add the most promising pair, up to `count` times. Yield each, with the score of all so far."""
        left = list(pairs)
        for _ in range(min(count, len(left))):
            pair_of = {tuple(sorted(gauges + pair)): pair for pair in left}
            gauges = self._shortlist.ranked(list(pair_of))[0]
            left.remove(pair_of[gauges])
            yield pair_of[gauges], self.score(gauges)

    def _cost(self, gauges: GaugeSet) -> float:
        score = self._choosing.score(self._operator_of, gauges, band_known=self._band_known)
        return score.local_peak.p90 + score.line_load.p90
