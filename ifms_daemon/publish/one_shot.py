"""Publishing from a command: replayed windows to InfluxDB, and a drill to MQTT. Neither touches the store."""

import asyncio
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from drivers.times import SECOND_US
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.publish.delivery.sink import Away
from ifms_daemon.publish.influxdb.points import WindowPoints
from ifms_daemon.publish.mqtt.messages import topic_of
from ifms_daemon.publish.probes import influxdb_of, mqtt_of, visitor_name
from ifms_daemon.settings.model import Settings

LINES_A_REQUEST = 5000
RETRIES_S = (1, 3, 10)
LONGEST_PAUSE_S = 10.0  # a drill skips the rest of a gap in its log


@dataclass(slots=True)
class Written:
    windows: int = 0
    refused_points: int = 0
    reason: str = ""  # for the first that was refused


def write_windows(settings: Settings, windows: Iterable[Window], revision: str | None = None) -> Written:
    from ifms_daemon.publish.influxdb.link import InfluxLink

    points, written = WindowPoints(settings, revision), Written()

    def refuse(lines: Sequence[str], reason: str) -> None:
        written.refused_points += len(lines)
        written.reason = written.reason or reason

    def lines_of(window: Window) -> list[str]:
        written.windows += 1
        return points.lines(window)

    lines = (line for window in windows for line in lines_of(window))
    with InfluxLink(settings.station.id, influxdb_of(settings)) as link:
        link.knock()
        while batch := list(islice(lines, LINES_A_REQUEST)):
            for wait_s in RETRIES_S:
                try:
                    link.write(batch, refuse)
                    break
                except Away as away:
                    time.sleep(max(wait_s, away.retry_after_s))
            else:
                link.write(batch, refuse)
    return written


def play_drill(settings: Settings, items: Iterable[Window | Alarm], speed: float) -> int:
    """Returns how many messages went out."""
    from ifms_daemon.publish.mqtt.broker import connection

    async def play() -> int:
        count, due, before_us = 0, time.monotonic(), None
        async with connection(mqtt_of(settings), visitor_name()) as broker:
            for item in items:
                pause_s = 0 if before_us is None else (item.time_us - before_us) / SECOND_US / speed
                due, before_us = due + min(max(pause_s, 0), LONGEST_PAUSE_S), item.time_us
                await asyncio.sleep(due - time.monotonic())
                leaf = "drill/alarm" if isinstance(item, Alarm) else "drill/pressure"
                await broker.send(topic_of(settings.station.id, leaf), item.record())
                count += 1
            broker.leave()
        return count

    return asyncio.run(play())
