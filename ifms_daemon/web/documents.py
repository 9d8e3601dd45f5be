"""The JSON documents that the page draws from: the station's set-up, its state now, and its ice events."""

from collections.abc import Mapping, Sequence
from typing import Any

from drivers.times import SECOND_US, format_time
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.pipeline.windows.records import Profile, Window, profile_depths_m
from ifms_daemon.settings.model import Settings


def station_document(settings: Settings) -> dict[str, Any]:
    """Describe the station. Each field is named here, so that no secret or address can slip in."""
    plate = settings.plate
    gauges = settings.geometry.gauges
    return {
        "id": settings.station.id,
        "season_start": settings.station.season_start,
        "height_m": plate.height_m,
        "width_m": plate.width_m,
        "rib_x_m": plate.rib_x_m,
        "gauges": [{"name": each.name, "kind": each.kind, "x_m": each.x, "y_m": each.y} for each in gauges],
        "channels": [
            *({"name": name, "kind": each.kind, "unit": each.unit} for name, each in settings.gauges.items()),
            *({"name": name, "kind": each.kind, "unit": None} for name, each in settings.auxiliary.items()),
        ],
        "reference": settings.reference,
        "depths_m": profile_depths_m(plate.height_m).tolist(),
        "warning_mpa": settings.alarms.pressure_warning_mpa,
        "critical_mpa": settings.alarms.pressure_critical_mpa,
        "event_mpa": settings.events.start_mpa,
        "window_s": settings.window.length_s,
        "step_s": settings.window.step_s,
        "calm_rate_hz": settings.calm_schedule.rate_hz,
        "patchiness": settings.ice.patchiness,
    }


def window_document(window: Window | None) -> dict[str, Any]:
    """Return one window's record with its profile and strains, so that figures and drawing always agree."""
    detail = window.detail if window else None
    return {
        "latest": window.record() if window else None,
        "profile": _profile_document(detail.profile) if detail and detail.profile else None,
        "microstrain": dict(detail.microstrain) if detail else {},
    }


def event_document(event: IceEvent) -> dict[str, Any]:
    return {
        "start": format_time(event.start_us),
        "end": format_time(event.end_us),
        "duration_s": (event.end_us - event.start_us) / SECOND_US,
        "peak_time": format_time(event.peak_us),
        "local_peak_mpa": event.local_peak_mpa,
        "line_load_kn_m": event.line_load_kn_m,
        "quality": event.quality,
        "ongoing": event.ongoing,
    }


def coverage_document(starts_us: Sequence[int], step_us: int) -> Mapping[str, Any]:
    """Join the steps that hold scans into stretches, each as its start and its end in milliseconds."""
    stretches: list[list[int]] = []
    for start_us in starts_us:
        if not stretches or stretches[-1][1] != start_us // 1000:
            stretches.append([start_us // 1000, 0])
        stretches[-1][1] = (start_us + step_us) // 1000
    return {"stretches": stretches}


def _profile_document(profile: Profile) -> dict[str, Any]:
    return {"pressure_mpa": profile.pressure_mpa, "low_mpa": profile.low_mpa, "high_mpa": profile.high_mpa}
