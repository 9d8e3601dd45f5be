"""A database that seems well and keeps nothing."""

from dataclasses import replace

import pytest

from ifms_daemon import publish
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.publish.resend import resend
from tests.support.command import wait_for
from tests.support.disk import full_disk
from tests.support.records import at, window, windows
from tests.support.sink_faults import IMPOSTORS, InfluxProxy
from tests.support.sinks import faults, sending, status
from tests.support.stations import station


def quick(tmp_path, server, **more):
    return station(tmp_path, influxdb=server.settings(write_step_s=0.1, **more))


def peaks(influx):
    return [row["local_peak_mpa"] for row in influx.query("SELECT local_peak_mpa FROM ice_pressure")]


def spoil_a_type(influx):
    influx.write(f'ice_pressure,station=other scans="ten" {at(-9)}000')


def test_a_type_conflict_raises_alarms_and_the_points_can_be_sent_again(tmp_path, influx):
    spoil_a_type(influx)
    settings = quick(tmp_path, influx)
    ((verdict, message),) = publish.check_influxdb(settings)
    assert verdict == "fail" and "scans of ice_pressure is stored as string" in message
    with sending(settings) as live:
        live.store.windows.add(windows(200, detail=True))
        live.drained()
        assert {"sink_blocked", "sink_refused"} == faults(live.influxdb).keys()
        assert all("field type conflict" in each for each in faults(live.influxdb).values())
    assert influx.query("SELECT count(pressure_mpa) FROM profile")[0]["count"] == 200 * 31
    with sending(settings) as live:
        live.drained()
        assert [(each.sent, each.refused) for each in resend(settings)] == [(0, 200)]
        assert "field type conflict" in faults(live.influxdb)["sink_refused"]
        influx.query("DROP MEASUREMENT ice_pressure")
        live.store.windows.add_late([window(0, 2.0)])  # its outdated figure must not come back
        live.drained()
        assert [(each.sent, each.refused) for each in resend(settings)] == [(200, 0)]
        wait_for(lambda: not faults(live.influxdb), "the all-clear")
    assert peaks(influx) == [2] + [1] * 199


def test_a_refused_point_that_the_disk_cannot_hold_waits_in_the_store(tmp_path, influx):
    spoil_a_type(influx)
    with sending(quick(tmp_path, influx)) as live:
        with full_disk():
            live.store.windows.add(windows(3))
            wait_for(lambda: "can't be written" in faults(live.influxdb).get("sink_blocked", ""), "the alarm")
            assert live.influxdb.state.backlog == 3
        influx.query("DROP MEASUREMENT ice_pressure")
        live.drained()
    assert peaks(influx) == [1] * 3


def test_no_impostors_answer_is_an_acknowledgement(tmp_path, influx):
    with InfluxProxy(influx) as proxy:
        settings = quick(tmp_path, proxy)
        with sending(settings) as live:
            live.drained()
            for second, impostor in enumerate(IMPOSTORS):
                proxy.impostor = impostor
                assert publish.check_influxdb(settings)[0][0] == (
                    "warning" if impostor == "no content" else "fail"
                )
                live.store.windows.add([window(second)])
                wait_for(lambda: "sink_blocked" in faults(live.influxdb), impostor)
                assert live.influxdb.state.backlog == 1
                proxy.mend()
                live.drained()
            assert faults(live.influxdb) == {}
    assert peaks(influx) == [1] * len(IMPOSTORS)


@pytest.mark.parametrize(
    ("setup", "more", "most_bytes", "verdict", "words"),
    [
        ("", {}, None, "ok", "takes writes"),
        ("DURATION 7d REPLICATION 1 DEFAULT", {}, None, "warning", "only 7 days"),
        ("DURATION 7d REPLICATION 1", {}, None, "ok", "takes writes"),
        ("", {"retention_policy": "misspelt"}, None, "fail", "retention policy not found"),
        ("", {}, 300, "fail", "Raise its size limit"),
    ],
)
def test_the_check_finds_each_limit_and_writes_nothing(
    tmp_path, influx, setup, more, most_bytes, verdict, words
):
    if setup:
        influx.query(f'CREATE RETENTION POLICY short ON "{influx.database}" {setup}')
    with InfluxProxy(influx, most_bytes=most_bytes) as proxy:
        ((found, message),) = publish.check_influxdb(quick(tmp_path, proxy, **more))
    assert found == verdict and words in message
    assert influx.query("SHOW MEASUREMENTS") == []


def test_an_acknowledgement_shows_until_the_alarm_is_raised_anew(tmp_path, influx):
    alarm = Alarm(at(3), "gauge_fault", "H3", True, "warning", "H3 is out.")

    def last(fields, measurement):
        live.drained()
        (row,) = wait_for(lambda: influx.query(f"SELECT {fields} FROM {measurement}"), measurement)
        return tuple(row.values())[1:]

    with sending(quick(tmp_path, influx)) as live:
        live.bulletin.alarm(alarm)
        live.bulletin.status(status(4, [alarm]))
        for second in (5, 6):
            live.bulletin.status(status(second, [replace(alarm, acknowledged=True)]))
        live.store.windows.add([window(6)])
        assert last("count(raised), last(acknowledged), sum(acknowledged)", "alarm") == (1, 1, 1)
        fields = "last(alarms), last(alarms_unacknowledged), last(alarm_names_acknowledged)"
        assert last(fields, "health") == (1, 0, "gauge_fault:H3")
        live.bulletin.alarm(replace(alarm, time_us=at(9)))
        live.store.windows.add([window(9)])
        assert last("last(acknowledged)", "alarm") == (0,)
