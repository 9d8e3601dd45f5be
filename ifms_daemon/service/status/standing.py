"""The standing alarms as the store keeps them, for the daemon and for `ifms alarms` while none runs."""

import logging
from typing import Any

from drivers.errors import InputError
from drivers.times import host_time_us
from ifms_daemon.pipeline.alarms.alarm import Alarm, Alarms
from ifms_daemon.store.store import Store

_NOTE = "active_alarms"

log = logging.getLogger(__name__)


def load(store: Store) -> Alarms:
    return Alarms(Alarm.of(record) for record in store.state.get(_NOTE, []))


def save(store: Store, alarms: Alarms) -> None:
    store.state.set(_NOTE, [alarm.record() for alarm in alarms.active])


def acknowledge(store: Store, alarms: Alarms, name: str) -> list[Alarm]:
    """Acknowledge the standing alarms of this name, or the one written as NAME:SUBJECT. Return them."""
    chosen = [each for each in alarms.active if name in (each.name, f"{each.name}:{each.subject}")]
    if not chosen:
        names = ", ".join(dict.fromkeys(each.name for each in alarms.active))
        fix = f"Name one of these: {names}." if names else "None stands, so none needs acknowledging."
        raise InputError(name, "is not a standing alarm", fix)
    with store.together():
        for alarm in chosen:
            if not alarm.acknowledged:
                store.alarms.add("acknowledged", host_time_us(), alarms.acknowledge(alarm))
                log.info("Alarm %s acknowledged", alarm.name, extra={"always": True})
        save(store, alarms)
    return [alarms.acknowledge(each) for each in chosen]


def listing(store: Store, standing: list[Alarm], most_changes: int) -> dict[str, Any]:
    """Return the document of `ifms alarms --json`."""
    store.flush()
    return {"alarms": [alarm.record() for alarm in standing], "history": store.alarms.last(most_changes)}
