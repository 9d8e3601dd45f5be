import re
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest

from drivers.errors import InputError
from ifms_daemon import publish
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.publish.mqtt import broker as link
from tests.support.certificates import certificate
from tests.support.command import wait_for
from tests.support.disk import full_disk
from tests.support.parts import ROOT, program
from tests.support.records import at, window, windows
from tests.support.servers import Mosquitto, Subscriber, free_port, retained
from tests.support.sinks import sending, status
from tests.support.stations import station, write_station

ALARM = Alarm(at(3), "pressure_critical", "", True, "critical", "The ice presses.", 3.2)


def records(count, first=0):
    return [each.record() for each in windows(count, first)]


def state_for_a_newcomer(broker):
    return (retained(broker, "ifms/ifms/status") or {}).get("state")


def test_each_topic_carries_what_it_should(tmp_path, broker):
    checklist = {"tests": {"B1": {"state": "pass"}}}
    with Subscriber(broker) as heard, sending(station(tmp_path, mqtt=broker.settings())) as live:
        live.store.windows.add(windows(3, first=5))
        live.store.windows.add_late([window(1)])
        live.bulletin.alarm(ALARM)
        live.bulletin.status(status(3, [ALARM], checklist=checklist))
        wait_for(
            lambda: len(heard.on("pressure")) == 4 and heard.on("alarm") and heard.on("checklist"), "all"
        )
        wait_for(lambda: "alarms" in heard.on("status")[-1], "the health")
        assert heard.on("pressure") == [*records(3, 5), window(1).record()]
        assert heard.on("alarm") == [ALARM.record()]
        assert {message.qos for message in heard.messages} == {1}
        assert retained(broker, "ifms/ifms/latest") == window(7).record()
        assert retained(broker, "ifms/ifms/checklist") == checklist
        assert retained(broker, "ifms/ifms/status") == status(3, [ALARM], station="ifms")
        assert retained(broker, "ifms/ifms/pressure") is None
    wait_for(lambda: state_for_a_newcomer(broker) == "offline", "offline")


def test_a_figure_that_is_no_number_is_null_and_the_rest_arrive(tmp_path, broker):
    with Subscriber(broker) as heard, sending(station(tmp_path, mqtt=broker.settings())) as live:
        live.store.windows.add([window(0, force_kn=float("nan"), centre_m=float("inf"))])
        assert wait_for(lambda: heard.on("pressure"), "the window") == records(1)


def test_an_outage_loses_nothing_and_a_restart_repeats_nothing(tmp_path, broker, caplog):
    settings = station(tmp_path, mqtt=broker.settings())
    with Subscriber(broker) as heard:
        broker.stop()
        with sending(settings) as live:
            live.store.windows.add(windows(50))
            live.bulletin.alarm(ALARM)
            wait_for(lambda: live.mqtt.state.trouble, "the trouble")
            time.sleep(0.6)
            assert live.mqtt.state.backlog == 50 and not live.mqtt.state.caught_up
        assert caplog.text.count("can't be reached") == 1
        with sending(settings) as live:
            broker.start()
            live.drained()
            assert state_for_a_newcomer(broker) == "online"
        with sending(settings) as live:
            live.store.windows.add([window(50)])
            wait_for(lambda: heard.on("pressure")[-1:] == records(1, 50), "the last window")
        assert (heard.on("pressure"), heard.on("alarm")) == (records(51), [ALARM.record()])


def test_a_backlog_goes_no_faster_than_the_setting(tmp_path, broker):
    with sending(station(tmp_path, mqtt=broker.settings(max_messages_per_s=500))) as live:
        started = time.monotonic()
        live.store.windows.add(windows(310))
        live.drained()
        assert time.monotonic() - started >= 300 / 500


def test_a_broker_that_forgot_everything_is_told_the_state_again(tmp_path, broker):
    with sending(station(tmp_path, mqtt=broker.settings())) as live:
        live.store.windows.add([window(0)])
        live.drained()
        broker.kill()
        broker.start()
        assert wait_for(lambda: retained(broker, "ifms/ifms/latest"), "latest") == window(0).record()
        assert state_for_a_newcomer(broker) == "online"


def test_a_frozen_link_is_noticed_while_idle_and_leaks_no_socket(tmp_path, broker, monkeypatch):
    def sockets():
        return [each for each in psutil.Process().net_connections() if each.raddr[1:] == (broker.port,)]

    with sending(station(tmp_path, mqtt=broker.settings(keepalive_s=1))) as live:
        live.drained()
        time.sleep(0.1)
        broker.freeze()
        monkeypatch.setattr(link, "CONNECT_S", 0.05)
        wait_for(lambda: not live.mqtt.state.connected, "the loss")
        live.store.windows.add(windows(5))
        time.sleep(1.2)  # several attempts
        wait_for(lambda: "gives no answer" in live.mqtt.state.trouble and not sockets(), "no open socket")
        monkeypatch.undo()
        broker.thaw()
        live.drained()
    assert sockets() == []


