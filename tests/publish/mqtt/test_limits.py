"""A broker with limits: the daemon works within them and names them, and `ifms check` finds them."""

import signal
import time
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ifms_daemon import publish
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.publish.mqtt import broker as link
from ifms_daemon.publish.mqtt import duplicate, pace, sender
from ifms_daemon.publish.resend import resend
from tests.support.command import wait_for
from tests.support.records import at, window, windows
from tests.support.servers import Mosquitto, Subscriber, retained
from tests.support.sink_faults import BrokerProxy
from tests.support.sinks import faults, sending, status
from tests.support.stations import station

ALARM = Alarm(at(3), "pressure_critical", "", True, "critical", "The ice presses.", 3.2)
CHECKLIST = {"tests": {f"B{n}": {"state": "pass", "reason": "Sound. " * 30} for n in range(1, 13)}}
LEAVES = ("pressure", "alarm", "latest", "status", "checklist")


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(sender, "SUSPECT_PAUSE_S", 0.3)


def post_everything(live, count=30):
    live.bulletin.status(status(3, [ALARM], checklist=CHECKLIST, padding="x" * 1200))
    live.store.windows.add(windows(count))
    live.bulletin.alarm(ALARM)


def times_on(heard):
    return [record["time"] for record in heard.on("pressure")]


def times_of(some):
    return [each.record()["time"] for each in some]


def verdicts(settings, daemon_running=False):
    results = publish.check_mqtt(settings, daemon_running)
    return [verdict for verdict, _ in results], " ".join(message for _, message in results)


def rights(tmp_path, *leaves):
    path = tmp_path / "rights"
    path.write_text("topic read #\n" + "".join(f"topic write ifms/ifms/{leaf}\n" for leaf in leaves))
    return f"acl_file {path}"


@pytest.mark.parametrize(
    ("limit", "proxied", "cause"),
    [
        (["max_packet_size 1024"], {}, "maximum packet size of 1024 bytes"),
        (["message_size_limit 1024"], {}, "Packet too large"),
        ([], {"most_bytes": 1024, "reaction": "disconnect"}, "Packet too large"),
        ([], {"most_bytes": 1024, "reaction": "hang up"}, "gave no reason"),
    ],
    ids=["declared", "refused", "disconnect", "hang up"],
)
def test_under_a_size_limit_all_that_fits_arrives_and_the_rest_can_be_sent_later(
    tmp_path, limit, proxied, cause
):
    large = window(30, flags="H3:over_range " * 50)
    with Mosquitto(tmp_path, *limit) as broker, BrokerProxy(broker, **proxied) as proxy:
        settings = station(tmp_path, mqtt=proxy.settings())
        found, said = verdicts(settings)
        assert found == ["fail"] and "too large on status" in said and cause in said
        with Subscriber(broker) as heard, sending(settings) as live:
            post_everything(live)
            live.drained()
            live.store.windows.add([large, window(31)])
            live.bulletin.alarm(replace(ALARM, message="Long. " * 300))
            wait_for(lambda: len(heard.on("alarm")) == 2 and heard.on("checklist"), "the shortened messages")
            live.drained()
            short = wait_for(lambda: (retained(broker, "ifms/ifms/status") or {}).get("alarms"), "the status")
            heard.catch_up()
            assert times_on(heard) == times_of([*windows(30), window(31)])
            assert heard.on("alarm")[0] == ALARM.record() and heard.on("alarm")[1]["value"] == 3.2
            assert short[0]["name"] == ALARM.name and heard.on("checklist")[0]["tests"]["B5"] == {
                "state": "pass"
            }
            (message,) = faults(live.mqtt).values()
            assert cause in message and "ifms resend" in message and "station.id" not in message
        assert [(each.sent, each.refused) for each in resend(settings)] == [(0, 1)]
    with Mosquitto(tmp_path) as mended, Subscriber(mended) as heard:
        settings = station(tmp_path, mqtt=mended.settings())
        assert [(each.sent, each.refused) for each in resend(settings)] == [(1, 0)]
        assert wait_for(lambda: heard.on("pressure"), "the large window") == [large.record()]
    assert list(resend(settings)) == []


