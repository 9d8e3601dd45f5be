"""Gather every warning about the settings."""

from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.contradictions import contradictions
from ifms_daemon.settings.plausibility.gauges import gauge_warnings, instrument_warnings
from ifms_daemon.settings.plausibility.plate import ice_warnings, material_warnings, proportion_warnings
from ifms_daemon.settings.plausibility.ranges import range_warnings
from ifms_daemon.settings.plausibility.slips import SettingsWarning


def warnings_of(settings: Settings) -> list[SettingsWarning]:
    """Return what is implausible or contradictory. None of it keeps the settings from being used."""
    warnings = list(range_warnings(settings))
    # One wrong dimension spoils every proportion, which would only point at the right ones.
    if not any(each.key.startswith("plate.") and each.key.endswith("_m") for each in warnings):
        warnings += proportion_warnings(settings.plate)
    return [
        *warnings,
        *material_warnings(settings.plate),
        *ice_warnings(settings),
        *gauge_warnings(settings),
        *instrument_warnings(settings),
        *contradictions(settings),
    ]
