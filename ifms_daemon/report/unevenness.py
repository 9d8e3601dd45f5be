"""How uneven the ice was across the plate's width: measured where gauges lie off the centre line."""

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.patchiness import MeasuredPatchiness, measure_patchiness
from ifms_daemon.pipeline.pipeline import Output
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.plate_models import ensure_influence

MOST_SCANS = 4000


class LoadedScans:
    """An even sample of a period's scans under ice. It stays empty if no gauge could tell patchiness."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._can_tell = any(gauge.y for gauge in settings.geometry.gauges)
        self._strain: Floats = np.empty((len(settings.geometry.gauges), 0))
        self._seen = 0
        self._stride = 1

    def add(self, output: Output) -> None:
        if not self._can_tell:
            return
        scans = output.scans
        loaded = np.flatnonzero((scans.local_peak >= self._settings.events.start_mpa * 1e6) & ~scans.test)
        kept = loaded[-self._seen % self._stride :: self._stride]
        self._seen += len(loaded)
        self._strain = np.hstack(
            [self._strain, np.where(scans.usable[:, kept], scans.strain[:, kept], np.nan)]
        )
        while self._strain.shape[1] > MOST_SCANS:
            self._strain = self._strain[:, ::2]
            self._stride *= 2

    def patchiness(self, noise_microstrain: Floats) -> MeasuredPatchiness | None:
        """Measure it, or return None if too few scans can tell."""
        if not self._strain.size:
            return None
        influence = ensure_influence(self._settings.geometry, self._settings.station.data_dir)
        return measure_patchiness(influence, self._strain, noise_microstrain * 1e-6)
