"""What a replay came to: its span, gaps, quality, flags and events."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from drivers.arrays import Bools, Ints
from drivers.times import SECOND_US
from ifms_daemon.pipeline.pipeline import Output
from ifms_daemon.pipeline.windows.events import EventFinder, IceEvent
from ifms_daemon.pipeline.windows.records import Labels, Records
from ifms_daemon.settings.model import Settings

GAPS_KEPT = 200
_GAP_IN_PERIODS = 2.5
_MINUTES, _HOURS, _DAYS = (1, "min", "s", 60), (60, "h", "min", 60), (3600, "days", "h", 24)


class Summary:
    def __init__(self, settings: Settings) -> None:
        slowest_hz = min(schedule.rate_hz for schedule in settings.schedules)
        self.gap_over_us = round(_GAP_IN_PERIODS / slowest_hz * SECOND_US)
        self.scans = self.windows = self.gaps = self.gap_us = 0
        self.span: tuple[int, int] | None = None
        self.longest_gaps: list[tuple[int, int]] = []  # the scans on either side, the longest first
        self.quality: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.methods: Counter[str] = Counter()
        self.highest: tuple[float, int] | None = None  # the local peak in MPa, and its first window's end
        self._finder = EventFinder(settings.events)
        self._events: list[IceEvent] = []

    @property
    def events(self) -> list[IceEvent]:
        """The highest first."""
        events = [*self._events, *filter(None, [self._finder.current])]
        return sorted(events, key=lambda event: -event.local_peak_mpa)

    def watching(self, outputs: Iterable[Output]) -> Iterator[Records]:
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
            self.methods.update(counts_of(records.labels["method"]))
            for flags, count in counts_of(records.labels["flags"]).items():
                self.flags.update(dict.fromkeys(flags.split(), count))
            pressure = np.where(is_real(records), records.numbers["local_peak_mpa"], -np.inf)
            top = int(np.fmax(pressure, -np.inf).argmax())
            if pressure[top] > (self.highest[0] if self.highest else -np.inf):
                self.highest = float(pressure[top]), int(records.time_us[top])

    def _add_scans(self, time_us: Ints) -> None:
        self.scans += len(time_us)
        first_us, before_us = self.span or (int(time_us[0]), int(time_us[0]))
        self.span = first_us, int(time_us[-1])
        steps_us = np.diff(time_us, prepend=before_us)
        if len(after := np.flatnonzero(steps_us > self.gap_over_us)):
            self.gaps += len(after)
            self.gap_us += int(steps_us[after].sum())
            gaps = zip((time_us - steps_us)[after].tolist(), time_us[after].tolist(), strict=True)
            self.longest_gaps = heapq.nlargest(GAPS_KEPT, [*self.longest_gaps, *gaps], lambda g: g[1] - g[0])


def counts_of(labels: Labels) -> Counter[str]:
    counts: Counter[str] = Counter()
    for text, count in zip(labels.texts, np.bincount(labels.codes).tolist(), strict=False):
        if text and count:
            counts[text] += count
    return counts


def is_real(records: Records) -> Bools:
    """The windows that have figures, and were not under test."""
    quality = records.labels["quality"]
    real: Bools = np.array([text in ("good", "suspect") for text in quality.texts])[quality.codes]
    return real


def duration(span_us: float) -> str:
    """In its two largest units, such as 5 min 19 s."""
    if (seconds := span_us / SECOND_US) < 59.95:
        return f"{round(seconds, 1):g} s"
    size, large, small, per = _MINUTES if seconds < 3599.5 else _HOURS if seconds < 172_770 else _DAYS
    many, rest = divmod(round(seconds / size), per)
    return f"{many:,} {large}" + f" {rest} {small}" * bool(rest)
