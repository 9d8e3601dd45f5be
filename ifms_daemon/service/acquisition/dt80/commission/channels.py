"""Read each of a job's channels once, to find those that the logger lacks or that give no sound reading."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from drivers.dt80.driver import Dt80
from drivers.dt80.inputs import MOST_INPUTS, analog_input
from drivers.dt80.job import Channel, Job
from drivers.dt80.protocol import Refusal
from drivers.scans import Status
from ifms_daemon.settings.model import Settings

# Long leads add a few ohms to a gauge. Further off than this share, it is another gauge or a broken one.
WRONG_RESISTANCE = 0.05

_ON_EVERY_MODEL = Channel("trial", "1V")


@dataclass(frozen=True, slots=True)
class ChannelTrial:
    tried: bool  # the logger takes channels outside a job
    refused: Mapping[str, Refusal]
    readings: Mapping[str, tuple[float, Status]]


def channels_of(job: Job) -> tuple[Channel, ...]:
    return tuple(dict.fromkeys(channel for schedule in job.schedules for channel in schedule.channels))


async def try_channels(logger: Dt80, channels: Sequence[Channel]) -> ChannelTrial:
    """Read them all together, and one by one only if that fails."""
    if isinstance(together := await logger.read_now(channels), list):
        return ChannelTrial(
            True, {}, {each.name: found for each, found in zip(channels, together, strict=True)}
        )
    if isinstance(await logger.read_now([_ON_EVERY_MODEL]), Refusal):
        return ChannelTrial(False, {}, {})
    refused = {}
    readings = {}
    for channel in channels:
        found = await logger.read_now([channel])
        if isinstance(found, Refusal):
            # Line noise may be what was refused.
            found = await logger.read_now([channel])
        if isinstance(found, Refusal):
            refused[channel.name] = found
        elif found:
            readings[channel.name] = found[0]
    return ChannelTrial(True, refused, readings)


def missing_channels(settings: Settings, trial: ChannelTrial) -> str:
    """Word which channels the logger refused, and what to do. Return an empty text for none."""
    if not trial.refused:
        return ""
    sources = {name: settings.logger_channel(name) or "" for name in trial.refused}
    listed = ", ".join(f"{source} ({name})" for name, source in sources.items())
    fix = "Correct each one's channel and its options."
    if any((place := analog_input(source)) and place[0] > 5 for source in sources.values()):
        fix = f"A DT80 has 5 four-wire inputs, a DT85 {MOST_INPUTS}, and a CEM20 adds 101 to 120. {fix}"
    refusal = next(iter(trial.refused.values()))
    return f"These channels don't exist on this logger, or it refuses them ({refusal}): {listed}. {fix}"


def unsound_readings(settings: Settings, readings: Mapping[str, tuple[float, Status]]) -> Iterator[str]:
    """Word the gauges that give no number, and those whose number can't be in their unit."""
    gauges = {name: readings[name] for name in settings.gauges if name in readings}
    if dead := [name for name, (_, status) in gauges.items() if status != Status.OK]:
        yield f"There is no reading from {', '.join(dead)}. Check each one's wires and its channel."
    wrong = [
        f"{name} reads {value:.6g} ohm for {gauge.nominal_ohm:g}"
        for name, (value, status) in gauges.items()
        if (gauge := settings.gauges[name]).unit == "ohm"
        and status == Status.OK
        and abs(value / gauge.nominal_ohm - 1) > WRONG_RESISTANCE
    ]
    if wrong:
        yield f"{', '.join(wrong)}. Check the wires, or set nominal_ohm and sensitivity_per_ohm."
    unwired = [
        name for name in gauges if settings.gauges[name].unit != "ohm" and not settings.gauges[name].channel
    ]
    if unwired:
        yield f"{', '.join(unwired)} would be read in ohms, which is not their unit. Give each its channel."
