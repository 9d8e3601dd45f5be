"""Quality control: flags each reading, erases none, and never waits for a later scan.

Every test remembers a bounded time, so any period can be computed again from the scans just before it.
"""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Codes, Floats, Ints
from drivers.times import SECOND_US
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.forward_fill import ForwardFill
from ifms_daemon.pipeline.inputs.strain import Scales, gauge_rows
from ifms_daemon.pipeline.quality import drift, reference, stuck
from ifms_daemon.pipeline.quality.agreement import Tolerance, find_conflicts, stands_alone
from ifms_daemon.pipeline.quality.flags import FAULT_OF_STATUS, Bits, Doubt, Fault, raise_flag
from ifms_daemon.settings.model import Settings

_REFERENCE_HELD_US = 2400 * SECOND_US
MEMORY_US = (
    max(stuck.MEMORY_US, reference.MEMORY_US)
    + _REFERENCE_HELD_US
    + drift.MEMORY_US
    + 2 * reference.ADJACENT_US
)

# Standard deviations beside a gauge's noise: of its zero, and of the plate's model as a share of the load.
_ZERO_ERROR = 2e-6
_MODEL_ERROR = 0.015
# No other gauge bears a reading out if they all show less than this share of its jump, or of its size.
_LONE_JUMP, _LONE_LOAD = 0.1, 0.05


@dataclass(frozen=True, slots=True)
class Checked:
    strain: Floats  # (the plate's gauges, scans), after R0; NaN where there is no number
    reference: Floats
    usable: Bools
    faults: Bits  # (`gauge_rows`, scans)
    doubts: Bits
    tolerance: Tolerance


