"""What the page draws from: the station as set up, and its state now."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ifms_daemon.pipeline.windows.records import Window, profile_depths_m
from ifms_daemon.settings.model import Settings


def station(settings: Settings) -> dict[str, Any]:
    """Field by field, so that no secret or address can slip in."""
    plate = settings.plate
    longest_wait_s = max(settings.window.step_s, 1 / settings.calm_schedule.rate_hz)
    return {
        "id": settings.station.id,
        "height_m": plate.height_m,
        "width_m": plate.width_m,
        "rib_x_m": plate.rib_x_m,
        "gauges": [{"name": g.name, "kind": g.kind, "x_m": g.x} for g in settings.geometry.gauges],
        "reference": settings.reference,
        "depths_m": profile_depths_m(plate.height_m).tolist(),
        "warning_mpa": settings.alarms.pressure_warning_mpa,
        "critical_mpa": settings.alarms.pressure_critical_mpa,
        "window_s": settings.window.length_s,
        "stale_after_s": 2 * longest_wait_s + 8,
    }


def live(status: Mapping[str, Any], window: Window | None) -> dict[str, Any]:
    """The record and its detail come from one window, so the figures and the drawing always agree."""
    detail = window.detail if window else None
    return {
        **status,
        "latest": window.record() if window else None,
        "profile": asdict(detail.profile) if detail and detail.profile else None,
        "microstrain": dict(detail.microstrain) if detail else {},
    }
