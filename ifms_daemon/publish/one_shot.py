"""Publishing from a command: replayed windows to InfluxDB, and a drill to MQTT. Neither touches the store."""

import asyncio
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from drivers.times import SECOND_US
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.delivery.set_aside import Refused
from ifms_daemon.publish.influxdb.points import WindowPoints
from ifms_daemon.publish.mqtt.messages import MqttMessage
from ifms_daemon.publish.probes import influxdb_of, mqtt_of
from ifms_daemon.settings.model import Settings

if TYPE_CHECKING:
    from ifms_daemon.publish.influxdb.link import InfluxLink

LINES_A_REQUEST = 5000
RETRIES_S = (1, 3, 10)
LONGEST_PAUSE_S = 10.0  # a drill skips the rest of a gap in its log


@dataclass(slots=True)
class Written:
    windows: int = 0
    refused_points: int = 0
    reason: str = ""  # for the first that was refused


def write_windows(settings: Settings, windows: Iterable[Window], revision: str | None = None) -> Written:
    """Write windows to InfluxDB: in the originals' place, or beside them under a `revision`."""
    from ifms_daemon.publish.influxdb.link import InfluxLink

    points = WindowPoints(settings, revision)
    written = Written()

    def lines_of(window: Window) -> list[str]:
        written.windows += 1
        return points.lines(window)

    lines = (line for window in windows for line in lines_of(window))
    with InfluxLink(settings.station.id, influxdb_of(settings)) as link:
        link.try_login()
        while batch := list(islice(lines, LINES_A_REQUEST)):
            refused = write_with_retries(link, batch)
            written.refused_points += sum(map(len, refused.values()))
            written.reason = written.reason or next(iter(refused), "")
    return written


def write_with_retries(link: "InfluxLink", lines: Sequence[str]) -> Refused:
    """Write the lines, waiting out a short outage, and return those that are refused."""
    for wait_s in RETRIES_S:
        try:
            return link.write(lines)
        except SinkError as error:
            time.sleep(max(wait_s, error.retry_after_s))
    return link.write(lines)


def play_drill(settings: Settings, items: Iterable[Window | Alarm], speed: float) -> int:
    """Publish windows and alarms on the drill's topics, at `speed` times their pace. Return how many."""
    from ifms_daemon.publish.mqtt.visitor import Visitor, visitor_name

    station = settings.station.id

    async def play() -> int:
        count = 0
        due_s = time.monotonic()
        before_us = None
        async with Visitor(mqtt_of(settings), visitor_name(station)) as visitor:
            for item in items:
                pause_s = 0 if before_us is None else (item.time_us - before_us) / SECOND_US / speed
                due_s += min(max(pause_s, 0), LONGEST_PAUSE_S)
                before_us = item.time_us
                await asyncio.sleep(due_s - time.monotonic())
                leaf = "drill/alarm" if isinstance(item, Alarm) else "drill/pressure"
                message = MqttMessage.of(station, leaf, item.record())
                if refusal := await visitor.send(message):
                    cause = f"took no message to {message.topic} ({refusal.text})"
                    raise SinkError(visitor.connection.place, cause, "Run `ifms check`, and see its rights.")
                count += 1
        return count

    return asyncio.run(play())
