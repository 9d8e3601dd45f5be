"""The store's facts as InfluxDB points: ice, events, gaps, the clock, weather and calibrations."""

from drivers.times import SECOND_US, format_time
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.publish.influxdb.lines import cast, line, series
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.tables.facts import Fact
from ifms_daemon.store.tables.history import Events
from ifms_daemon.store.tables.inputs import Calibrations

_GAUGE_FIGURES = (
    "zero",
    "gain",
    "noise_microstrain",
    "temperature_microstrain_c",
    "zero_per_day",
    "step_microstrain",
)


class FactPoints:
    def __init__(self, settings: Settings, calibrations: Calibrations) -> None:
        self._settings = settings
        self._station = settings.station.id
        self._calibrations = calibrations

    def lines(self, fact: Fact) -> list[str]:
        """Return the fact's points: none for the kinds that concern the station alone."""
        body = fact.body
        match fact.kind:
            case "thickness":
                fields = {"thickness_m": cast(float, body), "usable": body is not None}
                return line(series("ice", station=self._station, source=fact.key), fields, fact.time_us)
            case "calibration":
                return self._calibration(Calibrations.of(fact))
            case "event":
                # No write deletes a point, so one that a recompute takes back is marked.
                fields = _event(Events.of(fact)) if body else {"withdrawn": True}
            case "gap":
                fields = _span(fact.time_us, body["end_us"]) | {"reason": body["reason"]}
            case "clock_correction":
                fields = {"offset_s": cast(float, body["offset_s"]), "reason": body["reason"]}
            case "weather":
                fields = {name: cast(float, value) for name, value in body.items()}
            case _:
                return []
        return line(series(fact.kind, station=self._station), fields, fact.time_us)

    def _calibration(self, calibration: Calibration) -> list[str]:
        valid_from_us = calibration.valid_from_us if calibration.valid_from_us > 0 else None
        time_us = calibration.zeroed_us or valid_from_us or calibration.made_us
        history = self._calibrations.all()
        lines = []
        for name, gauge in calibration.gauges.items():
            fields = {figure: cast(float, getattr(gauge, figure)) for figure in _GAUGE_FIGURES}
            fields |= {"who": calibration.who, "why": calibration.why, "overridden": calibration.overridden}
            fields["valid_from"] = format_time(valid_from_us) if valid_from_us else "always"
            if (own := self._settings.gauges.get(name)) and gauge.zero is not None:
                zeros = [own.zero, *(each.gauges[name].zero for each in history if name in each.gauges)]
                first = next((zero for zero in zeros if zero is not None), gauge.zero)
                fields["zero_microstrain"] = round((gauge.zero - first) * own.strain_per_unit * 1e6, 2)
            start = series("calibration", station=self._station, gauge=name, calibration=calibration.name)
            lines += line(start, fields, time_us)
        return lines


def _event(event: IceEvent) -> dict[str, object]:
    return _span(event.start_us, event.end_us) | {
        "peak_time": format_time(event.peak_us),
        "local_peak_mpa": float(event.local_peak_mpa),
        "line_load_kn_m": float(event.line_load_kn_m),
        "quality": event.quality,
        "ongoing": event.ongoing,
        "withdrawn": False,
        "summary": f"{event.local_peak_mpa:.2f} MPa, {event.line_load_kn_m:.0f} kN/m, {event.quality}",
    }


def _span(start_us: int, end_us: int) -> dict[str, object]:
    """Return a span's fields. Grafana takes an annotation's end in milliseconds since 1970."""
    return {"end_ms": end_us // 1000, "duration_s": (end_us - start_us) / SECOND_US}
