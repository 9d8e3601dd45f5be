"""Runs an emulated logger of the DT80 family on a pseudo-terminal, wired to a plate in a scenario.

The plate is that of --config, or else of ./config.toml, or else the IFMS plate.

examples:
  ifms emulate --link /tmp/dt80 --scenario storm
  ifms emulate --link /tmp/dt80 --job ifms --history 3600
  ifms emulate --link /tmp/dt80 --quirk readings_per_s=21 --quirk noise_microstrain=12
  ifms emulate --link /tmp/dt80 --inject "replug 5"

faults, for --inject and --fault:
  replug SECONDS        the adapter vanishes, and comes back under the same link
  silence SECONDS       the port stays open, and nothing gets through
  noise SECONDS         stray, lost and garbled bytes
  flood BYTES           that many without a line end
  reset [job] [clock]   the switches revert; the words say what else is lost
  step SECONDS          the clock jumps, back if negative
  drift PPM             the clock runs fast, or slow if negative
  corrupt               one record of the next unload is damaged
  swap SERIAL           another logger, with no job, takes its place
  say TEXT              the logger prints a line that nobody asked for
  halt                  no more scans are taken
  gauge KIND NAME [SECONDS [SIZE]]
                        open, stuck, spiking, drifting, step, loose, moisture or gain;
                        SIZE is in microstrain (an hour, for drifting), or a ratio for gain

quirks, for --quirk; the first choice is the default:
  readings_per_s=N, memory_mb=N, noise_microstrain=N    instead of the settings' own
  step_ohm=N                        resistances come in steps of this size
  inputs=N, cem20=N, serial=N       its inputs, expansion modules and serial number
  unload_delay_s=N                  the pause before it answers COPYD
  always_prompts=no|yes             prompts even with /e or /H
  sleeps=yes|no                     sleeps when idle, and loses what wakes it
  refuses_redefinition=yes|no       of a job that holds data
  reaches_stored_jobs=yes|no        by RUNJOB and job=
  date_follows_p31=yes|no           otherwise D= is always day first
  follows_daylight_saving=yes|no    as if someone changed the clock
  clock_as_record=no|yes            with /H, T is answered by a record
  marks_bad_values=no|yes           as 99999.9, and not by a word
  answers_clock_setting=yes|no
  tells_its_state=yes|no            its parameters, switches and free memory
  errors=named|bare|record
  live_during_unload=dropped|delayed|sent
  unload_end=sealed|unsealed|words  sealed is a record with a CRC
  overruns=skipped|late             a scan that falls due while another is being read
"""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from drivers.dt80.emulator.control import inject
from drivers.dt80.emulator.models import MODELS
from drivers.dt80.zone import RESET_TO_US
from drivers.errors import InputError
from drivers.times import parse_time
from ifms_daemon.cli.options import add_config, config_path, instant, positive, settings_of

SCENARIO_NAMES = ("no-load", "thermal", "storm", "matlock", "pulses")
MAX_SPEED = 100_000
MAX_HISTORY_S = 30 * 86400


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--link", type=Path, required=True, metavar="PATH", help="where to link the pseudo-terminal")
    add("--scenario", choices=SCENARIO_NAMES, default="storm", help="what the ice does (default: storm)")
    add_config(parser)
    add("--seed", type=int, default=0, metavar="N", help="of the load, the noise and the faults (default: 0)")
    add("--speed", type=positive, default=1, metavar="X", help="run the clock this many times as fast")
    add("--start", type=instant, metavar="T", help="the time at which the scenario starts (default: now)")
    add(
        "--job",
        choices=("ifms", "foreign"),
        help="start with the settings' job running, as ours or another's",
    )
    add("--history", type=positive, default=0, metavar="SECONDS", help="start with this much logged already")
    add("--scans", type=Path, metavar="FILE", help="write every scan taken, as JSON lines")
    add("--model", choices=MODELS, type=str.upper, help="sets its inputs and memory (default: a DT85)")
    add(
        "--quirk",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change its speed, noise or another trait",
    )
    add("--fault", action="append", default=[], metavar="FAULT", help="start with this fault")
    add("--inject", metavar="FAULT", help="give the emulator that runs at --link this fault, and exit")


def run(arguments: argparse.Namespace) -> int:
    if arguments.inject is not None:
        inject(arguments.link, arguments.inject)
        return 0
    from ifms_daemon.simulate.emulation import Emulation, quirks_of
    from ifms_daemon.simulate.station import demo_settings
    from ifms_daemon.store.plate_models import ensure_influence

    _check_limits(arguments)
    path = config_path(arguments)
    has_settings = hasattr(arguments, "config") or path != Path("config.toml") or path.exists()
    settings = settings_of(arguments) if has_settings else demo_settings(Path())
    model = [f"model={arguments.model}"] if arguments.model else []
    try:
        quirks = quirks_of(settings).changed([*model, *arguments.quirk])
    except ValueError as error:
        raise InputError("--quirk", str(error), "Write one such as sleeps=no.") from None
    emulation = Emulation(
        settings,
        arguments.link,
        arguments.scenario,
        seed=arguments.seed,
        speed=arguments.speed,
        start_us=arguments.start,
        influence=ensure_influence(settings.geometry),
        scans_file=arguments.scans,
        job=arguments.job,
        history_s=arguments.history,
        password=settings.logger.password.get_secret_value() if settings.logger.password else None,
        quirks=quirks,
    )
    with _stop_signals() as stopped, emulation:
        for fault in arguments.fault:
            try:
                emulation.inject(fault)
            except ValueError as error:
                raise InputError("--fault", str(error), "See `ifms emulate --help`.") from None
        print(f"An emulated logger is at {arguments.link}, in the scenario {arguments.scenario}.", flush=True)
        while emulation.server.is_alive() and not stopped.wait(0.2):
            pass
    return 0 if stopped.is_set() else 1


@contextmanager
def _stop_signals() -> Iterator[threading.Event]:
    stopped = threading.Event()
    with ExitStack() as restoring:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            restoring.callback(signal.signal, number, signal.signal(number, lambda *_: stopped.set()))
        yield stopped


def _check_limits(arguments: argparse.Namespace) -> None:
    for flag, size, limit in (
        ("--speed", arguments.speed, MAX_SPEED),
        ("--history", arguments.history, MAX_HISTORY_S),
    ):
        if size > limit:
            raise InputError(flag, f"is over {limit}", "Give less.")
    if arguments.start is not None and not RESET_TO_US <= arguments.start < parse_time("2200-01-01"):
        raise InputError("--start", "is outside the logger's calendar", "Give a time from 1989 to 2199.")
