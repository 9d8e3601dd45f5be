"""Acquisition, its real store and an emulated logger in virtual time: an hour in the field takes a second.

Only the cable and the host's clock are stand-ins. Nothing here depends on the machine's speed.
"""

import asyncio
import errno
import selectors
from collections import Counter
from functools import partial

import numpy as np

from drivers.dt80.emulator.quirks import Quirks
from drivers.scans import ScanBlock
from drivers.times import SECOND_US, parse_time
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.acquisition.dt80.source import Dt80Source
from ifms_daemon.simulate.emulation import emulated_logger
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.store import Store
from tests.support.stations import station


class VirtualLoop(asyncio.SelectorEventLoop):
    """Jumps to its next timer, and does a thread's work on the spot."""

    def __init__(self):
        self.now_s = 1000.0
        loop = self

        class Selector(selectors.SelectSelector):
            def select(self, timeout=None):
                loop.now_s += timeout
                return []

        super().__init__(Selector())

    def time(self):
        return self.now_s

    def run_in_executor(self, executor, function, *arguments):
        future = self.create_future()
        future.set_result(function(*arguments))
        return future


class QuietRig(Rig):
    """Its gauges read only noise, which is enough to tell scans apart and far cheaper than ice."""

    def read(self, names, time_us):
        if not self.settings.gauges.keys() >= set(names):
            return super().read(names, time_us)
        return 349.5 + np.sin((time_us % 10**9) ** 2 % 1_000_003) / 10, np.zeros(time_us.shape, np.uint8)


class Cable:
    def __init__(self, field):
        self.field = field
        self.sent = b""
        self.tamper = lambda data: data
        self._ends = self._timer = None

    def claim(self):
        pass

    async def open(self, on_data, on_lost):
        self.pump()
        if not self.field.logger.plugged_in:
            raise OSError(errno.ENOENT, "No such file or directory")
        self._ends = on_data, on_lost
        self.pump()

    def send(self, data):
        if not self._ends:
            raise OSError(errno.EIO, "Input/output error")
        self.sent += data
        self.field.loop.call_later(0.002, self.pump, data)

    def check(self):
        pass

    def close(self):
        self._ends = None

    release = close

    def pump(self, typed=b""):
        logger, now_us = self.field.logger, self.field.true_us()
        output = logger.advance(now_us)
        if typed:
            logger.receive(typed)
            output += logger.advance(now_us)
        if self._timer:
            self._timer.cancel()
        if not self._ends:
            return
        if not logger.plugged_in:
            (_, on_lost), self._ends = self._ends, None
            on_lost(OSError(errno.EIO, "Input/output error"))
            return
        wait_us = logger.console.next_output_in_us()
        self._timer = self.field.loop.call_later(1 if wait_us is None else (wait_us + 50) / 1e6, self.pump)
        if output := self.tamper(output):
            self._ends[0](output)


class Host:
    def __init__(self, field, synchronised):
        self.field = field
        self.synchronised = synchronised
        self.error_s = 0

    def now_us(self):
        return self.field.true_us() + round(self.error_s * SECOND_US)

    def is_synchronised(self):
        return self.synchronised


class Field:
    def __init__(
        self,
        folder,
        *,
        start="2025-01-20T12:00:00.300Z",
        synchronised=True,
        quirks=(),
        seed=0,
        job="ifms",
        history_s=0,
        password=None,
        **sections,
    ):
        self.folder = folder
        self.loop = VirtualLoop()
        self.start_us = parse_time(start)
        self.settings = station(folder, **sections)
        self.rig = QuietRig(self.settings, "storm", start_us=self.start_us, seed=seed)
        self.logger = emulated_logger(
            self.rig, job=job, history_s=history_s, password=password, quirks=Quirks().changed(quirks)
        )
        self.taken = []  # by the logger
        self.live = []  # passed on by acquisition
        self.logger.machine.watchers.append(self.taken.append)
        self.cable = Cable(self)
        self.host = Host(self, synchronised)
        self.store = self.acquisition = self._task = None

    def true_us(self):
        return self.start_us + round((self.loop.time() - 1000) * SECOND_US)

    def start(self, **sections):
        """With changed settings, if any are given."""
        self.settings = station(self.folder, **sections) if sections else self.settings
        self.store = Store.for_daemon(self.settings)
        self.acquisition = Acquisition(
            self.settings,
            self.store,
            self.live.append,
            host=self.host,
            make_source=partial(Dt80Source, line=self.cable),
        )
        self.acquisition.claim()
        self._task = self.loop.create_task(self.acquisition.run())
        return self

    def stop(self):
        if self._task:
            self._task.cancel()
            self.loop.run_until_complete(asyncio.wait([self._task]))
            task, self._task = self._task, None
            assert task.cancelled(), task.exception()
        if self.store:
            self.store.close()
            self.store = None

    def kill(self, unsaved_s=1.0):
        """As kill -9 does: nothing of the last moment reaches the disk, and nothing is saved at the end."""
        self.store.flush()
        self.store._database._submit = lambda changes: None
        self.run(unsaved_s)
        self.stop()

    def close(self):
        self.stop()
        self.loop.close()

    def run(self, seconds):
        self.wait_for(asyncio.sleep(seconds))
        return self

    def wait_for(self, coroutine):
        result = self.loop.run_until_complete(coroutine)
        if self._task and self._task.done():
            self._task.result()
        return result

    def inject(self, fault):
        async def in_the_loop():
            self.cable.pump()
            self.logger.inject(fault)
            self.cable.pump()

        self.wait_for(in_the_loop())
        return self

    def settle(self, limit_s=400):
        """Until scans are live and nothing is awaited. Returns how long that took."""
        began_s, calm = self.loop.time(), 0
        while calm < 8:
            state = self.run(0.7).state
            calm = calm + 1 if state.silent_s < 1.5 and not state.catching_up else 0
            assert self.loop.time() - began_s < limit_s, f"catch-up does not end: {state}"
        return self.loop.time() - began_s - 5.6

    @property
    def state(self):
        return self.acquisition.state

    def finding(self, name):
        return next(each for each in self.acquisition.findings() if each.name == name)

    @property
    def commands(self):
        return list(self.logger.console.commands)

    def stored(self):
        self.store.flush()
        return ScanBlock.join(list(self.store.scans.read()))

    def gaps(self):
        self.store.flush()
        return self.store.gaps.read()

    def compare(self):
        """Checks that the store holds the logger's scans, once each. Returns marks and errors in time."""
        true_us, wanted = {}, Counter()
        for taken in self.taken:
            for time_us, stamp_us, values in zip(taken.time_us, taken.stamp_us, taken.values.T, strict=True):
                key = _key(stamp_us, taken.schedule, values)
                true_us[key] = time_us
                wanted[key] += 1
        block = self.stored()
        keys = list(map(_key, block.stamp_us, map(chr, block.schedule), block.values.T))
        found = Counter(keys)
        missing, extra = sorted((wanted - found).elements()), sorted((found - wanted).elements())
        assert not missing, f"{len(missing)} scans are missing, from {missing[0][:2]} to {missing[-1][:2]}"
        assert not extra, f"{len(extra)} scans are doubled or false, from {extra[0][:2]}"
        return block.marks, (block.time_us - np.array([true_us[key] for key in keys])) / SECOND_US


def _key(stamp_us, schedule, values):
    return int(stamp_us), schedule, tuple(sorted(values[~np.isnan(values)].round(5).tolist()))
