"""How long the daemon's event loop is held up by the page's clients, beside the same loop with none."""

import asyncio
import multiprocessing
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from drivers.times import parse_time
from ifms_daemon.cli.tables import format_table
from tests.support.page import healthy_status, served, storm_windows
from tests.support.stations import station

SECONDS = 5


def crowd(port, eager, idle, answered):
    async def client(request):
        while True:
            with suppress(OSError):
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                writer.write(request)
                answer = await reader.read()
                answered.value += answer.startswith(b"HTTP/1.1 200")
                writer.close()

    async def everyone():
        paths = [b"/", b"/api/live", b"/api/minutes", b"/api/day"]
        requests = [b"GET %s HTTP/1.1\r\n\r\n" % paths[number % 4] for number in range(eager)] + [
            b"GET /"
        ] * idle
        await asyncio.gather(*map(client, requests))

    asyncio.run(everyone())


async def delays_ms():
    delays, cpu_s, end_s = [], time.thread_time(), time.monotonic() + SECONDS
    while (before_s := time.monotonic()) < end_s:
        await asyncio.sleep(0.02)
        delays.append(1000 * (time.monotonic() - before_s - 0.02))
    return np.median(delays), np.percentile(delays, 99), 100 * (time.thread_time() - cpu_s) / SECONDS


def main():
    now_us, rows, context = parse_time("2014-05-01T10:00Z"), [], multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder:
        settings = station(Path(folder), web={"port": 0})
        with served(settings, lambda: healthy_status(now_us)) as site:
            site.store.windows.add(storm_windows(settings, now_us, 3600))
            site.store.flush()
            port = urlsplit(site.addresses.get()).port
            for eager, idle in ((0, 0), (100, 0), (100, 200)):
                answered = context.Value("i", 0)
                clients = context.Process(target=crowd, args=(port, eager, idle, answered))
                clients.start()
                time.sleep(3)
                before = answered.value
                figures = asyncio.run_coroutine_threadsafe(delays_ms(), site.loop).result()
                rows.append(
                    (
                        eager,
                        idle,
                        round((answered.value - before) / SECONDS),
                        *(round(float(x), 1) for x in figures),
                    )
                )
                clients.terminate()
                clients.join()
    print(format_table(rows, ("eager", "idle", "answers/s", "delay, ms: median", "99 %", "loop's CPU, %")))


if __name__ == "__main__":
    main()
