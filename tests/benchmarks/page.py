"""How long the daemon's event loop is held up by the page's clients, beside the same loop with none."""

import asyncio
import multiprocessing
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil

from drivers.times import DAY_US, HOUR_US, parse_time
from ifms_daemon.cli.tables import format_table
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store
from tests.support.command import wait_for
from tests.support.page import healthy_status, served, storm_scans, storm_windows
from tests.support.stations import station

SECONDS = 5
STORED_DAYS = 7
PAGE = [b"GET %s HTTP/1.1\r\n\r\n" % path for path in (b"/", b"/api/live", b"/api/minutes", b"/api/day")]
CROWDS = {
    "none": [],
    "100 asking without pause": 25 * PAGE,
    "those, and 200 that never finish a request": 25 * PAGE + 200 * [b"GET /"],
    "3 downloading a week's records": 3 * [b"GET /api/records.csv HTTP/1.1\r\n\r\n"],
}


def crowd(port, requests, received):
    async def client(request):
        while True:
            with suppress(OSError):
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                writer.write(request)
                while piece := await reader.read(2**20):
                    received.value += len(piece)
                writer.close()

    async def everyone():
        await asyncio.gather(*map(client, requests))

    asyncio.run(everyone())


async def loop_figures():
    """Return how late a timer runs in ms, as median and 99th percentile, and the loop's CPU in per cent."""
    delays = []
    cpu_s = time.thread_time()
    end_s = time.monotonic() + SECONDS
    while (before_s := time.monotonic()) < end_s:
        await asyncio.sleep(0.02)
        delays.append(1000 * (time.monotonic() - before_s - 0.02))
    return np.median(delays), np.percentile(delays, 99), 100 * (time.thread_time() - cpu_s) / SECONDS


def measure(site, port, requests):
    context = multiprocessing.get_context("spawn")
    received = context.Value("q", 0)
    clients = context.Process(target=crowd, args=(port, requests, received))
    own_mb = psutil.Process().memory_info().rss / 1e6
    clients.start()
    try:
        wait_for(lambda: received.value > 1e6 or not requests, "the clients to get going", 300)
        before = received.value
        figures = asyncio.run_coroutine_threadsafe(loop_figures(), site.loop).result()
        grown_mb = psutil.Process().memory_info().rss / 1e6 - own_mb
        workers = [each for each in psutil.Process().children() if each.nice() > psutil.Process().nice()]
        worker_mb = max((each.memory_info().rss / 1e6 for each in workers), default=0)
        return [(received.value - before) / SECONDS / 1e6, *figures, grown_mb, worker_mb]
    finally:
        clients.terminate()
        clients.join()


def main():
    now_us = parse_time("2014-05-01T10:00Z")
    with tempfile.TemporaryDirectory() as folder:
        settings = station(Path(folder), web={"port": 0})
        ensure_influence(settings.geometry)
        hour = storm_scans(settings, now_us, 3600)
        with Store.for_writing(settings.station.data_dir) as store:
            for back_us in range(HOUR_US, STORED_DAYS * DAY_US + 1, HOUR_US):
                store.scans.add(
                    replace(hour, time_us=hour.time_us - back_us, stamp_us=hour.time_us - back_us)
                )
        with served(settings, lambda: healthy_status(now_us)) as site:
            site.store.windows.add(storm_windows(settings, now_us, 3600))
            site.store.flush()
            port = urlsplit(site.addresses.get()).port
            rows = [(name, *(f"{x:.1f}" for x in measure(site, port, each))) for name, each in CROWDS.items()]
    headers = ("clients", "MB/s", "delay, ms: median", "99 %", "loop's CPU, %", "grown, MB", "a child, MB")
    print(format_table(rows, headers))


if __name__ == "__main__":
    main()
