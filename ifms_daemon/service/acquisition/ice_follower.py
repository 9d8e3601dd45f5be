"""Choose the gauges that a storm reads fast: those under the ice, wherever it lies."""

import logging

from drivers.times import SECOND_US
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.settings.fast_groups import Group, ice_groups
from ifms_daemon.settings.model import Settings

log = logging.getLogger(__name__)

LOADED_SHARE = 0.3  # of the storm's threshold: a lighter load says little of its place
BETTER_BY_M = 0.01  # in the gauges' mean distance from the ice, so that ice between two groups keeps one
SHORTEST_STAY_US = 3 * SECOND_US
LULL_US = 5 * SECOND_US


class IceFollower:
    """Goes by the ice's band where that is known, and otherwise by where the load was last seen.

    A group is blind to ice that has moved away from it. So when the load fades in a storm and the band is
    unknown, the listed gauges take over until they find the load again.
    """

    def __init__(self, settings: Settings) -> None:
        self.gauges: Group = ()  # empty for those that the settings list
        self._groups = ice_groups(settings)
        self._x_m = {gauge.name: gauge.x for gauge in settings.geometry.gauges}
        self._loaded_mpa = LOADED_SHARE * settings.storm.pressure_mpa
        self._chosen_us = 0
        self._located_us = 0

    def observe(self, window: Window, *, storm: bool) -> None:
        if not self._groups or window.fields["quality"] == "test":
            return
        now_us = window.time_us
        if (centre_m := self._centre_m(window)) is not None:
            self._located_us = now_us
            best = min(self._groups, key=lambda group: self._distance_m(group, centre_m))
            if not self.gauges or self._is_worth_a_change(best, centre_m, now_us):
                self._choose(best, now_us, storm)
        elif not storm:
            self._located_us = now_us
        elif self.gauges and abs(now_us - self._located_us) >= LULL_US:
            self._choose((), now_us, storm)

    def _centre_m(self, window: Window) -> float | None:
        top_m = window.number("ice_top_m")
        thickness_m = window.number("ice_thickness_m")
        if top_m is not None and thickness_m:
            return top_m + thickness_m / 2
        return (
            window.number("centre_m") if (window.number("local_peak_mpa") or 0) >= self._loaded_mpa else None
        )

    def _distance_m(self, group: Group, centre_m: float) -> float:
        distances_m = [abs(self._x_m[name] - centre_m) for name in group if name in self._x_m]
        return sum(distances_m) / max(len(distances_m), 1)

    def _is_worth_a_change(self, best: Group, centre_m: float, now_us: int) -> bool:
        gain_m = self._distance_m(self.gauges, centre_m) - self._distance_m(best, centre_m)
        return gain_m > BETTER_BY_M and abs(now_us - self._chosen_us) >= SHORTEST_STAY_US

    def _choose(self, gauges: Group, now_us: int, storm: bool) -> None:
        self.gauges = gauges
        self._chosen_us = now_us
        if storm:
            log.info("Following the ice: the storm reads %s", ", ".join(gauges) or "the listed gauges")
