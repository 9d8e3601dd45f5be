"""Acquisition on real pseudo-terminals and sockets, in real time."""

import asyncio
import os
import socket
import subprocess
import sys
import time
from contextlib import asynccontextmanager, nullcontext

import numpy as np
import pytest

from drivers.dt80.line import PortBusyError
from drivers.dt80.port import line_to
from drivers.errors import InputError
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.acquisition.dt80.probe import probe
from ifms_daemon.simulate.emulation import Emulation, emulated_logger
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.store import Store
from tests.support.stations import station

FAST = {"calm": {"schedule": "A", "rate_hz": 5, "gauges": ["R0", "H1"]}}


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


@asynccontextmanager
async def running(settings):
    with Store.for_daemon(settings) as store:
        acquisition = Acquisition(settings, store, lambda block: None)
        acquisition.claim()
        task = asyncio.create_task(acquisition.run())
        try:
            yield acquisition, store
        finally:
            task.cancel()
            await asyncio.wait([task])
        assert not acquisition.is_alive()


def longest_step_us(store):
    return np.diff(np.concatenate([block.time_us for block in store.scans.read()])).max()


def descriptors():
    return len(os.listdir("/proc/self/fd"))  # noqa: PTH208


def test_a_replugged_adapter_is_reopened_and_the_gap_fetched(tmp_path):
    settings = station(tmp_path, logger={"port": "dt80", "set_clock": "never"}, sampling=FAST)

    async def main(emulation):
        async with running(settings) as (acquisition, store):
            await until(lambda: acquisition.state.scans > 2)
            emulation.inject("replug 1")
            await until(lambda: not acquisition.state.connected)
            before = acquisition.state.scans
            await until(lambda: acquisition.state.scans > before and not acquisition.state.catching_up)
            store.flush()
            assert acquisition.state.scans_caught_up >= 3
            assert longest_step_us(store) <= 300_000

    before = descriptors()
    with Emulation(settings, tmp_path / "dt80", job="ifms") as emulation:
        asyncio.run(main(emulation))
    assert descriptors() <= before


def test_a_socket_serves_as_well_and_is_opened_again(tmp_path):
    async def serve(reader, writer):
        connections.append(writer)
        loop = asyncio.get_running_loop()
        logger.advance(10**15 + int(loop.time() * 1e6) - began_us)
        while not (reader.at_eof() or writer.is_closing()):
            try:
                logger.receive(await asyncio.wait_for(reader.read(4096), 0.01))
            except TimeoutError:
                writer.write(logger.advance(10**15 + int(loop.time() * 1e6) - began_us))
            except OSError:
                break
        writer.close()
        connections.remove(writer)

    async def main(settings):
        async with await asyncio.start_server(serve, sock=listener):
            async with running(settings) as (acquisition, store):
                await until(lambda: acquisition.state.scans > 2)
                connections[0].close()
                await until(lambda: not acquisition.state.connected)
                before = acquisition.state.scans
                await until(lambda: acquisition.state.scans > before and not acquisition.state.catching_up)
                store.flush()
                assert longest_step_us(store) <= 300_000
            await until(lambda: not connections)

    listener, connections = socket.create_server(("127.0.0.1", 0)), []
    port = f"socket://127.0.0.1:{listener.getsockname()[1]}"
    settings = station(tmp_path, logger={"port": port, "set_clock": "never"}, sampling=FAST)
    logger = emulated_logger(Rig(settings, start_us=10**15), job="ifms")
    began_us = int(time.monotonic() * 1e6)
    asyncio.run(main(settings))


@pytest.mark.parametrize("kind", ["device", "socket"])
def test_a_second_holder_is_refused_and_told_the_first(tmp_path, kind):
    near, far = os.openpty()
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = os.ttyname(far) if kind == "device" else f"socket://127.0.0.1:{server.getsockname()[1]}"
        script = f"from drivers.dt80.port import *; l = line_to({port!r}, 300); l.claim(); print(); input()"
        with subprocess.Popen(
            [sys.executable, "-uc", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as first:
            first.stdout.readline()
            with pytest.raises(PortBusyError, match=f"pid {first.pid}"):
                line_to(port, 57600).claim()
            assert asyncio.run(probe(station(tmp_path, logger={"port": port}))).busy
            first.kill()
        line = line_to(port, 57600)
        line.claim()
        line.release()
    os.close(near)
    os.close(far)


def test_a_link_that_now_leads_elsewhere_is_noticed(tmp_path):
    terminals = [os.openpty(), os.openpty()]
    link = tmp_path / "dt80"
    link.symlink_to(os.ttyname(terminals[0][1]))
    line = line_to(str(link), 57600)
    line.claim()
    line.check()
    link.unlink()
    link.symlink_to(os.ttyname(terminals[1][1]))
    with pytest.raises(OSError, match="replaced"):
        line.check()
    line.release()
    for descriptor in (*terminals[0], *terminals[1]):
        os.close(descriptor)


@pytest.mark.parametrize(
    ("port", "cause"), [("absent", "No such file"), ("plain", "not a serial port"), (".", "directory")]
)
def test_a_port_that_is_none_is_named_with_its_cause(tmp_path, port, cause):
    (tmp_path / "plain").touch()
    found = asyncio.run(probe(station(tmp_path, logger={"port": port})))
    assert not found.ok
    assert cause in found.message
    with nullcontext() if port == "absent" else pytest.raises(InputError, match="not a serial port"):
        line_to(str(tmp_path / port), 57600).claim()
