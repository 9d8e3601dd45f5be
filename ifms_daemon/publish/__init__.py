"""The sinks: MQTT, InfluxDB and notifications, each reading the store by cursor.

A client library loads only if it is used.
"""

from ifms_daemon.publish.bulletin import Bulletin
from ifms_daemon.publish.delivery.sink import CheckOutcome, Sink, SinkState
from ifms_daemon.publish.one_shot import Written, play_drill, write_windows
from ifms_daemon.publish.probes import check_influxdb, check_mqtt, check_notify
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

__all__ = [
    "Bulletin",
    "CheckOutcome",
    "Sink",
    "SinkState",
    "Written",
    "check_influxdb",
    "check_mqtt",
    "check_notify",
    "play_drill",
    "publishers",
    "write_windows",
]


def publishers(settings: Settings, store: Store) -> list[Sink]:
    """Make a sink for each of [mqtt], [influxdb] and [notify] that the settings have."""
    sinks: list[Sink] = []
    if settings.mqtt:
        from ifms_daemon.publish.mqtt.sink import MqttSink

        sinks.append(MqttSink(settings.station, settings.mqtt, store.outbox))
    if settings.influxdb:
        from ifms_daemon.publish.influxdb.sink import InfluxSink

        sinks.append(InfluxSink(settings, settings.influxdb, store))
    if settings.notify:
        from ifms_daemon.publish.notify.sink import NotifySink

        sinks.append(NotifySink(settings.station.id, settings.notify, store))
    return sinks
