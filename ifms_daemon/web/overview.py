"""A period's windows in as many steps as the page can draw. A step keeps its highest window, never a mean."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from drivers.times import DAY_US, SECOND_US
from ifms_daemon.pipeline.windows.events import counted
from ifms_daemon.pipeline.windows.records import Records, Window
from ifms_daemon.settings.model import Settings
from ifms_daemon.web.documents import window_document

STEPS = 360
# Profiles take ten times as long as the figures, so a longer period gets only that of its peak.
LONGEST_WITH_PROFILES_US = DAY_US + 2 * 3600 * SECOND_US

_LINE_LOAD = ("line_load_kn_m", "line_load_low_kn_m", "line_load_high_kn_m")
_PRESSURE = ("local_peak_mpa", "local_peak_low_mpa", "local_peak_high_mpa", "peak_mpa")
_SHOWN = ("time", "quality", "flags", *_PRESSURE, "centre_m", "centre_y_m", "ice_top_m", "ice_thickness_m")


@dataclass(frozen=True, slots=True)
class _Highest:
    """The window in which a figure was highest. Where no window counts, the value is minus infinity."""

    value: float
    window: Window


class Overview:
    def __init__(self, settings: Settings, start_us: int, end_us: int) -> None:
        window_step_us = round(settings.window.step_s * 10) * SECOND_US // 10
        self._step_us = -(-(end_us - start_us) // (STEPS * window_step_us)) * window_step_us
        self.takes_profiles = end_us - start_us <= LONGEST_WITH_PROFILES_US
        self._pressure: dict[int, _Highest] = {}
        self._line_load: dict[int, _Highest] = {}
        self._qualities: Counter[str | None] = Counter()

    @property
    def peak_us(self) -> int | None:
        """The end of the first window with the period's highest local peak."""
        top = max(self._pressure.values(), key=lambda each: each.value, default=None)
        return top.window.time_us if top else None

    def add(self, records: Records) -> None:
        """Take the next records, in time order."""
        self._qualities.update(records.labels["quality"].tolist())
        steps = records.time_us // self._step_us
        edges = [0, *(np.flatnonzero(np.diff(steps)) + 1).tolist(), len(records)]
        for kept, name in ((self._pressure, "local_peak_mpa"), (self._line_load, "line_load_kn_m")):
            values = np.fmax(np.where(counted(records), records.numbers[name], np.nan), -np.inf)
            for first, after in pairwise(edges):
                row = first + int(values[first:after].argmax())
                step = int(steps[row])
                if step not in kept or values[row] > kept[step].value:
                    time_us = int(records.time_us[row])
                    kept[step] = _Highest(
                        float(values[row]), records.between(time_us, time_us + 1).windows()[0]
                    )

    def add_detail(self, records: Records) -> None:
        """Give windows that are kept already their profile and strains."""
        for window in records.windows():
            step = window.time_us // self._step_us
            self._pressure[step] = replace(self._pressure[step], window=window)

    def document(self) -> dict[str, Any]:
        return {
            "step_ms": self._step_us // 1000,
            "has_profiles": self.takes_profiles,
            "qualities": dict(self._qualities),
            "steps": [self._step_document(step) for step in sorted(self._pressure)],
        }

    def _step_document(self, step: int) -> dict[str, Any]:
        document = window_document(self._pressure[step].window)
        record = document.pop("latest")
        loaded = self._line_load[step].window.fields
        figures = {name: record.get(name) for name in _SHOWN} | {name: loaded[name] for name in _LINE_LOAD}
        return {"start_ms": step * self._step_us // 1000, "record": figures, **document}
