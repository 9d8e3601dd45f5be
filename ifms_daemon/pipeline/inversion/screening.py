"""Every scan is checked and inverted by every method, so that no short peak is averaged away."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.scans import ScanBlock
from ifms_daemon.inverse.operator import Band
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.groups import Members, distinct, groups, members, pick
from ifms_daemon.pipeline.inputs.ice import IceTop, Thickness
from ifms_daemon.pipeline.inputs.strain import Scales, Strains
from ifms_daemon.pipeline.inversion.solver import Solver, solver_for
from ifms_daemon.pipeline.quality.band import outside_band
from ifms_daemon.pipeline.quality.control import Checked, QualityControl
from ifms_daemon.pipeline.quality.flags import DOUBTS_OF_MARKS, TRUSTED_RIBS, Bits, Doubt, raise_flag
from ifms_daemon.settings.model import Settings

_NEGATIVE_SIGMAS = 5


class Row(IntEnum):
    """The rows of `Screened.figures`, in SI units. The first three are the leading method's."""

    PEAK = 0
    LOCAL_PEAK = 1
    LINE_LOAD = 2
    OPIT1_PEAK = 3
    OPIT1_LINE_LOAD = 4
    OPIT2_PEAK = 5
    OPIT2_LINE_LOAD = 6
    SBT_PEAK = 7


@dataclass(frozen=True, slots=True)
class Screened:
    """Scans with their first figures. The last axis of every array runs over the scans."""

    time_us: Ints
    as_read: Floats
    strain: Floats  # brought to one time
    blur: Floats
    reference: Floats
    usable: Bools
    faults: Bits
    doubts: Bits
    test: Bools
    figures: Floats  # NaN where a method can't run
    solver_of: Ints
    solvers: Sequence[Solver]

    @classmethod
    def join(cls, parts: Sequence["Screened"]) -> "Screened":
        if len(parts) == 1:
            return parts[0]
        number_of: dict[Solver, int] = {}
        renumbered = [
            np.array([number_of.setdefault(each, len(number_of)) for each in part.solvers])[part.solver_of]
            for part in parts
        ]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in _ARRAYS}
        return cls(**arrays, solver_of=np.concatenate(renumbered), solvers=list(number_of))

    def since(self, first: int) -> "Screened":
        """Return a copy, which lets go of the earlier scans and their solvers."""
        arrays = {name: getattr(self, name)[..., first:].copy() for name in _ARRAYS}
        if len(self.solvers) == 1:
            return Screened(**arrays, solver_of=self.solver_of[first:].copy(), solvers=self.solvers)
        used, solver_of = np.unique(self.solver_of[first:], return_inverse=True)
        return Screened(**arrays, solver_of=solver_of, solvers=[self.solvers[each] for each in used.tolist()])


_ARRAYS = (
    "time_us",
    "as_read",
    "strain",
    "blur",
    "reference",
    "usable",
    "faults",
    "doubts",
    "test",
    "figures",
)


