"""Invert separate cases, each with its own gauges and band."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.operator import Band, Operator

OperatorOf = Callable[[tuple[int, ...], Band | None], Operator | None]


@dataclass(frozen=True, slots=True, eq=False)
class Results:
    """Each case's figures and intervals, and OPIT II's terms. NaN where the method has none, or can't run."""

    peak: Floats
    local_peak: Floats
    line_load: Floats
    centre: Floats
    centre_y: Floats
    local_peak_low: Floats
    local_peak_high: Floats
    line_load_low: Floats
    line_load_high: Floats
    terms: Floats
    misfit: Floats
    beyond_reach: Floats  # 1 or 0
    off_band: Floats


def invert_cases(operator_of: OperatorOf, strain: Floats, bands: Sequence[Band | None]) -> Results:
    """Invert each column of `strain`, which is (the plate's gauges, cases), NaN where a gauge is unknown."""
    groups = defaultdict(list)
    for case, (known, band) in enumerate(zip(np.isfinite(strain).T.tolist(), bands, strict=True)):
        groups[tuple(known), band].append(case)
    columns = {field.name: np.full(len(bands), np.nan) for field in fields(Results)}
    for (read, band), cases in groups.items():
        if operator := operator_of(tuple(np.flatnonzero(read).tolist()), band):
            figures = operator.refine(strain[np.ix_(operator.gauges, cases)])
            for name, column in columns.items():
                owner = (
                    operator if name == "terms" else figures if hasattr(figures, name) else figures.intervals
                )
                column[cases] = getattr(owner, name, None)
    return Results(**columns)