@pytest.mark.parametrize("left_out", LEAVES)
def test_a_topic_left_out_of_the_access_list_holds_up_no_other(tmp_path, left_out):
    allowed = [leaf for leaf in LEAVES if leaf != left_out]
    with Mosquitto(tmp_path, rights(tmp_path, *allowed)) as broker, BrokerProxy(broker) as proxy:
        found, said = verdicts(station(tmp_path, mqtt=broker.settings()))
        assert found == ["fail"] and f"ifms/ifms/{left_out} (Not authorized)" in said
        with Subscriber(broker) as heard, sending(station(tmp_path, mqtt=proxy.settings())) as live:
            post_everything(live)
            wait_for(lambda: all(map(heard.on, allowed)) and faults(live.mqtt), "the other topics")
            name = "sink_blocked" if left_out in ("pressure", "alarm") else "sink_refused"
            assert list(faults(live.mqtt)) == [name]
            assert f"ifms/ifms/{left_out} (Not authorized)" in faults(live.mqtt)[name]
            time.sleep(0.8)  # more trials
            rights(tmp_path, *LEAVES)
            broker.process.send_signal(signal.SIGHUP)
            wait_for(lambda: heard.on(left_out) and not faults(live.mqtt), "the mended topic")
            live.drained()
            heard.catch_up()
            assert (times_on(heard), heard.on("alarm")) == (times_of(windows(30)), [ALARM.record()])
            # Mosquitto 2.0.11 hangs up after a refusal, which may cost the first connection.
            assert proxy.logins.count("ifms-ifms") <= 2


@pytest.mark.parametrize("reaction", ["hang up", "disconnect", "drop"])
def test_a_broker_that_punishes_one_topic_is_spared_it(tmp_path, broker, reaction, monkeypatch):
    monkeypatch.setattr(link, "STALLED_S", 0.3)
    monkeypatch.setattr(link, "OVERTAKEN_S", 1.5)
    with BrokerProxy(broker, forbidden="latest", reaction=reaction) as proxy, Subscriber(broker) as heard:
        settings = station(tmp_path, mqtt=proxy.settings())
        with sending(settings) as live:
            post_everything(live)
            wait_for(lambda: "ifms/ifms/latest" in faults(live.mqtt).get("sink_refused", ""), "the cause")
            live.drained()
            heard.catch_up()
            assert (times_on(heard), heard.on("alarm")) == (times_of(windows(30)), [ALARM.record()])
            assert list(faults(live.mqtt)) == ["sink_refused"] and proxy.logins.count("ifms-ifms") <= 3
        if reaction != "drop":
            found, said = verdicts(settings)
            assert found == ["fail"] and "ifms/ifms/latest" in said


def test_a_broker_that_retains_nothing_still_gets_the_windows(tmp_path):
    with Mosquitto(tmp_path, "retain_available false") as broker, Subscriber(broker) as heard:
        settings = station(tmp_path, mqtt=broker.settings())
        with sending(settings) as live:
            post_everything(live)
            wait_for(lambda: all(map(heard.on, LEAVES)), "every topic")
            assert "Retain not supported" in faults(live.mqtt)["sink_refused"]
        found, said = verdicts(settings)
        assert found == ["fail"] and "retains no messages" in said


@given(st.integers(5, 3000), st.lists(st.floats(0, 3), min_size=1, max_size=4))
def test_no_second_holds_more_than_the_limit_whatever_the_rests_before(limit, rests_s):
    clock = type("Clock", (), {"now_s": 0.0, "monotonic": lambda self: self.now_s})()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pace, "time", clock)
        own = pace.MessagePace(limit)
        for rest_s in rests_s:
            clock.now_s += rest_s
            for _ in range(limit + 2):
                clock.now_s += own.wait_s()
                own.note_sent()
    assert 0.7 * limit <= own.busiest <= limit


