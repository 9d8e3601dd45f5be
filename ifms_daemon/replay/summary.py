"""What a replay came to: its span, gaps, quality, flags and events."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from drivers.arrays import Ints
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.pipeline import Output
from ifms_daemon.pipeline.windows.events import EventFinder, IceEvent, counted
from ifms_daemon.pipeline.windows.negative_load import NegativeLoadFinder
from ifms_daemon.pipeline.windows.records import Labels, Records
from ifms_daemon.replay.spacing import GAP_IN_PERIODS, ScanSteps, Spacing
from ifms_daemon.settings.model import Settings

GAPS_KEPT = 200


@dataclass(frozen=True, slots=True)
class _StepTotals:
    gaps: int = 0
    gap_us: int = 0
    logged_us: int = 0
    slow: int = 0  # steps that are no gaps, but far longer than the settings' period
    slow_us: int = 0
    longest_gaps: list[tuple[int, int]] = field(default_factory=list)

    def plus(self, steps: ScanSteps, period_us: int) -> "_StepTotals":
        starts_us = steps.start_us[steps.is_gap]
        gaps_us = steps.length_us[steps.is_gap]
        logged_us = steps.length_us[~steps.is_gap]
        slow_us = logged_us[logged_us > GAP_IN_PERIODS * period_us]
        gaps = zip(starts_us.tolist(), (starts_us + gaps_us).tolist(), strict=True)
        return _StepTotals(
            self.gaps + len(gaps_us),
            self.gap_us + int(gaps_us.sum()),
            self.logged_us + int(logged_us.sum()),
            self.slow + len(slow_us),
            self.slow_us + int(slow_us.sum()),
            heapq.nlargest(GAPS_KEPT, [*self.longest_gaps, *gaps], lambda gap: gap[1] - gap[0]),
        )


class Summary:
    def __init__(self, settings: Settings) -> None:
        self.scans = 0
        self.windows = 0
        self.span: tuple[int, int] | None = None
        self.calibrations: Counter[str] = Counter()
        self._spacing = Spacing(settings)
        self._totals = _StepTotals()
        self._negative = NegativeLoadFinder(settings.window)
        self.quality: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.methods: Counter[str] = Counter()
        self.highest: tuple[float, int] | None = None  # the local peak in MPa, and its first window's end
        self._finder = EventFinder(settings.events)
        self._events: list[IceEvent] = []

    @property
    def events(self) -> list[IceEvent]:
        """List the ice events, the highest first."""
        events = [*self._events, *filter(None, [self._finder.current])]
        return sorted(events, key=lambda event: -event.local_peak_mpa)

    @property
    def gaps(self) -> int:
        return self._steps.gaps

    @property
    def gap_us(self) -> int:
        return self._steps.gap_us

    @property
    def longest_gaps(self) -> list[tuple[int, int]]:
        """List the scans on either side of each gap, the longest gap first."""
        return self._steps.longest_gaps

    @property
    def slow_spacing_us(self) -> int | None:
        """Return the scans' mean spacing, if they mostly came far slower than the settings say."""
        steps = self._steps
        return steps.slow_us // steps.slow if 2 * steps.slow_us > steps.logged_us else None

    @property
    def gap_over_us(self) -> int:
        return round(GAP_IN_PERIODS * (self.slow_spacing_us or self._spacing.period_us))

    @property
    def _steps(self) -> "_StepTotals":
        return self._totals.plus(self._spacing.waiting(), self._spacing.period_us)

    def warnings(self, calibrations: Iterable[Calibration] = ()) -> list[str]:
        """Say, in whole sentences, why the zeros of these windows may be wrong."""
        warnings = [self._negative.longest.warning()] if self._negative.longest else []
        for each in {each.name: each for each in calibrations if each.name in self.calibrations}.values():
            if each.overridden:
                warnings.append(
                    f"The zero of {each.name} was forced, against this: {each.overridden.rstrip('.')}."
                )
            if each.doubt:
                warnings.append(f"The zero of {each.name} is in doubt: {each.doubt.rstrip('.')}.")
        return warnings

    def watching(self, outputs: Iterable[Output]) -> Iterator[Records]:
        """Add each output, and pass its records on."""
        for output in outputs:
            self.add(output)
            if len(output.records):
                yield output.records

    def add(self, output: Output) -> None:
        if len(output.scans.time_us):
            self._add_scans(output.scans.time_us)
        if len(output.records):
            records = output.records
            self.windows += len(records)
            self._events += self._finder.push(records)
            self.quality.update(counts_of(records.labels["quality"]))
            self._negative.push(records)
            self.calibrations.update(counts_of(records.labels["calibration"]))
            self.methods.update(counts_of(records.labels["method"]))
            for flags, count in counts_of(records.labels["flags"]).items():
                self.flags.update(dict.fromkeys(flags.split(), count))
            pressure = np.where(counted(records), records.numbers["local_peak_mpa"], -np.inf)
            top = int(np.fmax(pressure, -np.inf).argmax())
            if pressure[top] > (self.highest[0] if self.highest else -np.inf):
                self.highest = float(pressure[top]), int(records.time_us[top])

    def _add_scans(self, time_us: Ints) -> None:
        self.scans += len(time_us)
        self.span = self.span[0] if self.span else int(time_us[0]), int(time_us[-1])
        self._totals = self._totals.plus(self._spacing.push(time_us), self._spacing.period_us)


def counts_of(labels: Labels) -> Counter[str]:
    counts: Counter[str] = Counter()
    for text, count in zip(labels.texts, np.bincount(labels.codes).tolist(), strict=False):
        if text and count:
            counts[text] += count
    return counts
