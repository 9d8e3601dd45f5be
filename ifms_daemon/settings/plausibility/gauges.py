"""Judge each gauge's scale and zero, and the other instruments' scales."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.slips import MICROSTRAIN, SettingsWarning, UsualRange
from ifms_daemon.settings.sections.plate import GaugeSettings

_FOIL_GAUGE_FACTOR = UsualRange(1.7, 2.4, typical=2)
_GAIN = UsualRange(0.6, 1.6, {"percent": 0.01}, 1)
_NOMINAL_OHM = UsualRange(100, 5100, {"kilohms": 1e3}, 350)
_NOISE = UsualRange(0.02, 50, MICROSTRAIN, 1)
_BRIDGE_FACTOR = UsualRange(1, 4)
_ANEMOMETER_M = UsualRange(1, 60, {"feet": 0.3048}, 10)
_ZERO_TOLERANCE = 0.05  # of the nominal resistance; long leads add a few ohms


def gauge_warnings(settings: Settings) -> Iterator[SettingsWarning]:
    """Judge every gauge. A slip that several share is one warning, which names them all."""
    sharing: dict[SettingsWarning, list[str]] = defaultdict(list)
    for name, gauge in settings.gauges.items():
        for warning in _of_one_gauge(gauge):
            sharing[warning].append(name)
    for warning, (first, *others) in sharing.items():
        also = f" The same holds for {', '.join(others)}." if others else ""
        yield replace(warning, key=f"gauges.{first}.{warning.key}", message=warning.message + also)


def instrument_warnings(settings: Settings) -> Iterator[SettingsWarning]:
    for name, channel in settings.auxiliary.items():
        if channel.scale == 0:
            message = "is 0, so every reading gives the same value. Leave it out for 1."
            yield SettingsWarning(f"auxiliary.{name}.scale", message)
        yield from _ANEMOMETER_M.warnings(f"auxiliary.{name}.height_m", channel.height_m)
    if settings.radiometer and 0 < (angle := settings.radiometer.incidence_deg) < 1.4 and angle != 1:
        yield SettingsWarning("radiometer.incidence_deg", f"{angle:g} looks like radians. Give degrees.")


def _of_one_gauge(gauge: GaugeSettings) -> Iterator[SettingsWarning]:
    yield from _GAIN.warnings("gain", abs(gauge.gain))
    yield from _NOISE.warnings("noise_microstrain", gauge.noise_microstrain)
    yield from _FOIL_GAUGE_FACTOR.warnings("gauge_factor", gauge.gauge_factor)
    yield from _BRIDGE_FACTOR.warnings("bridge_factor", gauge.bridge_factor)
    yield from _NOMINAL_OHM.warnings("nominal_ohm", gauge.nominal_ohm)
    if gauge.unit == "ohm" and _NOMINAL_OHM.holds(gauge.nominal_ohm):
        yield from _of_a_resistance(gauge)


def _of_a_resistance(gauge: GaugeSettings) -> Iterator[SettingsWarning]:
    """Check the zero, the sensitivity and the gauge factor against each other: S = 1 / (GF R)."""
    ohm = gauge.nominal_ohm
    if gauge.zero is not None and abs(gauge.zero / ohm - 1) > _ZERO_TOLERANCE:
        cause = f"is far from the gauge's {ohm:g} ohm."
        fix = (
            "Give its reading with no load, or else set its nominal_ohm and sensitivity_per_ohm, or its unit."
        )
        yield SettingsWarning("zero", f"{cause} {fix}")
    factor = _FOIL_GAUGE_FACTOR
    expected = 1 / (ohm * (gauge.gauge_factor if factor.holds(gauge.gauge_factor) else 2))
    usual = UsualRange(
        1 / (factor.high * ohm), 1 / (factor.low * ohm), {"microstrain per ohm": 1e-6}, expected
    )
    given = gauge.sensitivity_per_ohm
    if not usual.holds(given):
        cause = (
            f"{given:g} is {given / expected:.3g} times the {expected:.3g} of a foil gauge of {ohm:g} ohm."
        )
        yield SettingsWarning("sensitivity_per_ohm", f"{cause} {usual.likely_slip(given)}")
    elif "gauge_factor" in gauge.model_fields_set and abs(given / expected - 1) > 0.02:
        cause = "has no effect on readings in ohms, and doesn't agree with sensitivity_per_ohm."
        yield SettingsWarning("gauge_factor", f"{cause} Set that to {expected:.4g}.")
