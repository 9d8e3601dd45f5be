"""What is told and when, on a clock that the test moves. Delivery itself is tested in test_sink."""

import asyncio
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest

from drivers.times import SECOND_US
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.publish import Bulletin
from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.notify import flood, recipient
from ifms_daemon.publish.notify.destination import Destination, destinations_of
from ifms_daemon.store.store import Store
from tests.support.records import at, window
from tests.support.sinks import status
from tests.support.stations import station

HOUR_S = 3600
CRITICAL = Alarm(at(3), "pressure_critical", "", True, "critical", "The ice reached 3.20 MPa.", 3.2)
WARNING = Alarm(at(4), "gauge_fault", "H3", True, "warning", "H3 is out.")


@pytest.fixture
def world(monkeypatch):
    world = SimpleNamespace(now_s=0.0, told=[], is_away=False)
    clock = SimpleNamespace(monotonic=lambda: world.now_s)

    async def send(_, notification):
        if notification and world.is_away:
            raise SinkError("the hook", "is away", "")
        world.told += [notification] if notification else []

    monkeypatch.setattr(Destination, "send", send)
    monkeypatch.setattr(recipient, "time", clock)
    monkeypatch.setattr(flood, "time", clock)
    monkeypatch.setattr(recipient, "host_time_us", lambda: at(0) + round(world.now_s * SECOND_US))
    return world


@contextmanager
def running(tmp_path, world, **notify):
    settings = station(tmp_path, notify={"urls": ["json://127.0.0.1"]} | notify)
    with Store.for_daemon(settings) as store, asyncio.Runner() as runner:
        (destination,) = destinations_of(settings.notify)
        own = recipient.Recipient("pier", settings.notify, store, destination, asyncio.Semaphore())
        bulletin = Bulletin(settings, store)
        runner.run(own.recall())

        def after(seconds, *changes, standing=(), **more):
            """Let time pass and alarms change, and return the titles of what is then sent."""
            world.now_s += seconds
            for alarm in changes:
                bulletin.alarm(alarm)
            bulletin.status(status(world.now_s, standing, **more))
            before = len(world.told)
            runner.run(own.tell_what_is_due())
            return [each.title.removeprefix("IFMS pier: ") for each in world.told[before:]]

        yield after, store


def test_a_flapping_alarm_is_summed_up_and_delays_no_other(tmp_path, world):
    with running(tmp_path, world) as (after, _):
        told = [after(10, replace(WARNING, raised=n % 2 == 0)) for n in range(720)]
        assert told[:4] == [[f"gauge_fault H3 {state}"] for state in ("raised", "cleared", "raised")] + [[]]
        assert "summed up every 30 min" in world.told[2].body and "raised 8" in world.told[3].title
        assert len(world.told) <= 3 + 2 * 2
        assert after(1, CRITICAL)[0].startswith("pressure_critical raised, gauge_fault H3 raised")
        assert "It cleared at" in world.told[-1].body and after(HOUR_S) == []


def test_many_different_warnings_are_no_flood_and_all_are_told(tmp_path, world):
    with running(tmp_path, world) as (after, _):
        for number in range(40):
            after(5, replace(WARNING, subject=f"G{number}"))
        after(600)
    text = " ".join(each.body for each in world.told)
    assert len(world.told) == 11 and all(f"G{number} " in text for number in range(40))


def test_severity_is_chosen(tmp_path, world):
    with running(tmp_path, world, min_severity="critical") as (after, _):
        assert after(1, WARNING, standing=[WARNING]) == after(9 * HOUR_S, standing=[WARNING]) == []
        assert after(1, CRITICAL) == ["pressure_critical raised"]


def test_reminders_go_on_across_a_restart_until_acknowledged(tmp_path, world):
    with running(tmp_path, world) as (after, _):
        assert after(1, WARNING, standing=[WARNING]) == ["gauge_fault H3 raised"]
        assert after(5 * HOUR_S, standing=[WARNING]) == []
    with running(tmp_path, world) as (after, _):
        assert after(1, standing=[WARNING]) == []
        assert after(HOUR_S, standing=[WARNING]) == ["gauge_fault H3 still stands"]
        assert "ifms alarms ack gauge_fault" in world.told[-1].body
        world.is_away = True
        assert after(7 * HOUR_S, standing=[WARNING]) == []
        world.is_away = False
        assert after(7 * HOUR_S, standing=[replace(WARNING, acknowledged=True)]) == []


def test_a_new_url_learns_of_the_standing_alarms(tmp_path, world):
    with running(tmp_path, world) as (after, _):
        assert after(1, standing=[WARNING]) == ["gauge_fault H3 still stands"]


def test_a_load_that_has_risen_meanwhile_is_told_as_it_is_now(tmp_path, world):
    with running(tmp_path, world) as (after, _):
        after(1, CRITICAL, standing=[replace(CRITICAL, message="4.10 MPa.", value=4.1)])
        after(1, standing=[replace(CRITICAL, message="5.20 MPa.", value=5.2)])
        after(1, replace(CRITICAL, raised=False))
    assert "4.10 MPa" in world.told[0].body and "At its height: 5.20 MPa" in world.told[1].body


def test_no_one_is_left_believing_that_a_critical_alarm_has_cleared(tmp_path, world):
    with running(tmp_path, world) as (after, _):
        for number in range(720):
            after(10, replace(CRITICAL, raised=number % 2 == 0))
            assert number % 2 or "cleared at" not in world.told[-1].body
    assert len(world.told) <= 3 + 2 * 4


def test_a_late_load_is_told_once(tmp_path, world):
    late = replace(CRITICAL, name="pressure_critical_late", subject="2014-05-01T09:00:00.000Z")
    with running(tmp_path, world) as (after, _):
        assert after(1, late, standing=[late]) == ["pressure_critical_late 2014-05-01T09:00:00.000Z raised"]
        assert after(7 * HOUR_S, standing=[late]) == after(1, replace(late, raised=False)) == []


def test_the_digest_comes_once_a_day_whatever_the_restarts_and_outages(tmp_path, world):
    with running(tmp_path, world, digest_utc="12:00") as (after, store):
        store.events.put(IceEvent(at(0), at(9), at(2), 2.5, 700.0, "suspect"))
        store.flush()
        assert after(HOUR_S) == []  # 11:00
        assert after(HOUR_S, latest=window(0).record(), latest_stale=True) == ["daily digest, healthy"]
        assert "2.50 MPa, 700 kN/m (suspect)" in world.told[0].body and "STALE" in world.told[0].body
    with running(tmp_path, world, digest_utc="12:00") as (after, _):
        assert after(23 * HOUR_S) == []
    with running(tmp_path, world, digest_utc="12:00") as (after, _):
        assert after(100 * HOUR_S) == ["daily digest, healthy"] and after(1) == []
