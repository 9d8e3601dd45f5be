"""A calibration in words and cells, as the history and the certificate show it. Assumed values say so."""

from drivers.times import format_time
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.settings.model import Settings

GAUGE_COLUMNS = ("gauge", "zero", "unit", "gain", "noise, µε", "step, µε", "µε/°C", "R0 mismatch, %")


def is_measured(calibration: Calibration, quantity: str, gauge: str) -> bool:
    """Say whether a stored calibration measured this quantity, or it comes from the settings or a default."""
    return gauge in (calibration.measured or {}).get(quantity, ())


def gauge_cells(settings: Settings, calibration: Calibration, name: str) -> tuple[str | None, ...]:
    """Return one gauge's row under `GAUGE_COLUMNS`."""
    gauge = calibration.gauges[name]
    own = settings.gauges.get(name)
    is_reference = name == settings.reference

    def cell(quantity: str, text: str, setting: str = "") -> str:
        if is_measured(calibration, quantity, name):
            return text
        return f"{text} (settings)" if own and setting in own.model_fields_set else f"{text} (assumed)"

    per_c = gauge.temperature_microstrain_c
    step = f"{gauge.step_microstrain:.2f}" if gauge.step_microstrain else "none seen"
    return (
        name,
        "none" if gauge.zero is None else cell("zero", f"{gauge.zero:.6f}", "zero"),
        own.unit if own else None,
        None if is_reference else cell("gain", f"{gauge.gain:.4f}", "gain"),
        cell("noise", f"{gauge.noise_microstrain:.2f}", "noise_microstrain"),
        step if is_measured(calibration, "step", name) else None,
        None if per_c is None else f"{per_c:.3f}",
        None if is_reference else cell("temperature", f"{100 * gauge.r0_mismatch:.2f}"),
    )


def cautions(calibration: Calibration) -> list[str]:
    """Return what a reader of its figures must know: a forced zero, and a doubt."""
    found = []
    if calibration.overridden:
        when = f" of {format_time(calibration.zeroed_us)}" if calibration.zeroed_us else ""
        found.append(f"The zero{when} was taken with --force, although {calibration.overridden}.")
    if calibration.doubt:
        found.append(f"The zeros are in doubt: {calibration.doubt.rstrip('.')}.")
    return found


def mends(calibration: Calibration) -> list[str]:
    """Return a sentence for each gauge whose wiring the calibration mends."""
    found = []
    for name, gauge in calibration.gauges.items():
        if gauge.read_from and gauge.read_from != name:
            found.append(f"{name} is read from the channel of {gauge.read_from}.")
        if gauge.reversed:
            found.append(f"{name} is wired in reverse, and its sign is turned.")
    return found