class Screening:
    def __init__(self, settings: Settings, conditions: Conditions, influence: Influence | None) -> None:
        self._settings = settings
        self._influence = influence
        self._clearly_negative = -settings.quality.negative_load_mpa * 1e6 * settings.plate.height_m
        self._mid_rib = np.array([gauge.on_mid_rib for gauge in settings.geometry.gauges])
        self._quality = QualityControl(settings, influence)
        self._top = IceTop(settings)
        self._last_scan: tuple[int, int] | None = None
        self.apply(conditions)

    def apply(self, conditions: Conditions) -> None:
        self._strains = Strains(self._settings, conditions)
        self._thickness = Thickness(self._settings.ice, conditions.thickness)
        self._test_spans_us = conditions.test_spans_us

    def screen(self, block: ScanBlock) -> Screened:
        """One or more scans in time order."""
        stretches = self._strains.stretches(block.time_us)
        return Screened.join([self._screen(block.take(scans), scales) for scans, scales in stretches])

    def _screen(self, block: ScanBlock, scales: Scales) -> Screened:
        time_us = block.time_us
        test = np.zeros(len(block), np.bool_)
        for start_us, end_us in self._test_spans_us:
            if start_us <= time_us[-1] and end_us > time_us[0]:
                test |= (time_us >= start_us) & (time_us < end_us)
        thickness = self._thickness.at(time_us)
        band = np.array([self._top.of(block, thickness), thickness])
        checked = self._quality.check(block.with_channels(scales.channels), scales, band, test)
        self._doubt_clock(block, checked.doubts)
        if scales.doubted:
            checked.doubts[:] |= Doubt.CALIBRATION_DOUBTED.value
        solvers, solver_of = self._solvers(band, checked, scales.name)
        figures = np.full((len(Row), len(block)), np.nan)
        for number, scans in members(solver_of):
            self._invert(solvers[number], checked, scans, figures)
        return Screened(
            time_us,
            checked.as_read,
            checked.strain,
            checked.blur,
            checked.reference,
            checked.usable,
            checked.faults,
            checked.doubts,
            test,
            figures,
            solver_of,
            solvers,
        )

    def _doubt_clock(self, block: ScanBlock, doubts: Bits) -> None:
        doubts |= DOUBTS_OF_MARKS[block.marks]
        # Two schedules may well fall due together; one schedule can't scan twice at once.
        repeated = np.empty(len(block), np.bool_)
        repeated[0] = self._last_scan == (block.time_us[0], block.schedule[0])
        repeated[1:] = (block.time_us[1:] == block.time_us[:-1]) & (block.schedule[1:] == block.schedule[:-1])
        self._last_scan = int(block.time_us[-1]), int(block.schedule[-1])
        raise_flag(doubts, repeated, Doubt.CLOCK_REPEATED)

    def _solvers(self, band: Floats, checked: Checked, calibration: str) -> tuple[list[Solver], Ints]:
        """Return the distinct solvers that these scans need, and each scan's place among them."""
        # In whole millimetres, so that bands recur and their operators are reused; 0 thick is no band.
        band_mm = np.where(np.isnan(band).any(axis=0), 0, np.rint(band * 1000)).astype(np.int64)
        outside = self._outside_band(band_mm, checked)
        raise_flag(checked.doubts, outside, Doubt.ICE_OUTSIDE_BAND)
        examples, solver_of = distinct(checked.usable, band_mm, checked.noise_of, outside)
        solvers = [
            solver_for(
                self._settings,
                self._influence,
                tuple(np.flatnonzero(checked.usable[:, scan]).tolist()),
                self._band_of(band_mm[:, scan]),
                calibration,
                checked.noises[checked.noise_of[scan]],
                band_holds=not outside[scan],
            )
            for scan in examples.tolist()
        ]
        return solvers, solver_of

    def _band_of(self, band_mm: Ints) -> Band | None:
        top_mm, thickness_mm = band_mm.tolist()
        uncertainty = self._settings.ice.uncertainty_m
        return Band(top_mm / 1000, thickness_mm / 1000, uncertainty) if thickness_mm else None

    def _outside_band(self, band_mm: Ints, checked: Checked) -> Bools:
        outside = np.zeros(band_mm.shape[1], np.bool_)
        if (loads := self._quality.loads) and band_mm[1].any():
            for example, scans in groups(checked.usable, band_mm, checked.noise_of):
                ribs = tuple(np.flatnonzero(checked.usable[:, example] & self._mid_rib).tolist())
                if ribs and (band := self._band_of(band_mm[:, example])):
                    tolerance = checked.tolerances[checked.noise_of[example]]
                    outside[scans] = outside_band(
                        loads, band, ribs, pick(checked.strain, ribs, scans), tolerance
                    )
        return outside

    def _invert(self, solver: Solver, checked: Checked, scans: Members, figures: Floats) -> None:
        if solver.leading is None:
            unexplained = checked.doubts[scans] & Doubt.CALIBRATION_NO_ZERO.value == 0
            checked.doubts[scans] |= unexplained * np.uint16(Doubt.GAUGES_NONE)
            return
        if len(solver.horizontal) < TRUSTED_RIBS:
            checked.doubts[scans] |= Doubt.GAUGES_FEW.value
        leading = solver.leading.screen(pick(checked.strain, solver.leading.gauges, scans), local=True)
        figures[Row.PEAK, scans] = leading.peak
        figures[Row.LOCAL_PEAK, scans] = leading.local_peak
        figures[Row.LINE_LOAD, scans] = leading.line_load
        if (negative := leading.line_load < self._clearly_negative).any():
            negative &= leading.line_load < -_NEGATIVE_SIGMAS * solver.line_load_noise
            checked.doubts[scans] |= negative * np.uint16(Doubt.LOAD_NEGATIVE)
        for operator, peak, line_load in (
            (solver.opit1, Row.OPIT1_PEAK, Row.OPIT1_LINE_LOAD),
            (solver.opit2, Row.OPIT2_PEAK, Row.OPIT2_LINE_LOAD),
            (solver.sbt, Row.SBT_PEAK, None),
        ):
            if operator:
                screen = operator.screen(pick(checked.strain, operator.gauges, scans), local=False)
                figures[peak, scans] = screen.peak
                if line_load:
                    figures[line_load, scans] = screen.line_load
