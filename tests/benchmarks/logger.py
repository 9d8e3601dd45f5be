"""The logger's driver: python -m tests.benchmarks.logger [cost | catch-up | fuzz | faults]"""

import asyncio
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from drivers.dt80.protocol import Receiver
from drivers.scans import ScanBlock
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.recorder import Recorder
from ifms_daemon.store.store import Store
from tests.support.field import Field
from tests.support.field_faults import CLOCK_FAULTS, LINE_FAULTS, quirks_of, wreak
from tests.support.fuzz import fuzz
from tests.support.parts import DATA
from tests.support.stations import station


def cost(folder):
    """From a record's bytes to the pipeline's door, beside a bare split with no check and no store."""
    lines = (DATA / "storm-records.txt").read_bytes().splitlines(keepends=True)
    settings = station(folder, logger={"mode": "listen"})

    async def measure():
        with Store.for_daemon(settings) as store:
            intake, receiver = Intake(Dt80Context(settings, Recorder(store), HostClock())), Receiver()
            for name, take in (
                ("driver", lambda line: intake.take(receiver.feed(line))),
                (
                    "bare split",
                    lambda line: np.array(
                        [*map(float, line.replace(b"OverRange", b"nan").split(b";")[1].split(b",")[2:])]
                    ),
                ),
            ):
                began = time.thread_time()
                for line in lines:
                    take(line)
                print(f"{name}: {(time.thread_time() - began) / len(lines) * 1e6:.0f} us of CPU a record")

    asyncio.run(measure())


def catch_up(folder):
    """An hour's gap at 57,600 baud, in emulated time."""
    for storm in (False, True):
        field = Field(folder / str(storm), storm={"hold_s": 1e5}).start().run(10)
        if storm:
            field.acquisition.observe(3, field.true_us())
        field.run(3).inject("replug 3600").run(3600)
        heard, took_s = len(field.live), field.settle(limit_s=1e4)
        field.compare()
        live_us = ScanBlock.join(field.live[heard:]).time_us
        share = len(live_us) / (np.ptp(live_us) / 1e6 * field.state.rate_hz + 1)
        print(
            f"{field.state.rate_hz:g} Hz: fetched in {took_s:.0f} s; {share:.0%} of new scans came live, "
            f"at most {np.diff(live_us).max() / 1e6:.1f} s apart"
        )
        field.close()


def fuzzing(_):
    print(dict(fuzz(1_000_000, seed=0)))


def faults(folder):
    """Runs of 25 overlapping faults, each on a logger with other quirks."""
    for name, more in (("line", ()), ("line and clock", CLOCK_FAULTS), ("line and wild stamp", ("wild",))):
        exact = scans = 0
        for seed in range(100):
            field = Field(
                folder / f"{name}{seed}",
                seed=seed,
                quirks=quirks_of(seed),
                synchronised=seed % 2 == 0,
                storm={"hold_s": 20},
            )
            wreak(field.start().run(5), seed, 25, LINE_FAULTS + more)
            scans += sum(len(taken.time_us) for taken in field.taken)
            try:
                assert abs(field.compare()[1][field.stored().marks == 0]).max() < 600, "a scan is misplaced"
                exact += 1
            except AssertionError as error:
                print(f"  seed {seed}: {error}")
            field.close()
        print(f"{name} faults: {exact} of 100 runs hold exactly the logger's scans ({scans} in all)")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {"cost": cost, "catch-up": catch_up, "fuzz": fuzzing, "faults": faults}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