def test_a_backlog_drains_within_the_set_rate(tmp_path, broker):
    with BrokerProxy(broker, most_per_s=45) as proxy, Subscriber(broker) as heard:
        with sending(station(tmp_path, mqtt=proxy.settings(max_messages_per_s=20))) as live:
            post_everything(live, 50)
            live.drained()
        heard.catch_up()
        assert times_on(heard) == times_of(windows(50)) and proxy.offences == 0


@pytest.mark.parametrize("reaction", ["refuse", "disconnect", "hang up"])
def test_the_sender_slows_by_itself(tmp_path, broker, reaction):
    with BrokerProxy(broker, most_per_s=90, reaction=reaction) as proxy, Subscriber(broker) as heard:
        settings = station(tmp_path, mqtt=proxy.settings())
        found, said = verdicts(settings)
        assert found != ["ok"] and "max_messages_per_s" in said
        with sending(settings) as live:
            post_everything(live, 250 if reaction == "hang up" else 160)
            live.drained()
            assert faults(live.mqtt) == {}
        heard.catch_up()
        assert [*dict.fromkeys(times_on(heard))] == times_of(windows(250 if reaction == "hang up" else 160))
        assert proxy.logins.count("ifms-ifms") <= 3


def test_two_stations_with_one_id_raise_an_alarm_and_back_off(tmp_path, broker):
    with BrokerProxy(broker) as proxy:
        first, second = (
            station(tmp_path, mqtt=proxy.settings(), station={"data_dir": name}) for name in "ab"
        )
        with sending(first) as one, sending(second) as other:
            wait_for(lambda: faults(one.mqtt) and faults(other.mqtt), "both alarms")
            assert "its own station.id" in faults(one.mqtt)["duplicate_station"]
            time.sleep(1.5)
            assert len(proxy.logins) <= 14


def test_a_bad_link_is_not_taken_for_a_second_station(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(duplicate, "STEADY_S", 1.5)
    with BrokerProxy(broker) as proxy, sending(station(tmp_path, mqtt=proxy.settings())) as live:
        for cuts in range(6):
            wait_for(
                lambda cuts=cuts: proxy.logins.count("ifms-ifms") > cuts and live.mqtt.state.connected, "it"
            )
            live.drained()
            proxy.cut()
            assert faults(live.mqtt) == {}
        wait_for(lambda: [each.faulty for each in live.mqtt.findings()] == [False] * 3, "the all-clear")


def test_the_check_disturbs_no_daemon_and_shows_subscribers_no_data(tmp_path, broker):
    with BrokerProxy(broker) as proxy:
        settings = station(tmp_path, mqtt=proxy.settings())
        with Subscriber(broker) as heard:
            assert verdicts(settings)[0] == ["ok"]
            heard.catch_up()
            assert {message.topic for message in heard.messages} == {"ifms/ifms/check"}
            assert retained(broker, "#") is None
        with Subscriber(broker) as heard, sending(settings):
            wait_for(lambda: heard.on("status"), "online")
            assert verdicts(settings, daemon_running=True)[0] == ["ok"]
            found, said = verdicts(settings)  # as on a cloned card
            assert found == ["warning"] and "its own station.id" in said
            heard.catch_up()
            assert len([each for each in heard.messages if each.topic != "ifms/ifms/check"]) == 1
        assert proxy.logins.count("ifms-ifms") == 1


@pytest.mark.parametrize(
    ("limit", "verdict", "words"),
    [
        ("max_qos 0", "fail", "only at QoS 0"),
        ("max_qos 1", "warning", "takes no QoS 2"),
        ("max_packet_size 8000", "warning", "many alarms"),
        ("max_inflight_messages 1", "ok", "takes the station's messages"),
        ("rights", "ok", "takes the station's messages"),
    ],
)
def test_the_check_on_other_brokers(tmp_path, limit, verdict, words):
    with Mosquitto(tmp_path, rights(tmp_path, *LEAVES) if limit == "rights" else limit) as broker:
        found, said = verdicts(station(tmp_path, mqtt=broker.settings()))
    assert found == [verdict] and words in said
