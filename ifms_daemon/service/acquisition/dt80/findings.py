"""What the dataTaker source's own alarms are judged by."""

from collections.abc import Sequence

from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.service.acquisition.dt80.live.losses import LineLosses
from ifms_daemon.service.acquisition.dt80.live.overruns import slowed_schedules
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context
from ifms_daemon.service.acquisition.dt80.state.messages import other_readers

LOST_SHARE = 0.1
CLEAR_SHARE = 0.03
FEWEST_SCANS = 5  # lost to raise the alarm, or arrived to clear it
LASTING_S = 5.0


def slow_logger(context: Dt80Context, *, measured: bool) -> Finding:
    """Judge whether a schedule runs slower than the settings ask. Until it is `measured`, nothing clears."""
    if not (slowed := slowed_schedules(context.job, context.wanted_job)):
        all_clear = "The logger keeps up with its schedules."
        return Finding("logger_slow", "", False if measured else None, all_clear)
    real, asked = slowed[0]
    name = "calm" if real.letter == context.wanted_job.schedules[0].letter else "storm"
    rate_hz = 1000 / real.period_ms
    asked_hz = 1000 / asked.period_ms
    if context.controls:
        message = (
            f"The logger is too slow to read {len(real.channels)} channels at {asked_hz:.3g} Hz, so the "
            f"{name} schedule runs evenly at {rate_hz:.3g} Hz. List fewer gauges in [sampling.{name}], "
            "or lower its rate_hz."
        )
    else:
        message = (
            f"The logger sends its {name} schedule at {rate_hz:.3g} Hz, and the settings say {asked_hz:.3g}. "
            f"Give its job fewer channels, or correct sampling.{name}.rate_hz."
        )
    return Finding("logger_slow", "", True, message, round(rate_hz, 3))


def lost_scans(context: Dt80Context, losses: LineLosses, readers: Sequence[str]) -> Finding:
    """Judge whether the line keeps losing scans. One outage is not that, and has an alarm of its own."""
    goes_on = losses.breaks >= 3 or losses.corrupt_records >= 3 or bool(readers)
    if goes_on and losses.lost >= FEWEST_SCANS and losses.share >= LOST_SHARE:
        fate = (
            "They are fetched from the logger where the line allows."
            if context.controls
            else "They are lost."
        )
        cause = other_readers(readers) or (
            "Check the cable and logger.baud, and that no other program reads the port, such as gpsd."
        )
        message = (
            f"{losses.lost} of the last {losses.lost + losses.arrived} scans ({losses.share:.0%}) did not "
            f"arrive on {context.settings.logger.port}, and {losses.corrupt_records} records were damaged. "
            f"{fate} {cause}"
        )
        return Finding("scans_lost", "", True, message, round(losses.share, 2), LASTING_S)
    if losses.arrived >= FEWEST_SCANS and losses.share < CLEAR_SHARE:
        return Finding(
            "scans_lost", "", False, "The logger's scans arrive again.", round(losses.share, 2), LASTING_S
        )
    return Finding("scans_lost", "", None)


def guessed_time(context: Dt80Context) -> Finding:
    """Judge whether the scans' times rest on a guess at how long an outage lasted."""
    trouble = (
        "The logger's clock was reset while the daemon was not running, and the host is not synchronised. "
        "Its time runs on from the last scan, so it may be behind by the length of the outage. "
        'Synchronise the host, or if its clock is right set logger.set_clock = "always".'
    )
    guessed = context.controls and context.checkpoint.time_guessed
    return Finding.of_trouble(
        "clock_estimated", trouble if guessed else "", "The logger's clock is verified."
    )
