"""A station's rig wired to an emulated logger."""

import json
import math
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self, TextIO
from zoneinfo import ZoneInfo

import numpy as np

from drivers.arrays import Codes, Floats, Ints
from drivers.dt80.emulator.console import Console
from drivers.dt80.emulator.logger import EmulatedLogger
from drivers.dt80.emulator.machine import Machine, Taken
from drivers.dt80.emulator.quirks import Quirks
from drivers.dt80.emulator.server import Server
from drivers.dt80.inputs import MOST_INPUTS, analog_input
from drivers.dt80.job import Channel
from drivers.errors import InputError
from drivers.scans import Status
from drivers.times import HOUR_US, SECOND_US, host_time_us
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.settings.job import job_of
from ifms_daemon.settings.model import Settings
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.simulate.rig import Rig

RunningJob = Literal["ifms", "foreign"]


class Terminals:
    """A terminal reads what the settings put there, whatever a job calls it. A bare one is open circuit."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        sources = {name: (rig.settings.logger_channel(name) or "").upper() for name in rig.settings.channels}
        self._names = {source.partition("(")[0]: name for name, source in sources.items()}
        self._names |= {source: name for name, source in sources.items()}

    def __call__(self, channels: Sequence[Channel], time_us: Ints) -> tuple[Floats, Codes]:
        names = [
            self._names.get(each.source) or self._names.get(each.source.partition("(")[0])
            for each in channels
        ]
        values = np.full(time_us.shape, np.nan)
        status = np.full(time_us.shape, Status.OVER_RANGE, np.uint8)
        if wired := [row for row, name in enumerate(names) if name]:
            values[wired], status[wired] = self._rig.read(list(filter(None, names)), time_us[wired])
        return values, status


def quirks_of(settings: Settings) -> Quirks:
    """Describe a DT85 of the settings' speed and memory, with the expansion modules that they name.

    For a plate with more channels than a DT85 has inputs, it has an input for each.
    """
    places = (analog_input(settings.logger_channel(name) or "") for name in settings.channels)
    return Quirks(
        readings_per_s=settings.logger.readings_per_s,
        memory_mb=settings.logger.memory_mb,
        inputs=max(MOST_INPUTS, len(settings.channels)),
        cem20=max((place[0] // 100 for place in places if place), default=0),
    )


def emulated_logger(
    rig: Rig,
    *,
    job: RunningJob | None = None,
    history_s: float = 0,
    password: str | None = None,
    quirks: Quirks | None = None,
    scans: TextIO | None = None,
) -> EmulatedLogger:
    """Make a logger at the rig's start. With a history, a job has been logging for that long already."""
    settings = rig.settings
    first_us = rig.start_us - round(history_s * SECOND_US)
    quirks = quirks or quirks_of(settings)
    machine = Machine(Terminals(rig), first_us, quirks, rig.seed, ZoneInfo(settings.logger.timezone))
    logger = EmulatedLogger(Console(machine, password, settings.logger.baud), rig.seed)
    logger.other_faults["gauge"] = partial(_fail_gauge, rig, machine)
    if scans:
        machine.watchers.append(partial(_write_scans, scans))
    if job or history_s:
        own = job_of(settings)
        lines = (replace(own, name="SITE") if job == "foreign" else own).lines()
        for line in ["/H", "P15=2", *lines]:
            if complaint := logger.console.interpreter.obey(line):
                cause = f"the emulated logger refuses its job ({complaint[0]})"
                raise InputError("[sampling]", cause, "Check each channel and keep_days.")
    while machine.now_us < rig.start_us:
        machine.advance(min(machine.now_us + HOUR_US, rig.start_us))
    return logger


class Emulation:
    """Serves the logger at `link` while it is entered. Other keywords go to `emulated_logger`."""

    def __init__(
        self,
        settings: Settings,
        link: Path,
        scenario: str = "storm",
        *,
        seed: int = 0,
        speed: float = 1,
        start_us: int | None = None,
        influence: Influence | None = None,
        faults: Sequence[GaugeFault] = (),
        scans_file: Path | None = None,
        **options: Any,
    ) -> None:
        self._link = link
        self._speed = speed
        self._scans_file = scans_file
        self._options = options
        if (quirks := options.get("quirks")) and quirks.noise_microstrain:
            settings = _with_noise(settings, quirks.noise_microstrain)
        self._made_s = time.monotonic() if start_us is None else None
        start_us = host_time_us() if start_us is None else start_us
        self.rig = Rig(settings, scenario, start_us=start_us, seed=seed, influence=influence, faults=faults)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            scans = stack.enter_context(self._scans_file.open("w")) if self._scans_file else None
            self.logger = emulated_logger(self.rig, scans=scans, **self._options)
            late_s = 0 if self._made_s is None else time.monotonic() - self._made_s
            self.server = stack.enter_context(
                Server(self.logger, self._link, self._speed, late_s / self._speed)
            )
            self._closing = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def inject(self, fault: str) -> None:
        self.server.inject(fault)

    def now_us(self) -> int:
        return self.logger.machine.now_us


def _with_noise(settings: Settings, noise_microstrain: float) -> Settings:
    change = {"noise_microstrain": noise_microstrain}
    gauges = {name: gauge.model_copy(update=change) for name, gauge in settings.gauges.items()}
    return settings.model_copy(update={"gauges": gauges})


def _fail_gauge(rig: Rig, machine: Machine, words: Sequence[str]) -> None:
    try:
        kind, gauge, *rest = words
        numbers = [float(word) for word in rest]
    except ValueError:
        numbers = [math.nan]
    if len(numbers) > 2 or not all(map(math.isfinite, numbers)):
        raise ValueError("write gauge KIND NAME [SECONDS [SIZE]]")
    start_s = (machine.now_us - rig.start_us) / SECOND_US
    rig.add_fault(
        GaugeFault(kind, gauge, start_s, start_s + (numbers[0] if numbers else math.inf), *numbers[1:])
    )


def _write_scans(file: TextIO, taken: Taken) -> None:
    names = [channel.name for channel in taken.channels]
    for time_us, stamp_us, row in zip(
        taken.time_us.tolist(), taken.stamp_us.tolist(), taken.values.T.tolist(), strict=True
    ):
        values = {
            name: None if math.isnan(value) else float(f"{value:.8g}")
            for name, value in zip(names, row, strict=True)
        }
        scan = {"time_us": time_us, "stamp_us": stamp_us, "schedule": taken.schedule, "values": values}
        file.write(json.dumps(scan) + "\n")
    file.flush()
