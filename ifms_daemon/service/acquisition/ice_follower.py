"""Choose the gauges that a storm reads fast: those under the ice, wherever it lies."""

import logging
from collections import deque
from collections.abc import Sequence
from statistics import median

from drivers.times import SECOND_US
from ifms_daemon.pipeline.pipeline import ScanSeries
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.settings.fast_groups import Group, ice_groups
from ifms_daemon.settings.model import Settings

log = logging.getLogger(__name__)

LOADED_SHARE = 0.3  # of the storm's threshold: a lighter load says little of its place
BETTER_BY_M = 0.01  # in the gauges' mean distance from the ice, so that ice between two groups keeps one
SHORTEST_STAY_US = 3 * SECOND_US
PLACES_KEPT_US = 3 * SECOND_US
LULL_US = 5 * SECOND_US


class IceFollower:
    """Goes by the ice's band where that is known, and otherwise by where the latest scans put the load.

    A window's `centre_m` would not do: it stays with the window's peak for as long as the window lasts.
    A group is blind to ice that has moved away from it. So when the load fades in a storm and the band is
    unknown, the listed gauges take over until they find the load again.
    """

    def __init__(self, settings: Settings) -> None:
        gauges = settings.geometry.gauges
        ribs = [row for row, gauge in enumerate(gauges) if gauge.kind == "horizontal"]
        self.gauges: Group = ()  # empty for those that the settings list
        self._groups = ice_groups(settings)
        self._x_m = {gauge.name: gauge.x for gauge in gauges}
        self._locating_x_m = {row: gauges[row].x for row in ribs or range(len(gauges))}
        self._loaded_pa = LOADED_SHARE * settings.storm.pressure_mpa * 1e6
        self._band_is_known = False
        self._places: deque[tuple[int, float]] = deque(maxlen=30)  # each loaded scan's time, and x in metres
        self._chosen_us = 0
        self._loaded_us = 0

    def observe_window(self, window: Window, *, storm: bool) -> None:
        """Follow the window's band, if it has one."""
        if not self._groups:
            return
        top_m = window.number("ice_top_m")
        thickness_m = window.number("ice_thickness_m")
        self._band_is_known = top_m is not None and bool(thickness_m)
        if top_m is not None and thickness_m:
            self._loaded_us = window.time_us
            self._follow(top_m + thickness_m / 2, window.time_us, storm)

    def observe_scans(self, scans: ScanSeries, *, storm: bool) -> None:
        """Follow the load, unless the band is known."""
        if not self._groups or self._band_is_known or not len(scans.time_us):
            return
        for time_us, peak_pa, test, strains, usable in zip(
            scans.time_us.tolist(),
            scans.local_peak.tolist(),
            scans.test.tolist(),
            scans.strain.T.tolist(),
            scans.usable.T.tolist(),
            strict=True,
        ):
            if peak_pa >= self._loaded_pa and not test and (x_m := self._place(strains, usable)) is not None:
                self._places.append((time_us, x_m))
                self._loaded_us = time_us
        now_us = int(scans.time_us[-1])
        if places_m := [x_m for time_us, x_m in self._places if abs(now_us - time_us) < PLACES_KEPT_US]:
            self._follow(median(places_m), now_us, storm)
        elif not storm:
            self._loaded_us = now_us
        elif self.gauges and abs(now_us - self._loaded_us) >= LULL_US:
            self._choose((), now_us, storm)

    def _place(self, strains: Sequence[float], usable: Sequence[bool]) -> float | None:
        """Return the gauges' mean place, weighted by squared strain so that noise counts little."""
        weighted = [(strains[row] ** 2, x_m) for row, x_m in self._locating_x_m.items() if usable[row]]
        total = sum(weight for weight, _ in weighted)
        return sum(weight * x_m for weight, x_m in weighted) / total if total > 0 else None

    def _follow(self, centre_m: float, now_us: int, storm: bool) -> None:
        """Choose the group nearest to the ice, if a change is worth it."""
        best = min(self._groups, key=lambda group: self._distance_m(group, centre_m))
        gain_m = self._distance_m(self.gauges, centre_m) - self._distance_m(best, centre_m)
        may_change = not storm or abs(now_us - self._chosen_us) >= SHORTEST_STAY_US
        if not self.gauges or (gain_m > BETTER_BY_M and may_change):
            self._choose(best, now_us, storm)

    def _distance_m(self, group: Group, centre_m: float) -> float:
        distances_m = [abs(self._x_m[name] - centre_m) for name in group if name in self._x_m]
        return sum(distances_m) / max(len(distances_m), 1)

    def _choose(self, gauges: Group, now_us: int, storm: bool) -> None:
        self.gauges = gauges
        self._chosen_us = now_us
        if storm:
            log.info("Following the ice: the storm reads %s", ", ".join(gauges) or "the listed gauges")
