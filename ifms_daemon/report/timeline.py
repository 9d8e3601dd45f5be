"""A period's records in as many bins as a plot can show. A bin keeps its highest, never a mean."""

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.pipeline.windows.events import counted
from ifms_daemon.pipeline.windows.records import Records

BINS = 600
_GAP_IN_SCANS = 2.5
QUALITIES = ("good", "suspect", "bad", "test")
LEVELS_MPA = np.arange(2001) * 0.01


class LoadTimeline:
    """`step_us` is the time between windows, and `spacing_us` the usual time between scans.

    Scans that lie further apart than a window is long leave times without one. So a window stands for all the
    time since the one before it, unless that is long enough to be a gap.
    """

    def __init__(self, start_us: int, end_us: int, step_us: int, spacing_us: int) -> None:
        self.step_us = step_us
        self.gap_over_us = max(step_us, _GAP_IN_SCANS * spacing_us)
        self._last_us = start_us - step_us
        self._start_us = -(-start_us // step_us) * step_us
        steps = max(-(-(end_us - self._start_us) // step_us), 1)
        steps_a_scan = -(-spacing_us // step_us)
        self.windows_a_bin = -(-steps // (BINS * steps_a_scan)) * steps_a_scan
        self.width_us = self.windows_a_bin * step_us
        bins = -(-steps // self.windows_a_bin)
        self.edges_us: Ints = self._start_us + np.arange(bins + 1) * self.width_us
        self._due = np.diff(np.minimum(np.arange(bins + 1) * self.windows_a_bin, steps))
        names = (
            "local_peak_mpa",
            "local_peak_low_mpa",
            "local_peak_high_mpa",
            "line_load_kn_m",
            "ice_thickness_m",
        )
        self.highest = {name: np.full(bins, np.nan) for name in (*names, "good_mpa")}
        self._counts = np.zeros((len(QUALITIES), bins))
        self._at_level = np.zeros(len(LEVELS_MPA))
        self.calibrations: dict[str, tuple[int, int, int]] = {}  # the first and last window, and how many

    def add(self, records: Records) -> None:
        if not len(records):
            return
        bins = np.minimum((records.time_us - self._start_us) // self.width_us, len(self._due) - 1)
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        since_us = np.diff(records.time_us, prepend=self._last_us)
        self._last_us = int(records.time_us[-1])
        steps = np.where(since_us > self.gap_over_us, 1, np.maximum(since_us / self.step_us, 1))
        real = counted(records)
        quality = records.labels["quality"]
        verdicts = np.array([QUALITIES.index(str(text)) for text in quality.texts])[quality.codes]
        pressure = records.numbers["local_peak_mpa"]
        for name, highest in self.highest.items():
            column, counts = (
                (pressure, verdicts == 0) if name == "good_mpa" else (records.numbers[name], real)
            )
            own = np.fmax.reduceat(np.where(counts, column, np.nan), firsts)
            highest[bins[firsts]] = np.fmax(highest[bins[firsts]], own)
        within = records.time_us < self.edges_us[0] + self._due.sum() * self.step_us
        np.add.at(self._counts, (verdicts[within], bins[within]), steps[within])
        levels = np.searchsorted(LEVELS_MPA, np.fmax(pressure[real], 0) + 1e-9) - 1
        self._at_level += np.bincount(levels, steps[real], minlength=len(LEVELS_MPA))
        self._add_calibrations(records)

    @property
    def shares(self) -> Floats:
        """For each quality and bin, its share of the bin's time."""
        shares: Floats = np.minimum(self._counts / self._due, 1)
        return shares

    @property
    def seconds_reaching(self) -> Floats:
        """For each of LEVELS_MPA, the time for which the windows' local peak reached it."""
        return np.cumsum(self._at_level[::-1])[::-1] * self.step_us / 1e6

    def _add_calibrations(self, records: Records) -> None:
        labels = records.labels["calibration"]
        for code, name in enumerate(labels.texts):
            if name and len(time_us := records.time_us[labels.codes == code]):
                first_us, _, count = self.calibrations.get(name, (int(time_us[0]), 0, 0))
                self.calibrations[name] = first_us, int(time_us[-1]), count + len(time_us)