class QualityControl:
    def __init__(self, settings: Settings, influence: Influence | None) -> None:
        limits, rows = settings.quality, len(gauge_rows(settings))
        self._influence = influence
        self._gauges, self._has_reference = len(settings.geometry.gauges), settings.reference is not None
        self._range, self._spike = limits.range_microstrain * 1e-6, limits.spike_microstrain * 1e-6
        self._yield = settings.plate.yield_microstrain * 1e-6
        self._sigmas = limits.disagreement_sigma
        self._stuck = stuck.StuckWatch(rows, limits.stuck_readings)
        self._jumps = reference.JumpWatch(limits.reference_jump_microstrain * 1e-6)
        self._reference = ForwardFill(_REFERENCE_HELD_US)
        self._drift = influence and drift.DriftWatch(
            influence, limits.drift_microstrain * 1e-6, self._sigmas * _MODEL_ERROR
        )
        self._last_us: int | None = None
        self._last_apparent, self._last_strain = np.full(rows, np.nan), np.full(self._gauges, np.nan)

    def check(self, values: Floats, status: Codes, time_us: Ints, scales: Scales, test: Bools) -> Checked:
        """One or more scans, in time order, with rows as in `gauge_rows`."""
        if self._last_us is None or time_us[0] - self._last_us > reference.ADJACENT_US:
            self._last_apparent[:], self._last_strain[:] = np.nan, np.nan
        self._last_us = int(time_us[-1])
        doubts = np.zeros(len(time_us), np.uint16)
        apparent, faults, usable = self._check_each_reading(values, status, time_us, scales, doubts)
        compensation, compensated = self._compensation(apparent, time_us, faults, usable)
        self._last_apparent = apparent[:, -1].copy()
        if not (doubts & Doubt.CALIBRATION_NO_ZERO.value).any():
            raise_flag(doubts, ~compensated, Doubt.TEMPERATURE_UNCOMPENSATED)
        checked = Checked(
            scales.compensated(apparent, compensation),
            apparent[-1].copy() if self._has_reference else np.full(len(time_us), np.nan),
            usable[: self._gauges],
            faults,
            doubts,
            Tolerance(self._sigmas * np.hypot(scales.noise, _ZERO_ERROR), self._sigmas * _MODEL_ERROR),
        )
        self._check_together(
            checked, time_us, compensated, (scales.gain * scales.reference_share)[:, 0], test
        )
        return checked

    def _check_each_reading(
        self, values: Floats, status: Codes, time_us: Ints, scales: Scales, doubts: Bits
    ) -> tuple[Floats, Bits, Bools]:
        faults = FAULT_OF_STATUS[status] if status.max() > 1 else np.zeros(status.shape, np.uint16)
        read = status == 0
        with np.errstate(over="ignore", invalid="ignore"):
            apparent = scales.apparent(values, time_us)
        usable = (apparent <= self._range) & (apparent >= -self._range) & read
        if (failed := read & ~usable).any():
            no_zero = np.isnan(scales.zero)
            raise_flag(faults, failed & ~no_zero, Fault.OUT_OF_RANGE)
            apparent[failed] = np.nan
            if no_zero[: self._gauges].all():
                doubts |= Doubt.CALIBRATION_NO_ZERO.value
            else:
                raise_flag(faults, failed & no_zero, Fault.NO_ZERO)
        if (flat := self._stuck.stuck(values, time_us, usable)).any():
            raise_flag(faults, flat, Fault.STUCK)
            # If every gauge is flat there is nothing better to go by, so the figures stand, as suspect.
            usable[: self._gauges] &= ~(flat & (usable & ~flat)[: self._gauges].any(axis=0))[: self._gauges]
            usable[self._gauges :] &= ~flat[self._gauges :]
        return apparent, faults, usable

    def _compensation(
        self, apparent: Floats, time_us: Ints, faults: Bits, usable: Bools
    ) -> tuple[Floats, Bools]:
        """What to take off for temperature, and where that is R0's own reading."""
        if not self._has_reference:
            return np.zeros(len(time_us)), np.ones(len(time_us), np.bool_)
        jumped = self._jumps.jumped(apparent, self._last_apparent, time_us)
        raise_flag(faults[-1], jumped, Fault.JUMP)
        good = usable[-1] & ~jumped
        held = self._reference.fill(apparent[-1], time_us, good)
        return (held if good.all() else np.nan_to_num(held)), good

    def _check_together(
        self, checked: Checked, time_us: Ints, compensated: Bools, temperature: Floats, test: Bools
    ) -> None:
        usable, faults = checked.usable, checked.faults[: self._gauges]
        strain = checked.strain if usable.all() else np.where(usable, checked.strain, np.nan)
        leapt, doubted = self._uncorroborated(strain, time_us)
        explained = np.ones(len(time_us), np.bool_)
        if self._influence:
            found = find_conflicts(
                self._influence, strain, usable, compensated, temperature, checked.tolerance
            )
            if len(scans := found.scans):
                explained[scans] = False
                clues = leapt[:, scans], stands_alone(abs(strain[:, scans]), 0, 2 * _LONE_JUMP)
                culprits = found.culprits(*clues)
                # The last gauge is never left out: with nothing beside it, its reading is a negative load.
                culprits &= usable[:, scans].sum(axis=0) > 1
                unsolved = ~culprits.any(axis=0)
                faults[:, scans] |= culprits * np.where(clues[0], Fault.SPIKE, Fault.DISAGREES).astype(
                    np.uint16
                )
                usable[:, scans] &= ~culprits
                doubted[:, scans] |= found.suspects & unsolved
                self._flag_unsolved(checked, scans[unsolved], found.reference_suspect[unsolved], strain)
        if self._drift:
            levels, odd = self._drift.watch(strain, time_us, explained & compensated & ~test, temperature)
            if odd is not None:
                doubted |= odd
            for gauge, level in levels.items():
                # A load far above the drift is better read with this gauge than without it.
                unmoved = abs(strain[gauge] - level) < self._spike
                raise_flag(faults[gauge], unmoved, Fault.DRIFT)
                usable[gauge] &= ~unmoved
                doubted[gauge] |= ~np.isnan(level)
        raise_flag(faults, doubted & usable, Fault.DOUBTED)

    def _uncorroborated(self, strain: Floats, time_us: Ints) -> tuple[Bools, Bools]:
        """The readings that leapt while no other did, and all those that rest on their own word."""
        before, self._last_strain = self._last_strain, strain[:, -1].copy()
        size = abs(strain)
        step = np.empty_like(strain)
        np.subtract(strain[:, 1:], strain[:, :-1], out=step[:, 1:])
        step[:, 0] = strain[:, 0] - before
        step[:, 1:][:, np.diff(time_us) > reference.ADJACENT_US] = np.nan
        leapt = stands_alone(np.abs(step, out=step), self._spike, _LONE_JUMP)
        if leapt.any():
            # The way back from a spike is no spike.
            leapt[:, 1:] &= size[:, 1:] > size[:, :-1]
            leapt[:, 0] &= size[:, 0] > abs(before)
        doubted = leapt | stands_alone(size, self._spike, _LONE_LOAD) | (size > self._yield)
        return leapt, doubted

    def _flag_unsolved(self, checked: Checked, scans: Ints, reference_suspect: Bools, strain: Floats) -> None:
        pulled = np.nansum(strain[:, scans], axis=0) < 0
        checked.doubts[scans] |= np.where(pulled, Doubt.LOAD_NEGATIVE, Doubt.LOAD_UNEXPLAINED).astype(
            np.uint16
        )
        if self._has_reference:
            checked.faults[-1, scans[reference_suspect]] |= Fault.DOUBTED.value
