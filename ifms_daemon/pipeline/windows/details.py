"""What a window holds beyond its flat record: a pressure profile, and each gauge's strain."""

from functools import lru_cache

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.inverse.operator import Operator
from ifms_daemon.pipeline.inputs.groups import members, pick
from ifms_daemon.pipeline.inputs.strain import gauge_rows
from ifms_daemon.pipeline.inversion.screening import Screened
from ifms_daemon.pipeline.windows.records import Detail, Profile, profile_depths_m
from ifms_daemon.pipeline.windows.spans import Spans
from ifms_daemon.settings.model import Settings


def details_of(settings: Settings, scans: Screened, spans: Spans, top: Ints) -> list[Detail]:
    """`top` is each window's scan with the highest local peak."""
    profiles = _profiles(scans, np.unique(top) if len(top) > 1 else top, settings.plate.height_m)
    names = gauge_rows(settings)
    strain = np.vstack((scans.as_read, scans.reference))[: len(names)]
    highest, lowest = spans.reduce(np.fmax, strain), spans.reduce(np.fmin, strain)
    microstrain = np.round(np.where(highest >= -lowest, highest, lowest) * 1e6, 1) + 0.0
    return [
        Detail(
            profiles.get(scan),
            {name: value for name, value in zip(names, values, strict=True) if value == value},
        )
        for scan, values in zip(top.tolist(), microstrain.T.tolist(), strict=True)
    ]


def _profiles(scans: Screened, chosen: Ints, height_m: float) -> dict[int, Profile]:
    found: dict[int, Profile] = {}
    for number, group in members(scans.solver_of[chosen]):
        if operator := scans.solvers[number].leading:
            strain = pick(scans.strain, operator.gauges, chosen[group])
            if strain.shape[1] == 1:
                profiles = [_one_profile(operator, tuple(strain[:, 0].tolist()), height_m)]
            else:
                profiles = _many_profiles(operator, strain, height_m)
            found.update(zip(chosen[group].tolist(), profiles, strict=True))
    return found


@lru_cache(maxsize=1)
def _one_profile(operator: Operator, strain: tuple[float, ...], height_m: float) -> Profile:
    """Live, the same scan stays the highest in window after window."""
    return _many_profiles(operator, np.array(strain)[:, None], height_m)[0]


def _many_profiles(operator: Operator, strain: Floats, height_m: float) -> list[Profile]:
    profiles = operator.profiles(strain, profile_depths_m(height_m))
    curves = [
        (np.round(curve.T * 1e-6, 3) + 0.0).tolist()
        for curve in (profiles.pressure, profiles.low, profiles.high)
        if curve is not None
    ]
    return [Profile(*map(tuple, own)) for own in zip(*curves, strict=True)]
