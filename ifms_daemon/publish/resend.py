"""Send again what the broker or the database refused. It is safe beside a running daemon.

A window may have been computed again since it was set aside. Where the store still has it, the store's
version is sent, so that an outdated figure never replaces its correction.
"""

import asyncio
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache

from drivers.times import parse_time
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.publish.delivery.set_aside import FILE_STEMS, Refused, SetAside
from ifms_daemon.publish.influxdb.lines import series_of
from ifms_daemon.publish.influxdb.points import WindowPoints
from ifms_daemon.publish.mqtt.messages import MqttMessage, payload_of
from ifms_daemon.publish.one_shot import write_with_retries
from ifms_daemon.publish.probes import influxdb_of, mqtt_of
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

StoredWindow = Callable[[int], Window | None]
Send = Callable[[list[str]], Refused]


@dataclass(frozen=True, slots=True)
class Resent:
    sink: str
    sent: int
    refused: int
    reason: str  # for the first that is still refused


def resend(settings: Settings, *, discard: bool = False) -> Iterator[Resent]:
    """Empty each sink's files of refused records, as far as its server takes them.

    With `discard`, what the server still refuses is given up.
    """
    senders = {"influxdb": _influxdb_sender, "mqtt": _mqtt_sender}
    for sink in FILE_STEMS:
        aside = SetAside(settings.station.data_dir, sink)
        if aside.files():
            with _stored_windows(settings) as stored, senders[sink](settings, stored) as send:
                yield Resent(sink, *aside.resend(send, discard=discard))


@contextmanager
def _stored_windows(settings: Settings) -> Iterator[StoredWindow]:
    if not Store.exists(settings.station.data_dir):
        yield lambda _: None
        return
    with Store.for_reading(settings.station.data_dir) as store:
        yield lambda time_us: next(store.windows.read(time_us, time_us + 1), None)


@contextmanager
def _influxdb_sender(settings: Settings, stored: StoredWindow) -> Iterator[Send]:
    from ifms_daemon.publish.influxdb.link import InfluxLink

    points = WindowPoints(settings)

    @lru_cache(maxsize=200)
    def lines_by_series(time_us: int) -> dict[str, str]:
        window = stored(time_us)
        return {series_of(line): line for line in points.lines(window)} if window else {}

    def current(line: str) -> str:
        stamp = line.rpartition(" ")[2]
        return lines_by_series(int(stamp) // 1000).get(series_of(line), line) if stamp.isdecimal() else line

    with InfluxLink(settings.station.id, influxdb_of(settings)) as link:
        link.try_login()
        yield lambda lines: write_with_retries(link, list(map(current, lines)))


@contextmanager
def _mqtt_sender(settings: Settings, stored: StoredWindow) -> Iterator[Send]:
    from ifms_daemon.publish.mqtt.visitor import Visitor, visitor_name

    def current(line: str) -> MqttMessage:
        topic, _, payload = line.partition("\t")
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            if topic.endswith("/pressure") and (window := stored(parse_time(json.loads(payload)["time"]))):
                payload = payload_of(window.record())
        return MqttMessage(topic, payload)

    async def send(lines: list[str]) -> Refused:
        refused: dict[str, list[str]] = {}
        # The smallest size that each topic has had refused. Larger messages are not even tried.
        limits: dict[str, tuple[int, str]] = {}
        async with Visitor(mqtt_of(settings), visitor_name(settings.station.id)) as visitor:
            for line in lines:
                message = current(line)
                size, reason = limits.get(message.topic, (math.inf, ""))
                if not (message.topic and message.payload) or set(message.topic) & set("+#"):
                    reason = "the line is no topic and message"
                elif message.size < size:
                    if (refusal := await visitor.send(message)) is None:
                        continue
                    reason = refusal.text
                    limits[message.topic] = (message.size, reason)
                refused.setdefault(reason, []).append(line)
        return refused

    yield lambda lines: asyncio.run(send(lines))
