"""Do a scan's gauges agree on some load, and if not, which of them is to blame?"""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.groups import groups, pick
from ifms_daemon.pipeline.quality.feasibility import cone_of
from ifms_daemon.pipeline.quality.outliers import log_evidence

# One that is this much less likely than the likeliest is no suspect.
_ODDS = 10


@dataclass(frozen=True, slots=True)
class Tolerance:
    floor: Floats  # strain, for each of the plate's gauges
    share: float  # of the scan's largest strain


@dataclass(frozen=True, slots=True)
class Conflicts:
    """The scans that no load explains. A suspect is a gauge without which one would."""

    scans: Ints
    suspects: Bools  # (gauges, conflicts)
    reference_suspect: Bools

    def culprits(self, *clues: Bools) -> Bools:
        """The one suspect, or of several the one to which a clue points. Clues are shaped like `suspects`."""
        found: Bools = self.suspects & (self.suspects.sum(axis=0) + self.reference_suspect == 1)
        for clue in clues:
            pointed = self.suspects & clue
            found |= pointed & (pointed.sum(axis=0) == 1) & ~found.any(axis=0)
        return found


def find_conflicts(
    influence: Influence,
    strain: Floats,
    usable: Bools,
    compensated: Bools,
    temperature: Floats,
    tolerance: Tolerance,
) -> Conflicts:
    """`temperature` is the direction in which an error of R0 moves the gauges."""
    parts = [(np.empty(0, np.int64), np.empty((len(strain), 0), np.bool_), np.empty(0, np.bool_))]
    for example, scans in groups(usable, compensated):
        gauges = tuple(np.flatnonzero(usable[:, example]).tolist())
        if not gauges:
            continue
        common = temperature[list(gauges)]
        cone = cone_of(influence, gauges, None if compensated[example] else tuple(common.tolist()))
        slack = cone.slack(tolerance.floor[list(gauges)])
        read = pick(strain, gauges, scans)
        beyond = cone.crossed(read, slack, tolerance.share)
        if not len(beyond):
            continue
        read = read[:, beyond]
        suspects = np.zeros((len(strain), len(beyond)), np.bool_)
        for row, direction in enumerate(np.eye(len(gauges))):
            # A wild reading must not widen the tolerance by which the others are judged.
            largest = abs(np.delete(read, row, axis=0)).max(axis=0, initial=0)
            suspects[gauges[row]] = cone.mended(read, slack, direction, tolerance.share * largest)
        # Nor may an error of R0, which all the gauges share.
        spread = np.ptp(read / common[:, None], axis=0)
        reference = cone.mended(read, slack, common, tolerance.share * spread) & compensated[example]
        rows = [*gauges]
        evidence = log_evidence(influence, gauges, read, np.vstack((np.eye(len(gauges)), common)))
        evidence[~np.vstack((suspects[rows], reference))] = -np.inf
        likely = evidence > evidence.max(axis=0) - np.log(_ODDS)
        suspects[rows], reference = likely[:-1], likely[-1]
        parts.append((np.arange(strain.shape[1])[scans][beyond], suspects, reference))
    return Conflicts(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))


def stands_alone(size: Floats, least: float, share: float) -> Bools:
    """Where one gauge's size is over `least`, and every other's is under `share` of it or NaN."""
    largest = np.fmax.reduce(size, axis=0)
    notable = size >= share * largest
    alone: Bools = notable & (notable.sum(axis=0, dtype=np.uint8) == 1) & (largest > least)
    return alone
