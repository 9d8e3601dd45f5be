"""Each gauge's gain from a load test: what the solid model expects of known forces, over what it read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.scans import ScanBlock
from ifms_daemon.calibration.signals.readings import Readings
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import steady_mean
from ifms_daemon.mechanics.footprints import patch_strain, ring_strain
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.plate import Plate

# How well a jack is usually placed. Beside its edge, this changes a gauge's strain a lot.
_PLACING_M = 0.002
_LEAST_MICROSTRAIN = 20
_MOST_UNCERTAINTY = 0.03
_MOST_MISFIT = 0.03
_PLAUSIBLE = (0.5, 2.0)


@dataclass(frozen=True, slots=True)
class Footprint:
    """A load's place: x from the top edge, y from the centre line. A ring's height is its diameter."""

    shape: Literal["uniform", "patch", "ring"]
    x: float = 0
    y: float = 0
    height: float = 0
    width: float = 0
    wall: float = 0

    def strain_per_n(self, plate: Plate, influence: Influence) -> Floats:
        """Return each gauge's strain under one newton. Raises ValueError if the load is off the plate."""
        if self.shape == "uniform":
            return influence.strain_under(np.full(len(influence.x), 1 / (plate.height * plate.width)))
        if self.shape == "patch":
            return patch_strain(plate, influence, self.x, self.height, self.width, self.y)
        return ring_strain(plate, influence, self.x, self.height, self.wall, self.y)


@dataclass(frozen=True, slots=True)
class LoadStep:
    """A force that was held steady from the start until the end."""

    start_us: int
    end_us: int
    force: float
    footprint: Footprint
    place: str  # in the user's file


@dataclass(frozen=True, slots=True)
class GainFit:
    """What a load test says of one gauge's channel."""

    gauge: str
    gain: float | None  # None if the gauge keeps its gain, for the reason in `remark`
    uncertainty_percent: float | None = None  # from the scatter and the load's placing; not the model's own
    expected_microstrain: float | None = None  # the largest
    misfit_microstrain: float | None = None
    remark: str = ""

    def record(self) -> dict[str, str | float | None]:
        return {
            "gauge": self.gauge,
            "gain": self.gain,
            "uncertainty_percent": self.uncertainty_percent,
            "expected_microstrain": self.expected_microstrain,
            "misfit_microstrain": self.misfit_microstrain,
            "remark": self.remark,
        }


def fit_gains(
    scale: Scale, influence: Influence, steps: Sequence[LoadStep], scans: ScanBlock
) -> list[GainFit]:
    """Fit each channel's gain. With two different loads or more, the fit finds its own zero."""
    plate = scale.settings.geometry
    per_newton = {}
    for footprint, step in {step.footprint: step for step in steps}.items():
        try:
            places = (footprint, *_nudged(footprint, plate))
            per_newton[footprint] = np.array([each.strain_per_n(plate, influence) for each in places]) * 1e6
        except ValueError as error:
            raise InputError(step.place, str(error), "Give its size and place in metres.") from None
    # As (gauges, places, steps): the load where it should be, then nudged down and across.
    expected = np.array([step.force * per_newton[step.footprint] for step in steps]).T
    read = np.array([_levels(scale, Readings(scale.settings, _scans_of(step, scans))) for step in steps]).T
    if len({(step.force, step.footprint) for step in steps}) == 1:
        expected = np.pad(expected, ((0, 0), (0, 0), (0, 1)))
        read = np.column_stack((read, _at_zero(scale)))
    wired = {channel: sign * expected[row] for row, (channel, sign) in enumerate(scale.wiring.values())}
    return [
        _fit(name, wired[name][0], wired[name][1:], levels)
        for name, levels in zip(scale.names, read, strict=True)
        if name in wired
    ]


def _scans_of(step: LoadStep, scans: ScanBlock) -> ScanBlock:
    held = scans.take((scans.time_us >= step.start_us) & (scans.time_us < step.end_us))
    if not len(held):
        raise InputError(step.place, "no scan lies in this step", "Check its times and their zone.")
    return held


def _fit(name: str, expected: Floats, nudged: Floats, read: Floats) -> GainFit:
    both = np.isfinite(read)
    if both.sum() < 2 or np.ptp(expected[both]) == 0:
        return GainFit(name, None, remark="not read under two different loads")
    largest = float(expected[np.argmax(abs(expected) * both)])
    fit = GainFit(name, None, expected_microstrain=round(largest, 1))
    if np.ptp(expected[both]) < _LEAST_MICROSTRAIN:
        return replace(fit, remark="hardly strained by this load")
    cause, effect, *others = (row[both] - row[both].mean() for row in (expected, read, *nudged))
    slope = float(cause @ effect / (cause @ cause))
    misfit = float(np.linalg.norm(effect - slope * cause)) / max(len(cause) - 2, 1) ** 0.5
    if not _PLAUSIBLE[0] <= abs(slope) <= _PLAUSIBLE[1]:
        return replace(fit, remark=f"reads {slope:.3g} times the model: check the force's unit and place")
    placing = float(np.linalg.norm(np.array(others) @ cause / (cause @ cause) - 1))
    uncertainty = float(np.hypot(misfit / abs(slope) / np.linalg.norm(cause), placing))
    fit = replace(fit, uncertainty_percent=round(100 * uncertainty, 2), misfit_microstrain=round(misfit, 2))
    if misfit > _MOST_MISFIT * np.ptp(effect):
        return replace(fit, remark="not in proportion to the force: check the times and the gauge's bond")
    if uncertainty > _MOST_UNCERTAINTY:
        noisy = abs(placing) < uncertainty / 2**0.5
        why = (
            "scatters too much: hold each load longer"
            if noisy
            else "depends too much on the load's exact place"
        )
        return replace(fit, remark=why)
    return replace(fit, gain=round(1 / slope, 5), remark="wired in reverse" if slope < 0 else "")


def _nudged(footprint: Footprint, plate: Plate) -> tuple[Footprint, Footprint]:
    """Return the footprint moved a little along the height, and a little across, towards the middle."""

    def shift(offset: float, room: float) -> float:
        return float(np.copysign(min(_PLACING_M, max(room / 2, 0)), -offset))

    down = shift(footprint.x - plate.height / 2, plate.height - footprint.height)
    across = shift(footprint.y, plate.width - footprint.width)
    return replace(footprint, x=footprint.x + down), replace(footprint, y=footprint.y + across)


def _levels(scale: Scale, readings: Readings) -> list[float]:
    """Return each channel's mean microstrain after R0, before gain and with no zero taken off."""
    reference = readings.own(scale.settings.reference) if scale.settings.reference else 0
    series = (readings.own(name) - _share(scale, name) * reference for name in scale.names)
    return [
        steady_mean(each, readings.step_after_reference(name))
        for name, each in zip(scale.names, series, strict=True)
    ]


def _at_zero(scale: Scale) -> list[float]:
    zeros = np.array([[gauge.zero] for gauge in scale.calibration.gauges.values()], np.float64)
    block = ScanBlock.of(tuple(scale.calibration.gauges), np.zeros(1, np.int64), zeros)
    return _levels(scale, Readings(scale.settings, block))


def _share(scale: Scale, name: str) -> float:
    return 1 + scale.calibration.gauges[name].r0_mismatch
