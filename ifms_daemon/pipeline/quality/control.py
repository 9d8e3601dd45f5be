"""Quality control: flags each reading, erases none, and never waits for a later scan."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.scans import ScanBlock, Status
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.forward_fill import ForwardFill
from ifms_daemon.pipeline.inputs.noise import ScanNoise
from ifms_daemon.pipeline.inputs.strain import Scales, gauge_rows
from ifms_daemon.pipeline.quality import alignment, drift, recent_scans, reference, stuck
from ifms_daemon.pipeline.quality.agreement import (
    MODEL_ERROR,
    Conflicts,
    Tolerance,
    find_conflicts,
    stands_alone,
)
from ifms_daemon.pipeline.quality.feasibility import cross_checked
from ifms_daemon.pipeline.quality.flags import FAULT_OF_STATUS, Bits, Doubt, Fault, raise_flag
from ifms_daemon.pipeline.quality.loads import LoadRange
from ifms_daemon.pipeline.quality.memory import rule_memory_us
from ifms_daemon.pipeline.quality.spikes import SpikeWatch
from ifms_daemon.settings.model import Settings

# Of several suspects, one whose reading is five times any other's is at fault.
_DWARFED = 0.2


def quality_memory_us(settings: Settings) -> int:
    """Return how long before a scan the scans lie that its flags may rest on. Each rule feeds the next."""
    rule_us = rule_memory_us(settings)
    # Drift is judged only by scans with a good R0, so it doesn't rest on how long R0's last value is kept.
    longest_us = max(rule_us, drift.drift_memory_us(rule_us))
    return rule_us + stuck.HELD_US + reference.AVERAGE_US + recent_scans.MEMORY_US + longest_us


@dataclass(frozen=True, slots=True)
class Checked:
    """Scans after quality control. The last axis of every array runs over the scans."""

    as_read: Floats  # the strain of the plate's gauges, after R0; NaN where there is no number
    strain: Floats  # the same, brought to one time
    blur: Floats  # the share by which the load may have changed while the gauges were read
    reference: Floats
    usable: Bools
    faults: Bits  # with the rows of `gauge_rows`
    doubts: Bits
    noises: tuple[ScanNoise, ...]
    tolerances: tuple[Tolerance, ...]
    noise_of: Ints  # each scan's place in those two


class QualityControl:
    def __init__(self, settings: Settings, influence: Influence | None) -> None:
        limits = settings.quality
        rows = len(gauge_rows(settings))
        gauges = settings.geometry.gauges
        memory_us = rule_memory_us(settings)
        self.loads = influence and LoadRange(influence, settings.ice.patchiness)
        self._gauges = len(gauges)
        self._has_reference = settings.reference is not None
        self._rib_x = np.full((rows, 1), np.nan)
        self._rib_x[: len(gauges), 0] = [np.nan if each.kind == "vertical" else each.x for each in gauges]
        self._range = limits.range_microstrain * 1e-6
        self._sigmas = limits.disagreement_sigma
        self._stuck = stuck.StuckWatch(
            rows, limits.stuck_readings, memory_us, has_reference=self._has_reference
        )
        self._jumps = reference.JumpWatch(limits.reference_jump_microstrain * 1e-6, memory_us)
        self._average = reference.ReferenceAverage()
        self._last_good_reference = ForwardFill(memory_us)
        self._alignment = alignment.Alignment(settings)
        self._spikes = SpikeWatch(
            len(gauges), limits.spike_microstrain * 1e-6, settings.plate.yield_microstrain * 1e-6, memory_us
        )
        self._drift = self.loads and drift.DriftWatch(
            self.loads, limits.drift_microstrain * 1e-6, self._sigmas * MODEL_ERROR, memory_us
        )

    def check(self, block: ScanBlock, scales: Scales, band: Floats, test: Bools) -> Checked:
        """Check one or more scans in time order, whose channels are `scales.channels`.

        `band` has the ice's top and thickness as its rows, NaN where unknown.
        """
        time_us = block.time_us
        doubts = np.zeros(len(block), np.uint16)
        apparent, faults, usable = self._check_each_reading(block, scales, doubts)
        self._check_stuck(block, apparent, scales, band, faults, usable)
        compensation, compensated, averaged = self._compensation(apparent, time_us, scales, faults, usable)
        if not (doubts & Doubt.CALIBRATION_NO_ZERO.value).any():
            raise_flag(doubts, ~compensated, Doubt.TEMPERATURE_UNCOMPENSATED)
        as_read = scales.compensated(apparent, compensation)
        usable = usable[: self._gauges]
        aligned = self._alignment.align(
            as_read, time_us, block.status != Status.NOT_READ.value, usable, scales
        )
        noises = (scales.noise.single, *filter(None, [scales.noise.averaged]))
        checked = Checked(
            as_read,
            aligned.strain,
            aligned.blur,
            apparent[-1].copy() if self._has_reference else np.full(len(block), np.nan),
            usable,
            faults,
            doubts,
            noises,
            tuple(Tolerance.of_scan(self._sigmas, noise.own, noise.shared) for noise in noises),
            averaged.astype(np.int64),
        )
        self._check_together(checked, time_us, scales, compensated, aligned, test)
        return checked

    def _check_each_reading(
        self, block: ScanBlock, scales: Scales, doubts: Bits
    ) -> tuple[Floats, Bits, Bools]:
        """Return each reading's own strain, its faults, and whether it is a possible number."""
        status = block.status
        faults = FAULT_OF_STATUS[status] if status.max() > 1 else np.zeros(status.shape, np.uint16)
        read = status == Status.OK.value
        with np.errstate(over="ignore", invalid="ignore"):
            apparent = scales.apparent(block.values, block.time_us)
        usable = (apparent <= self._range) & (apparent >= -self._range) & read
        if (failed := read & ~usable).any():
            no_zero = np.isnan(scales.zero)
            raise_flag(faults, failed & ~no_zero, Fault.OUT_OF_RANGE)
            apparent[failed] = np.nan
            if no_zero[: self._gauges].all():
                doubts |= Doubt.CALIBRATION_NO_ZERO.value
            else:
                raise_flag(faults, failed & no_zero, Fault.NO_ZERO)
        if scales.noise.noisy.any():
            raise_flag(faults, usable & scales.noise.noisy[:, None], Fault.NOISY)
        return apparent, faults, usable

    def _check_stuck(
        self, block: ScanBlock, apparent: Floats, scales: Scales, band: Floats, faults: Bits, usable: Bools
    ) -> None:
        gauges = self._gauges
        under_ice = (self._rib_x > band[0]) & (self._rib_x < band[0] + band[1])
        flat = self._stuck.stuck(block.values, apparent, block.time_us, usable, scales.noise, under_ice)
        if flat.any():
            raise_flag(faults, flat, Fault.STUCK)
            # If every gauge is flat there is nothing better to go by, so the figures stand, as suspect.
            flat[:gauges] &= (usable & ~flat)[:gauges].any(axis=0)
            usable &= ~flat

    def _compensation(
        self, apparent: Floats, time_us: Ints, scales: Scales, faults: Bits, usable: Bools
    ) -> tuple[Floats, Bools, Bools]:
        """Return what to take off for temperature, where R0 gave that, and where it is R0's average."""
        averaged = np.zeros(len(time_us), np.bool_)
        if not self._has_reference:
            return np.zeros(len(time_us)), ~averaged, averaged
        jumped = self._jumps.jumped(apparent, time_us, scales.noise)
        raise_flag(faults[-1], jumped, Fault.JUMP)
        good = usable[-1] & ~jumped
        level = apparent[-1]
        if scales.noise.averaged:
            level, averaged = self._average.averaged(level, time_us, good, scales.noise.reference)
        held = self._last_good_reference.fill(level, time_us, good)
        return (held if good.all() else np.nan_to_num(held)), good, averaged

    def _check_together(
        self,
        checked: Checked,
        time_us: Ints,
        scales: Scales,
        compensated: Bools,
        aligned: alignment.Aligned,
        test: Bools,
    ) -> None:
        """Judge each gauge by the others."""
        usable = checked.usable
        faults = checked.faults[: self._gauges]
        noise = np.array(scales.noise.single.total)
        temperature = (scales.gain * scales.reference_share)[:, 0]
        strain = _usable_only(checked.strain, usable)
        as_read = strain if checked.as_read is checked.strain else _usable_only(checked.as_read, usable)
        lone = self._spikes.lone_readings(as_read, time_us, noise, aligned)
        sudden = aligned.sudden
        doubted = lone.doubted
        spikes = lone.wild
        if self.loads and lone.leapt.any():
            scans = np.flatnonzero(lone.leapt.any(axis=0))
            spikes[:, scans] |= lone.leapt[:, scans] & cross_checked(self.loads, usable[:, scans])
        if spikes.any():
            raise_flag(faults, spikes, Fault.SPIKE)
            usable &= ~spikes
        if self.loads and self._drift:
            counted = compensated & ~test & ~sudden & ~(lone.leapt | spikes).any(axis=0)
            if drifts := self._drift.watch(strain, time_us, counted, temperature, scales.noise):
                # Where no neighbour can stand in, a load far above the drift is better read with the gauge.
                drifted = abs(strain - drifts.level) < self._spikes.least_leap(noise)
                if drifts.moved.any():
                    drifted |= drifts.moved & cross_checked(self.loads, usable)
                # The last gauge is never left out.
                drifted &= usable & (usable & ~drifted).any(axis=0)
                raise_flag(faults, drifted, Fault.DRIFT)
                usable &= ~drifted
                doubted |= drifts.moved | drifts.odd | ~np.isnan(drifts.level)
            found = find_conflicts(
                self.loads, strain, usable, compensated, temperature, checked.tolerances, checked.noise_of
            )
            if len(found.scans):
                doubted[:, found.scans] |= self._settle(self.loads, found, checked, lone.leapt, sudden)
        raise_flag(faults, doubted & usable, Fault.DOUBTED)

    def _settle(
        self, loads: LoadRange, found: Conflicts, checked: Checked, leapt: Bools, sudden: Bools
    ) -> Bools:
        """Leave out the gauge at fault in each conflict, or flag the scan. Returns the suspects that stay."""
        scans = found.scans
        usable = checked.usable[:, scans]
        strain = np.where(usable, checked.strain[:, scans], np.nan)
        leapt = leapt[:, scans]
        culprits = found.culprits(leapt, stands_alone(abs(strain), 0, _DWARFED))
        # The last gauge is never left out: with nothing beside it, its reading is a negative load.
        culprits &= usable.sum(axis=0) > 1
        checked.usable[:, scans] &= ~culprits
        unsolved = ~culprits.any(axis=0)
        pulled = np.nansum(strain * loads.influence.strain.sum(axis=1, keepdims=True), axis=0) < 0
        # Gauges that were read before and after a sudden change disagree through no fault of their own.
        sudden = sudden[scans] & ~pulled
        fault = np.where(leapt, Fault.SPIKE, Fault.DISAGREES).astype(np.uint16)
        checked.faults[: self._gauges, scans] |= fault * (culprits & ~sudden)
        doubt = np.select(
            [sudden, unsolved & pulled, unsolved],
            [Doubt.LOAD_SUDDEN, Doubt.LOAD_NEGATIVE, Doubt.LOAD_UNEXPLAINED],
        )
        checked.doubts[scans] |= doubt.astype(np.uint16)
        unsolved &= ~sudden
        if self._has_reference:
            checked.faults[-1, scans[unsolved & found.reference_suspect]] |= Fault.DOUBTED.value
        staying: Bools = found.suspects & unsolved
        return staying


def _usable_only(strain: Floats, usable: Bools) -> Floats:
    return strain if usable.all() else np.where(usable, strain, np.nan)
