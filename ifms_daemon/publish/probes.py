"""Trying the broker and the database for `ifms check`, without disturbing a running daemon or its data."""

import asyncio
import secrets

from drivers.errors import InputError
from ifms_daemon.publish.mqtt.messages import topic_of
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.sinks import InfluxSettings, MqttSettings

PROBE_S = 8.0


def mqtt_of(settings: Settings) -> MqttSettings:
    if settings.mqtt is None:
        raise InputError("[mqtt]", "is not in the settings", "Add it, with the broker's host.")
    return settings.mqtt


def influxdb_of(settings: Settings) -> InfluxSettings:
    if settings.influxdb is None:
        raise InputError("[influxdb]", "is not in the settings", "Add it, with url and database or bucket.")
    return settings.influxdb


def visitor_name() -> str:
    """Under the daemon's own name, a connection would push it off the broker."""
    return f"ifms-{secrets.token_hex(8)}"


def probe_mqtt(settings: Settings) -> str:
    from ifms_daemon.publish.mqtt.broker import connection

    async def probe() -> str:
        async with connection(mqtt_of(settings), visitor_name()) as broker:
            await broker.send(topic_of(settings.station.id, "check"), {"station": settings.station.id})
            broker.leave()
        rights = "takes the station's messages" if broker.confirms_rights else "takes the login"
        return f"{broker.place} {rights}{', over TLS' if mqtt_of(settings).uses_tls else ''}"

    return asyncio.run(probe())


def probe_influxdb(settings: Settings) -> str:
    from ifms_daemon.publish.influxdb.link import InfluxLink

    own = influxdb_of(settings)
    with InfluxLink(settings.station.id, own, PROBE_S) as link:
        link.knock()
    return f"{link.place} takes writes to {own.database or own.bucket}"
