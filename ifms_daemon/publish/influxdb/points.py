"""A window as InfluxDB points: its record, each gauge's strain, and the pressure at each depth."""

from collections.abc import Mapping

from ifms_daemon.pipeline.windows.records import FIELDS, Profile, Window, profile_depths_m
from ifms_daemon.publish.influxdb.lines import cast, line, lines_of_columns, series
from ifms_daemon.settings.model import Settings


class WindowPoints:
    """Turns windows into line protocol. Post-calibrated ones get the tag `revision`."""

    def __init__(self, settings: Settings, revision: str | None = None) -> None:
        tags = {"station": settings.station.id, "revision": revision}
        self._record = series("ice_pressure", **tags)
        depths = profile_depths_m(settings.plate.height_m)
        self._depths = [series("profile", depth_m=f"{depth:.4f}", **tags) for depth in depths]
        self._gauges = {
            name: series("strain", gauge=name, kind=gauge.kind, **tags)
            for name, gauge in settings.gauges.items()
        }

    def lines(self, window: Window) -> list[str]:
        fields = {name: cast(kind, window.fields.get(name)) for name, kind in FIELDS.items()}
        lines = line(self._record, fields, window.time_us)
        if window.detail:
            lines += self._strain(window.detail.microstrain, str(fields["flags"] or ""), window.time_us)
            if window.detail.profile:
                lines += self._profile(window.detail.profile, fields["quality"] == "test", window.time_us)
        return lines

    def _strain(self, microstrain: Mapping[str, float], flags: str, time_us: int) -> list[str]:
        words = [word.partition(":") for word in flags.split()]
        lines = []
        for gauge, start in self._gauges.items():
            own = " ".join([flag for subject, _, flag in words if subject == gauge])
            if own or gauge in microstrain:
                fields = {
                    "microstrain": cast(float, microstrain.get(gauge)),
                    "flags": own,
                    "flagged": int(bool(own)),
                }
                lines += line(start, fields, time_us)
        return lines

    def _profile(self, profile: Profile, test: bool, time_us: int) -> list[str]:
        curves = {
            "pressure_mpa": profile.pressure_mpa,
            "low_mpa": profile.low_mpa,
            "high_mpa": profile.high_mpa,
        }
        known = {name: curve for name, curve in curves.items() if curve}
        return lines_of_columns(self._depths, known, {"test": test}, time_us)
