"""Do a scan's gauges agree on some load, and if not, which of them is at fault?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from ifms_daemon.pipeline.inputs.groups import groups, pick
from ifms_daemon.pipeline.quality.feasibility import feasibility_of
from ifms_daemon.pipeline.quality.loads import LoadRange
from ifms_daemon.pipeline.quality.outliers import log_evidence

# One that is this much less likely than the likeliest is no suspect.
_ODDS = 10
# Standard deviations beside a gauge's noise: of its zero, and of the plate's model as a share of the load.
_ZERO_ERROR = 2e-6
MODEL_ERROR = 0.015


@dataclass(frozen=True, slots=True)
class Tolerance:
    """How far sound readings may lie from the strains of the true load."""

    own: Floats  # strain, for each of the plate's gauges
    shared: float  # strain, for all of them together, by R0's error
    share: float  # of the scan's largest strain

    @classmethod
    def of_scan(cls, sigmas: float, own_noise: Sequence[float], shared_noise: float) -> "Tolerance":
        """Allow this many standard deviations of the noise, the zeros' errors and the model's."""
        return cls(sigmas * np.hypot(own_noise, _ZERO_ERROR), sigmas * shared_noise, sigmas * MODEL_ERROR)


@dataclass(frozen=True, slots=True)
class Conflicts:
    """The scans that no load explains. A suspect is a gauge without which one would."""

    scans: Ints
    suspects: Bools  # (gauges, conflicts)
    reference_suspect: Bools

    def culprits(self, *clues: Bools) -> Bools:
        """Pick the only suspect, or of several the one to which a clue points.

        Clues are shaped like `suspects`.
        """
        found: Bools = self.suspects & (self.suspects.sum(axis=0) + self.reference_suspect == 1)
        for clue in clues:
            pointed = self.suspects & clue
            found |= pointed & (pointed.sum(axis=0) == 1) & ~found.any(axis=0)
        return found


def find_conflicts(
    loads: LoadRange,
    strain: Floats,
    usable: Bools,
    compensated: Bools,
    temperature: Floats,
    tolerances: Sequence[Tolerance],
    tolerance_of: Ints,
) -> Conflicts:
    """Find the scans that no load explains, each by the tolerance that `tolerance_of` picks for it.

    `temperature` is the direction in which an error of R0 moves the gauges.
    """
    parts = [(np.empty(0, np.int64), np.empty((len(strain), 0), np.bool_), np.empty(0, np.bool_))]
    for example, scans in groups(usable, compensated, tolerance_of):
        gauges = tuple(np.flatnonzero(usable[:, example]).tolist())
        if not gauges:
            continue
        rows = list(gauges)
        tolerance = tolerances[tolerance_of[example]]
        common = temperature[rows]
        feasible = feasibility_of(loads, gauges, None if compensated[example] else tuple(common.tolist()))
        slack = feasible.slack(tolerance.own[rows], tolerance.shared * common)
        read = pick(strain, gauges, scans)
        beyond = feasible.crossed(read, slack, tolerance.share)
        if not len(beyond):
            continue
        read = read[:, beyond]
        suspects = np.zeros((len(strain), len(beyond)), np.bool_)
        for row, direction in enumerate(np.eye(len(gauges))):
            # A wild reading must not widen the tolerance by which the others are judged.
            largest = abs(np.delete(read, row, axis=0)).max(axis=0, initial=0)
            suspects[gauges[row]] = feasible.mended(read, slack, direction, tolerance.share * largest)
        # Nor may an error of R0, which all the gauges share.
        spread = np.ptp(read / common[:, None], axis=0)
        reference = feasible.mended(read, slack, common, tolerance.share * spread) & compensated[example]
        evidence = log_evidence(loads, gauges, read, np.vstack((np.eye(len(gauges)), common)))
        evidence[~np.vstack((suspects[rows], reference))] = -np.inf
        likely = evidence > evidence.max(axis=0) - np.log(_ODDS)
        suspects[rows] = likely[:-1]
        parts.append((np.arange(strain.shape[1])[scans][beyond], suspects, likely[-1]))
    return Conflicts(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))


def impossible(loads: LoadRange, strain: Floats, tolerance: Tolerance) -> Bools:
    """Find the scans that no load explains. `strain` is after R0, and NaN where unknown."""
    gauges, count = strain.shape
    every_scan = np.ones(count, np.bool_)
    alike = np.zeros(count, np.int64)
    conflicts = find_conflicts(
        loads, strain, ~np.isnan(strain), every_scan, np.ones(gauges), [tolerance], alike
    )
    found = np.zeros(count, np.bool_)
    found[conflicts.scans] = True
    return found


def stands_alone(size: Floats, least: float | Floats, share: float) -> Bools:
    """Find where one gauge's size is over `least`, and every other's is under `share` of it or NaN."""
    notable = size >= share * np.fmax.reduce(size, axis=0)
    alone: Bools = notable & (notable.sum(axis=0, dtype=np.uint8) == 1) & (size > least)
    return alone
