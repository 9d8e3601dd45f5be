"""Many stations, each with its own store and both sinks, sending to one real broker and one real InfluxDB."""

import asyncio
import resource
import time
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import psutil

from ifms_daemon import publish
from ifms_daemon.store.store import Store
from tests.support.command import wait_for
from tests.support.records import window
from tests.support.servers import Subscriber
from tests.support.stations import station


@dataclass
class Arrivals:
    whole_at_broker: int  # stations whose every window came, once and in order
    whole_in_database: int
    delays_ms: list
    cores: dict


def window_of(number, second):
    return window(second, round(1 + number / 1000 + second / 100, 4), detail=True)


async def until(condition):
    async with asyncio.timeout(150):
        for _ in iter(condition, True):
            await asyncio.sleep(0.1)


async def send(stores, sinks, seconds, servers):
    tasks = [asyncio.create_task(sink.run()) for sink in sinks]
    made = {}
    try:
        await until(lambda: all(sink.state.connected for sink in sinks))
        before, started = [sum(each.cpu_times()[:2]) for each in servers.values()], time.monotonic()
        for second in range(seconds):
            for number, store in enumerate(stores):
                await asyncio.sleep(started + second + number / len(stores) - time.monotonic())
                made[number, second] = time.monotonic()
                store.windows.add([window_of(number, second)])
        await until(lambda: not any(sink.state.backlog for sink in sinks))
        used = np.subtract([sum(each.cpu_times()[:2]) for each in servers.values()], before)
        return made, dict(zip(servers, used / (time.monotonic() - started), strict=True))
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def run_stations(folder, broker, influx, count, seconds):
    with ExitStack() as stack:
        heard = stack.enter_context(Subscriber(broker, "ifms/+/pressure"))
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(max(soft, 20 * count), hard), hard))
        stores, sinks = [], []
        for number in range(count):
            own = {"id": str(number), "data_dir": str(number)}
            settings = station(folder, station=own, mqtt=broker.settings(), influxdb=influx.settings())
            stores.append(stack.enter_context(Store.for_daemon(settings)))
            sinks += publish.publishers(settings, stores[-1])
        servers = {
            "Mosquitto": psutil.Process(broker.process.pid),
            "InfluxDB": psutil.Process(influx.process.pid),
        }
        made, cores = asyncio.run(send(stores, sinks, seconds, servers))
        wait_for(lambda: len(heard.messages) >= count * seconds, "the subscriber")
        arrived, stored, delays_ms = defaultdict(list), defaultdict(list), []
        for message, record in zip(heard.messages, heard.on("pressure"), strict=True):
            number = int(message.topic.split("/")[1])
            delays_ms.append(1000 * (message.timestamp - made.get((number, len(arrived[number])), np.nan)))
            arrived[number].append(record)
    for row in influx.query("SELECT local_peak_mpa FROM ice_pressure GROUP BY station"):
        stored[int(row["station"])].append(row["local_peak_mpa"])
    depths = {
        int(r["station"]): r["count"]
        for r in influx.query("SELECT count(pressure_mpa) FROM profile GROUP BY station")
    }
    sent = {
        number: [window_of(number, second).record() for second in range(seconds)] for number in range(count)
    }
    return Arrivals(
        sum(arrived[number] == records for number, records in sent.items()),
        sum(
            stored[number] == [record["local_peak_mpa"] for record in records]
            and depths.get(number) == 31 * seconds
            for number, records in sent.items()
        ),
        delays_ms,
        cores,
    )
