"""A storm on a field station, with the real pipeline telling acquisition where the load lies."""

from types import SimpleNamespace

import numpy as np

from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.simulate.emulation import Terminals
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.plate_models import ensure_influence
from tests.support.stations import station

LISTED = ("R0", "H1", "H3", "H5", "H7")


def storm_sampling(follow_ice):
    return {"storm": {"schedule": "B", "rate_hz": 5, "gauges": LISTED, "follow_ice": follow_ice}}


class MovingIce:
    """Loads the plate of a field station that has yet to be started. The daemon is not told of a move."""

    def __init__(self, field, patchiness=None):
        self._field = field
        self._patchiness = patchiness
        self._influence = ensure_influence(field.settings.geometry)
        self._pipeline = Pipeline(field.settings, Conditions(), self._influence, live=True)
        self._blocks = []
        self.windows = []
        field.live = SimpleNamespace(append=self._take)

    def move_to(self, top_m, thickness_m=0.35):
        field = self._field
        self._rig = Rig(
            station(field.folder, ice={"top_m": top_m, "thickness_m": thickness_m}),
            start_us=field.start_us,
            influence=self._influence,
            patchiness=self._patchiness,
        )
        field.logger.machine.signal = Terminals(self._rig)

    def steps_s(self, last):
        """Return the steps between the last so many live scans."""
        return np.diff(ScanBlock.join(self._blocks[-last - 1 :]).time_us) / SECOND_US

    def peak_error(self, window):
        """Return a window's local peak over the highest true one at its scans, less one."""
        time_us = np.concatenate([block.time_us for block in self._blocks])
        length_us = self._field.settings.window.length_s * SECOND_US
        within = (window.time_us - length_us < time_us - 50_000) & (time_us - 50_000 <= window.time_us)
        return window.number("local_peak_mpa") * 1e6 / self._rig.truth(time_us[within]).local_peak.max() - 1

    def _take(self, block):
        acquisition = self._field.acquisition
        self._blocks.append(block)
        output = self._pipeline.push(block)
        acquisition.observe_scans(output.scans)
        for window in output.records.windows():
            self.windows.append(window)
            acquisition.observe_window(window)
