"""Gather what the assessment of extremes needs from the pipeline's output, in one pass."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from drivers.times import DAY_US, SECOND_US
from ifms_daemon.assess.extremes.fatigue import CycleCounter
from ifms_daemon.assess.extremes.measured_spectrum import SpectrumAverager
from ifms_daemon.assess.extremes.summary import RETURN_WINTERS, SEPARATION_S, WINTER_DAYS, Extremes, Peak
from ifms_daemon.pipeline.pipeline import Output
from ifms_daemon.pipeline.windows.events import EventFinder, IceEvent, season_start_us
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.replay.spacing import ScanSteps, Spacing
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.analysis import EventSettings

_DAY_S = 86400


class Survey:
    """Collects independent events, the time observed, the force's spectrum and each gauge's strain cycles.

    A season with `winter_days` of usable scans or more counts as one winter, a shorter one in part. Cycles
    take time, and memory that grows with the record, so `count_cycles` can leave them out.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        threshold_mpa: float | None = None,
        separation_s: float = SEPARATION_S,
        winter_days: float = WINTER_DAYS,
        count_cycles: bool = True,
    ) -> None:
        self._settings = settings
        self._winter_s = winter_days * _DAY_S
        self._rule = EventSettings(start_mpa=threshold_mpa or settings.events.start_mpa, quiet_s=separation_s)
        self._finder = EventFinder(self._rule)
        self._events: list[IceEvent] = []
        self._thickness: dict[int, float] = {}
        self._spacing = Spacing(settings)
        self._observed_us: Counter[int] = Counter()  # by the start of the season
        self._spectrum = SpectrumAverager()
        self._counters = {gauge.name: CycleCounter() for gauge in settings.geometry.gauges if count_cycles}

    def add(self, output: Output) -> None:
        """Take the pipeline's next output, in time order."""
        self._add_windows(output.records)
        scans = output.scans
        usable = ~np.isnan(scans.local_peak) & ~scans.test
        self._observed_us += self._by_season(self._spacing.push(scans.time_us, usable))
        force = np.where(scans.test, np.nan, scans.line_load * self._settings.plate.width_m)
        self._spectrum.add(scans.time_us / SECOND_US, force, scans.local_peak >= self._rule.start_mpa * 1e6)
        for row, counter in enumerate(self._counters.values()):
            counter.add(scans.strain[row, scans.usable[row] & ~scans.test])

    def result(self, return_winters: Sequence[float] = RETURN_WINTERS) -> Extremes:
        """Return what was found so far, an event under way included."""
        by_season = self._observed_us + self._by_season(self._spacing.waiting())
        observed = [time_us / SECOND_US for time_us in by_season.values()]
        return Extremes(
            threshold=self._rule.start_mpa * 1e6,
            separation=self._rule.quiet_s,
            observed=sum(observed),
            winters=sum(min(1, seconds / self._winter_s) for seconds in observed),
            width=self._settings.plate.width_m,
            peaks=[self._peak(event) for event in (*self._events, self._finder.current) if event],
            spectrum=self._spectrum.spectrum(),
            cycles={name: counter.cycles() for name, counter in self._counters.items()},
            return_winters=return_winters,
        )

    def _add_windows(self, records: Records) -> None:
        if not len(records):
            return
        ended = self._finder.push(records)
        self._events += ended
        for event in (*ended, self._finder.current):
            if event and event.peak_us >= records.time_us[0]:
                row = np.searchsorted(records.time_us, event.peak_us)
                self._thickness[event.peak_us] = float(records.numbers["ice_thickness_m"][row])

    def _by_season(self, steps: ScanSteps) -> Counter[int]:
        """Sum the time from each usable scan to the next, whatever their spacing, without the gaps."""
        observed = steps.counts & ~steps.is_gap
        days, which = np.unique(steps.start_us[observed] // DAY_US, return_inverse=True)
        by_season: Counter[int] = Counter()
        for day, time_us in zip(
            days.tolist(), np.bincount(which, steps.length_us[observed]).tolist(), strict=True
        ):
            by_season[season_start_us(day * DAY_US, self._settings.station.season_start)] += round(time_us)
        return by_season

    def _peak(self, event: IceEvent) -> Peak:
        thickness = self._thickness[event.peak_us]
        return Peak(
            event.peak_us,
            event.local_peak_mpa * 1e6,
            event.line_load_kn_m * 1e3,
            thickness if thickness > 0 else None,
            event.quality == "suspect",
        )