def test_the_last_will_follows_a_crash(tmp_path, broker):
    script = """
import asyncio, pathlib, sys
from ifms_daemon import publish
from ifms_daemon.settings.load import load_settings
from ifms_daemon.store.store import Store
settings = load_settings(pathlib.Path(sys.argv[1]))
(sink,) = publish.publishers(settings, Store.for_daemon(settings))
assert "influxdb_client" not in sys.modules
asyncio.run(sink.run())
"""
    with subprocess.Popen(
        [sys.executable, "-c", script, write_station(tmp_path, mqtt=broker.settings())], cwd=ROOT
    ) as child:
        try:
            wait_for(lambda: state_for_a_newcomer(broker) == "online", "online")
        finally:
            child.kill()
    wait_for(lambda: state_for_a_newcomer(broker) == "offline", "the will")


def test_live_values_go_out_from_a_full_disk(tmp_path, broker):
    with Subscriber(broker) as heard, sending(station(tmp_path, mqtt=broker.settings())) as live, full_disk():
        live.store.windows.add(windows(2))
        assert not live.store.flush()
        live.store.windows.add([window(2)])
        live.bulletin.alarm(ALARM)
        wait_for(lambda: heard.on("pressure") == records(3) and heard.on("alarm"), "the windows")


@pytest.fixture
def guarded(tmp_path):
    """TLS, the station's certificate, a password, and the right to one station's topics."""
    (server, server_key), (own, own_key) = certificate(tmp_path, "broker"), certificate(tmp_path, "station")
    passwords, rights = tmp_path / "passwords", tmp_path / "rights"
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, "ifms", "s3cret ü"], check=True)
    rights.write_text("pattern write ifms/%u/#\n")
    lines = [f"certfile {server}", f"keyfile {server_key}", f"cafile {own}", "require_certificate true"]
    with Mosquitto(
        tmp_path, *lines, f"password_file {passwords}", f"acl_file {rights}", anonymous=False
    ) as broker:
        yield broker.settings(
            username="ifms", password="s3cret ü", ca_file=server, cert_file=own, key_file=own_key
        )


def test_tls_and_credentials(tmp_path, guarded):
    settings = station(tmp_path, mqtt=guarded)
    with sending(settings) as live:
        live.store.windows.add(windows(3))
        live.drained()
        ((verdict, message),) = publish.check_mqtt(settings, True)
        assert verdict == "ok" and "takes the station's messages, over TLS" in message
        assert live.mqtt.state.connected


def test_each_mistake_in_the_settings_is_named(tmp_path, guarded):
    stranger, _ = certificate(tmp_path, "stranger")
    for changes, words in [
        ({"password": "wrong one"}, "refused the connection.*mqtt.username"),
        ({"ca_file": stranger}, "certificate is not trusted"),
        ({"host": "localhost"}, "not trusted.*ostname mismatch"),
        ({"ca_file": tmp_path / "absent.crt"}, "mqtt.ca_file.*can't be read"),
        ({"ca_file": guarded["key_file"]}, "holds no certificate"),
        ({"cert_file": stranger}, "its key can't be used"),
        ({"cert_file": None, "key_file": None}, "station's certificate"),
        ({"ca_file": None, "cert_file": None, "key_file": None}, "mqtt.tls"),
        ({"port": free_port()}, "can't be reached"),
    ]:
        ((verdict, message),) = publish.check_mqtt(station(tmp_path, mqtt=guarded | changes), False)
        assert verdict == "fail" and re.search(words, message)
        assert "s3cret" not in message and "wrong one" not in message


def test_a_message_that_the_broker_forbids_is_not_taken_for_delivered(tmp_path, guarded):
    with sending(station(tmp_path, mqtt=guarded, station={"id": "misspelt"})) as live:
        live.store.windows.add(windows(3))
        wait_for(lambda: "refused a message to ifms/misspelt/" in live.mqtt.state.trouble, "the refusal")
        assert live.mqtt.state.backlog == 3


def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(tmp_path):
    levels = []

    def answer(listener):
        for code in (1, 0):
            with listener.accept()[0] as client:
                levels.append(client.recv(999).partition(b"MQTT")[2][0])
                client.sendall(bytes([0x20, 2, 0, code]))
                if code == 0 and client.recv(999):
                    client.sendall(b"\x40\x02\x00\x01")
                    client.recv(9)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=answer, args=(listener,), daemon=True)
        thread.start()
        settings = station(tmp_path, mqtt={"host": "127.0.0.1", "port": listener.getsockname()[1]})
        assert publish.play_drill(settings, [ALARM], 1) == 1
        thread.join()
    assert levels == [5, 4]


def test_a_drill_stays_off_the_stations_topics(tmp_path, broker):
    settings = station(tmp_path, mqtt=broker.settings())
    with Subscriber(broker) as heard:
        started = time.monotonic()
        assert publish.play_drill(settings, [*windows(3), ALARM], speed=10) == 4
        assert time.monotonic() - started >= 0.29
        heard.catch_up()
        assert [m.topic for m in heard.messages] == ["ifms/ifms/drill/pressure"] * 3 + [
            "ifms/ifms/drill/alarm"
        ]
    assert retained(broker, "ifms/#") is None
    with pytest.raises(InputError, match=r"\[mqtt\]"):
        publish.play_drill(station(tmp_path), [], 1)
