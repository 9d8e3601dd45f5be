"""The sinks' parts of `ifms check`. None disturbs a running daemon, or leaves false data."""

import asyncio
from collections.abc import Callable, Iterable

from drivers.errors import InputError
from ifms_daemon.publish.delivery.set_aside import SetAside
from ifms_daemon.publish.delivery.sink import CheckOutcome
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.sinks import InfluxSettings, MqttSettings


def mqtt_of(settings: Settings) -> MqttSettings:
    """Return the [mqtt] section, which the caller can't do without."""
    if settings.mqtt is None:
        raise InputError("[mqtt]", "is not in the settings", "Add it, with the broker's host.")
    return settings.mqtt


def influxdb_of(settings: Settings) -> InfluxSettings:
    """Return the [influxdb] section, which the caller can't do without."""
    if settings.influxdb is None:
        raise InputError("[influxdb]", "is not in the settings", "Add it, with url and database or bucket.")
    return settings.influxdb


def check_mqtt(settings: Settings, daemon_running: bool) -> list[CheckOutcome]:
    """Try the broker's login, topics, sizes and pace."""
    from ifms_daemon.publish.mqtt.probe import BrokerProbe

    probe = BrokerProbe(settings.station.id, mqtt_of(settings), daemon_running=daemon_running)
    return _results(lambda: asyncio.run(probe.run())) + _set_aside(settings, "mqtt")


def check_influxdb(settings: Settings) -> list[CheckOutcome]:
    """Try the database's login, size limit, field types and retention."""
    from ifms_daemon.publish.influxdb.probe import probe

    return _results(lambda: probe(settings.station.id, influxdb_of(settings))) + _set_aside(
        settings, "influxdb"
    )


def check_notify(settings: Settings, send: bool) -> list[CheckOutcome]:
    """See that Apprise understands each URL, and with `send`, send each a test message."""
    from ifms_daemon.publish.notify.probe import probe

    return asyncio.run(probe(settings.station.id, settings.notify, send=send)) if settings.notify else []


def _results(trials: Callable[[], Iterable[CheckOutcome]]) -> list[CheckOutcome]:
    try:
        return list(trials())
    except InputError as error:
        return [("fail", str(error))]


def _set_aside(settings: Settings, sink: str) -> list[CheckOutcome]:
    aside = SetAside(settings.station.data_dir, sink)
    aside.refresh()
    return [("warning", aside.trouble)] if aside.trouble else []
