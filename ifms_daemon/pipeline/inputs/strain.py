"""From readings to strain, under the calibration that is in force at each scan."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.scans import ScanBlock
from drivers.times import DAY_US
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US, Calibration, GaugeCalibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.noise import ChannelNoise, channel_noise
from ifms_daemon.settings.model import Settings


def gauge_rows(settings: Settings) -> tuple[str, ...]:
    """The order of the gauges in every array here: the plate's, then the reference if there is one."""
    return (*(gauge.name for gauge in settings.geometry.gauges), *filter(None, [settings.reference]))


def calibration_at(settings: Settings, conditions: Conditions, time_us: int) -> Calibration:
    """The calibration in force, with every gauge filled in."""
    calibrations = _in_force(settings, conditions)
    return next((each for each in reversed(calibrations) if each.valid_from_us <= time_us), calibrations[0])


@dataclass(frozen=True, slots=True, eq=False)
class Scales:
    """One calibration as columns over `gauge_rows`; gain, mismatch and noise cover the plate's gauges."""

    name: str
    valid_from_us: int
    doubted: bool
    channels: tuple[str, ...]  # the channel that feeds each row: its own, unless wires are crossed
    zero: Floats  # NaN where there is none
    zero_per_day: Floats
    per_unit: Floats
    gain: Floats
    reference_share: Floats
    noise: ChannelNoise

    def apparent(self, values: Floats, time_us: Ints) -> Floats:
        """Each gauge's strain by its own reading alone."""
        change = values - self.zero
        if self.zero_per_day.any():
            change -= self.zero_per_day * ((time_us - self.valid_from_us) / DAY_US)
        change *= self.per_unit
        return change

    def compensated(self, apparent: Floats, reference: Floats) -> Floats:
        share = reference if (self.reference_share == 1).all() else self.reference_share * reference
        strain = apparent[: len(self.gain)] - share
        if (self.gain != 1).any():
            strain *= self.gain
        return strain


class Strains:
    def __init__(self, settings: Settings, conditions: Conditions) -> None:
        self._rows = gauge_rows(settings)
        self._has_reference = settings.reference is not None
        self._scales = [_scales(settings, calibration) for calibration in _in_force(settings, conditions)]
        self._changes_us = np.array([scales.valid_from_us for scales in self._scales[1:]], np.int64)

    def stretches(self, time_us: Ints) -> Iterator[tuple[slice, Scales]]:
        """Cuts scans where the calibration changes."""
        if not len(time_us):
            return
        numbers = np.searchsorted(self._changes_us, time_us, side="right")
        cuts = [0, *(np.flatnonzero(numbers[1:] != numbers[:-1]) + 1).tolist(), len(time_us)]
        for start, end in pairwise(cuts):
            yield slice(start, end), self._scales[numbers[start]]

    def of(self, block: ScanBlock) -> tuple[Floats, Floats]:
        """The plate's gauges after R0, and R0's own strain, with no quality control. NaN where unknown."""
        strain = np.empty((len(self._rows) - self._has_reference, len(block)))
        reference = np.full(len(block), np.nan)
        for scans, scales in self.stretches(block.time_us):
            values = block.take(scans).with_channels(scales.channels).values
            apparent = scales.apparent(values, block.time_us[scans])
            if self._has_reference:
                reference[scans] = apparent[-1]
            strain[:, scans] = scales.compensated(
                apparent, apparent[-1] if self._has_reference else np.zeros(1)
            )
        return strain, reference


def _in_force(settings: Settings, conditions: Conditions) -> list[Calibration]:
    """In the order in which they take over."""
    own = {
        name: GaugeCalibration(gauge.zero, gauge.gain, gauge.noise_microstrain)
        for name, gauge in settings.gauges.items()
    }
    # Named for its values, so that records from before and after an edit of the file can be told apart.
    values = sorted(
        (name, (each.zero, each.gain, each.noise_microstrain), settings.gauges[name].strain_per_unit)
        for name, each in own.items()
    )
    digest = hashlib.sha256(repr(values).encode()).hexdigest()[:6]
    stored = sorted(conditions.calibrations, key=lambda calibration: calibration.valid_from_us)
    return [
        Calibration(f"settings-{digest}", ALWAYS_US, own),
        *(
            replace(each, gauges={name: _filled(each.gauges.get(name), own[name]) for name in own})
            for each in stored
        ),
    ]


def _filled(stored: GaugeCalibration | None, own: GaugeCalibration) -> GaugeCalibration:
    if stored is None:
        return own
    return replace(stored, zero=own.zero) if stored.zero is None else stored


def _scales(settings: Settings, calibration: Calibration) -> Scales:
    rows = gauge_rows(settings)
    wiring = [calibration.gauges[name] for name in rows]
    channels = tuple(
        wired.read_from if wired.read_from and wired.read_from in rows else name
        for name, wired in zip(rows, wiring, strict=True)
    )
    gauges = [calibration.gauges[name] for name in channels]
    loaded = gauges[: len(settings.geometry.gauges)]
    return Scales(
        calibration.name,
        calibration.valid_from_us,
        bool(calibration.doubt),
        channels,
        zero=np.array([[gauge.zero] for gauge in gauges], np.float64),
        zero_per_day=np.array([[gauge.zero_per_day] for gauge in gauges]),
        per_unit=np.array([[settings.gauges[name].strain_per_unit] for name in channels]),
        gain=np.array(
            [
                [-gauge.gain if wired.reversed else gauge.gain]
                for gauge, wired in zip(loaded, wiring, strict=False)
            ]
        ),
        reference_share=np.array([[1 + gauge.r0_mismatch] for gauge in loaded]),
        noise=channel_noise(
            gauges, [settings.gauges[name] for name in channels], settings.reference is not None
        ),
    )
