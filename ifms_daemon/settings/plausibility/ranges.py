"""The usual range of each physical setting that can be judged alone."""

from collections.abc import Iterator, Mapping
from functools import reduce

from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.slips import (
    DURATION,
    LENGTH,
    MICROSTRAIN,
    PRESSURE,
    SettingsWarning,
    UsualRange,
)

_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S
_ICE_PRESSURE = UsualRange(0.2, 15, PRESSURE, 2.5)
_LOW_PRESSURE = UsualRange(0.02, 8, PRESSURE, 0.5)
_AGE = UsualRange(60, 90 * _DAY_S, DURATION, 2 * _HOUR_S)
_DELAY = UsualRange(0, 6 * _HOUR_S, DURATION, 60)
_SMALL_STRAIN = UsualRange(0.5, 500, MICROSTRAIN, 10)

USUAL: Mapping[str, UsualRange] = {
    "plate.height_m": UsualRange(0.3, 4, LENGTH, 1.5),
    "plate.width_m": UsualRange(0.2, 2.5, LENGTH, 0.6),
    "plate.face_thickness_m": UsualRange(0.005, 0.08, LENGTH, 0.025),
    "plate.rib_height_m": UsualRange(0.02, 0.4, LENGTH, 0.08),
    "plate.rib_thickness_m": UsualRange(0.004, 0.06, LENGTH, 0.016),
    "plate.poisson_ratio": UsualRange(0.24, 0.36),
    "plate.yield_strength_mpa": UsualRange(150, 1200, {"ksi": 6.895, "GPa": 1e3, **PRESSURE}, 345),
    "logger.readings_per_s": UsualRange(3, 200),
    "logger.mains_hz": UsualRange(45, 1000, typical=60),
    "logger.memory_mb": UsualRange(30, 8200, {"GB": 1024, "kB": 1e-3}, 512),
    "storm.pressure_mpa": _LOW_PRESSURE,
    "storm.rate_mpa_per_s": _LOW_PRESSURE,
    "storm.wind_m_s": UsualRange(3, 32, {"km/h": 1 / 3.6, "knots": 0.5144, "mph": 0.447}, 15),
    "storm.hold_s": UsualRange(0, 2 * _DAY_S, DURATION, 300),
    "storm.wind_max_age_s": _AGE,
    "ice.thickness_m": UsualRange(0.03, 3, LENGTH, 0.5),
    "ice.uncertainty_m": UsualRange(0.002, 0.3, LENGTH, 0.02),
    "ice.patchiness": UsualRange(0, 1.2),
    "ice.radiometer_max_age_s": _AGE,
    "ice.awac_max_age_s": _AGE,
    "ice.drilled_max_age_s": UsualRange(600, 365 * _DAY_S, {"days": _DAY_S, **DURATION}, 7 * _DAY_S),
    "ice.water_level_max_age_s": _AGE,
    "radiometer.permittivity": UsualRange(2.8, 4.5),
    "weather.height_m": UsualRange(1, 60, {"feet": 0.3048}, 10),
    "weather.averaging_s": UsualRange(30, 3600, DURATION, 480),
    "weather.exponent": UsualRange(0, 0.35),
    "inverse.tsve_floor_microstrain_per_mpa": UsualRange(1, 300, {"strain per psi": 1.4504e8}, 30),
    "quality.range_microstrain": UsualRange(1000, 50_000, MICROSTRAIN, 10_000),
    "quality.spike_microstrain": UsualRange(5, 2000, MICROSTRAIN, 50),
    "quality.disagreement_sigma": UsualRange(3, 30),
    "quality.drift_microstrain": _SMALL_STRAIN,
    "quality.reference_jump_microstrain": UsualRange(3, 1000, MICROSTRAIN, 30),
    "quality.negative_load_mpa": UsualRange(0.005, 1, PRESSURE, 0.05),
    "events.start_mpa": _LOW_PRESSURE,
    "events.quiet_s": _DELAY,
    "alarms.pressure_warning_mpa": _ICE_PRESSURE,
    "alarms.pressure_critical_mpa": _ICE_PRESSURE,
    "alarms.yield_fraction": UsualRange(0.1, 1),
    "alarms.clear_fraction": UsualRange(0.1, 1),
    "alarms.hold_s": _DELAY,
    "alarms.logger_silent_s": _DELAY,
    "alarms.gauge_fault_s": _DELAY,
    "alarms.sink_backlog_s": UsualRange(0, 3 * _DAY_S, DURATION, 600),
    "alarms.clock_drift_s": UsualRange(0.5, 900, DURATION, 5),
    "checklist.clock_s": UsualRange(0.1, 900, DURATION, 2),
    "checklist.open_ohm": UsualRange(1100, 1e9, {"kilohms": 1e3}, 10_000),
    "checklist.nominal_percent": UsualRange(0.1, 10, {"a fraction": 100}, 1),
    "checklist.quiet_microstrain": _SMALL_STRAIN,
    "checklist.drift_microstrain": _SMALL_STRAIN,
    "checklist.move_microstrain": _SMALL_STRAIN,
    "checklist.load_microstrain": _SMALL_STRAIN,
    "checklist.move_sigma": UsualRange(2, 30),
    "checklist.coverage_percent": UsualRange(10, 100, {"a fraction": 100}, 95),
    "mqtt.calm_below_mpa": _LOW_PRESSURE,
    "influxdb.calm_below_mpa": _LOW_PRESSURE,
}


def range_warnings(settings: Settings) -> Iterator[SettingsWarning]:
    for key, usual in USUAL.items():
        value = reduce(lambda section, name: section and getattr(section, name), key.split("."), settings)
        yield from usual.warnings(key, value if isinstance(value, int | float) else None)
