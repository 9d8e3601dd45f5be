"""Windows and the store's facts as InfluxDB points. A field keeps one type for good, so each is cast here."""

from collections.abc import Mapping
from typing import Any

from drivers.times import SECOND_US, format_time
from ifms_daemon.pipeline.calibration import ALWAYS_US
from ifms_daemon.pipeline.records import FIELDS, Profile, Window, profile_depths_m
from ifms_daemon.publish.lines import line, series
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.facts import Fact
from ifms_daemon.store.inputs import Calibrations


class WindowPoints:
    def __init__(self, settings: Settings, revision: str | None = None) -> None:
        tags = {"station": settings.station.id, "revision": revision}
        self._record = series("ice_pressure", **tags)
        depths = profile_depths_m(settings.plate.height_m)
        self._depths = [series("profile", depth_m=f"{depth:.4f}", **tags) for depth in depths]
        self._gauges = {gauge: series("strain", gauge=gauge, **tags) for gauge in settings.gauges}

    def lines(self, window: Window) -> list[str]:
        fields = {name: _cast(kind, window.fields.get(name)) for name, kind in FIELDS.items()}
        lines = line(self._record, fields, window.time_us)
        if window.detail:
            lines += self._strain(window.detail.microstrain, str(fields["flags"] or ""), window.time_us)
            if window.detail.profile:
                lines += self._profile(window.detail.profile, window.time_us)
        return lines

    def _strain(self, microstrain: Mapping[str, float], flags: str, time_us: int) -> list[str]:
        words = [word.partition(":") for word in flags.split()]
        lines = []
        for gauge, start in self._gauges.items():
            own = " ".join([flag for subject, _, flag in words if subject == gauge])
            if own or gauge in microstrain:
                fields = {
                    "microstrain": _cast(float, microstrain.get(gauge)),
                    "flags": own,
                    "flagged": int(bool(own)),
                }
                lines += line(start, fields, time_us)
        return lines

    def _profile(self, profile: Profile, time_us: int) -> list[str]:
        curves = {
            "pressure_mpa": profile.pressure_mpa,
            "low_mpa": profile.low_mpa,
            "high_mpa": profile.high_mpa,
        }
        known = {name: curve for name, curve in curves.items() if curve}
        lines = []
        for start, *values in zip(self._depths, *known.values(), strict=False):
            lines += line(start, dict(zip(known, map(float, values), strict=True)), time_us)
        return lines


def fact_lines(station: str, fact: Fact) -> list[str]:
    """None for the kinds that concern the station alone."""
    body, time_us = fact.body, fact.time_us
    match fact.kind:
        case "thickness":
            fields = {"thickness_m": _cast(float, body), "usable": body is not None}
            return line(series("ice", station=station, source=fact.key), fields, time_us)
        case "event":
            return line(series("event", station=station), _event(body), time_us)
        case "gap":
            return line(
                series("gap", station=station),
                _span(time_us, body["end_us"]) | {"reason": body["reason"]},
                time_us,
            )
        case "clock_correction":
            fields = {"offset_s": _cast(float, body["offset_s"]), "reason": body["reason"]}
            return line(series("clock_correction", station=station), fields, time_us)
        case "weather":
            fields = {name: _cast(float, value) for name, value in body.items()}
            return line(series("weather", station=station), fields, time_us)
        case "calibration":
            return _calibration(station, fact)
    return []


def _event(event: Mapping[str, Any] | None) -> dict[str, object]:
    """A point can't be deleted by a write, so one that a recompute takes back is marked."""
    if event is None:
        return {"withdrawn": True}
    return _span(event["start_us"], event["end_us"]) | {
        "peak_time": format_time(event["peak_us"]),
        "local_peak_mpa": _cast(float, event["local_peak_mpa"]),
        "line_load_kn_m": _cast(float, event["line_load_kn_m"]),
        "quality": event["quality"],
        "ongoing": event["ongoing"],
        "withdrawn": False,
    }


def _span(start_us: int, end_us: int) -> dict[str, object]:
    """Grafana takes an annotation's end in milliseconds since 1970."""
    return {"end_ms": end_us // 1000, "duration_s": (end_us - start_us) / SECOND_US}


def _calibration(station: str, fact: Fact) -> list[str]:
    calibration = Calibrations.of(fact)
    valid_from_us = None if calibration.valid_from_us <= ALWAYS_US else calibration.valid_from_us
    time_us = calibration.zeroed_us or valid_from_us or calibration.made_us
    lines = []
    for name, gauge in calibration.gauges.items():
        figures = ("zero", "gain", "noise_microstrain", "temperature_microstrain_c", "zero_per_day")
        fields = {figure: _cast(float, getattr(gauge, figure)) for figure in figures}
        fields |= {"who": calibration.who, "why": calibration.why}
        fields["valid_from"] = "" if valid_from_us is None else format_time(valid_from_us)
        lines += line(
            series("calibration", station=station, gauge=name, calibration=calibration.name), fields, time_us
        )
    return lines


def _cast(kind: type, value: Any) -> object:
    try:
        return None if value is None else kind(value)
    except (ValueError, OverflowError):  # a count that is NaN or infinite
        return None
