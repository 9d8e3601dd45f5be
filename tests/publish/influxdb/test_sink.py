import gzip
import re
import threading
import time
import urllib.parse
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from drivers.thickness import ThicknessReading
from drivers.times import SECOND_US
from ifms_daemon import publish
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US, Calibration, GaugeCalibration
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.publish.influxdb.lines import line, series
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.history import ClockCorrection, Gap
from tests.support.certificates import certificate
from tests.support.command import wait_for
from tests.support.records import START_US, at, window, windows
from tests.support.servers import DIRECT, InfluxDB, VictoriaMetrics, free_port
from tests.support.sinks import sending, status
from tests.support.stations import station


def quick(tmp_path, own, **sections):
    return station(tmp_path, influxdb=own | {"write_step_s": 0.1}, **sections)


def seconds_in(influx):
    return [
        (row["time"] // 1000 - START_US) // SECOND_US
        for row in influx.query("SELECT scans FROM ice_pressure")
    ]


def test_a_window_arrives_with_its_profile_and_strain(tmp_path, influx):
    name = "Pier 3, east=Ö"
    sent = window(
        0, 3, detail=True, flags="H3:over_range H3:stuck gauges:few", opit2_terms=2, calibration='a "b" \\'
    )
    with sending(quick(tmp_path, influx.settings(), station={"id": name})) as live:
        live.store.windows.add([sent])
        live.drained()
    known = {key: value for key, value in sent.fields.items() if value is not None}
    assert influx.query("SELECT * FROM ice_pressure") == [known | {"time": at(0) * 1000, "station": name}]
    kinds = {row["fieldKey"]: row["fieldType"] for row in influx.query("SHOW FIELD KEYS FROM ice_pressure")}
    assert (kinds["local_peak_mpa"], kinds["opit2_terms"]) == ("float", "integer")
    profile = {row["depth_m"]: row["pressure_mpa"] for row in influx.query("SELECT * FROM profile")}
    assert (len(profile), profile["0.0000"], profile["0.7620"], profile["1.5240"]) == (31, 0, 1.5, 3)
    strain = {
        row["gauge"]: (row["microstrain"], row["flags"]) for row in influx.query("SELECT * FROM strain")
    }
    assert (len(strain), strain["R0"], strain["H3"]) == (10, (12.5, ""), (12.5, "over_range stuck"))


def test_a_replacement_overwrites_quality_and_flags_and_no_nan_spoils_a_point(tmp_path, influx):
    with sending(quick(tmp_path, influx.settings())) as live:
        live.store.windows.add([window(0, quality="suspect", flags="gauges:few")])
        live.drained()
        live.store.windows.add_late([window(0, np.float64(2), force_kn=float("nan"), centre_m=float("-inf"))])
        live.drained()
    (row,) = influx.query("SELECT * FROM ice_pressure")
    assert (row["quality"], row["flags"], row["local_peak_mpa"], "force_kn" in row) == ("good", "", 2, False)


def test_the_stations_history_health_and_alarms_arrive(tmp_path, influx):
    settings = quick(tmp_path, influx.settings())
    alarm = Alarm(at(3), "gauge_fault", "H3", True, "warning", "H3 is\nout.", 4)
    checklist = {"tests": {"B5": {"state": "fail", "gauges": ["H3", "V1"], "time": None}}}
    with sending(settings) as live:
        with Store.for_writing(settings.station.data_dir) as command:
            command.calibrations.add(
                Calibration("first", ALWAYS_US, {"H1": GaugeCalibration(350)}, zeroed_us=at(2))
            )
        live.store.thickness.add([ThicknessReading(at(1), 0.4), ThicknessReading(at(2), None)])
        for start in (0, 50):
            live.store.events.put(IceEvent(at(start), at(start + 9), at(start + 2), 3.0, 900.0, "good"))
        live.store.gaps.add(Gap(at(5), at(8), "unplugged"))
        live.store.clock_corrections.add(ClockCorrection(at(6), -3))
        live.store.weather.add(at(7), {"wind_m_s": 12, "air_c": None})
        live.bulletin.alarm(alarm)
        for second in (3, 4):
            live.bulletin.status(status(second, [alarm], checklist=checklist))
        wait_for(lambda: influx.query("SELECT * FROM event"), "the events")
        live.store.events.replace(at(40), at(60), [])
        wait_for(lambda: influx.query("SELECT * FROM event WHERE withdrawn = true"), "the withdrawal")

    def rows(fields, measurement):
        found = influx.query(f"SELECT {fields} FROM {measurement} WHERE station = 'ifms'")
        return [((row.pop("time") // 1000 - START_US) / SECOND_US, *row.values()) for row in found]

    assert rows("local_peak_mpa, duration_s, withdrawn", "event") == [(0, 3, 9, False), (50, 3, 9, True)]
    assert rows("source, thickness_m, usable", "ice") == [
        (1, "radiometer", 0.4, True),
        (2, "radiometer", None, False),
        (3, "in_use", 0.5, None),
    ]
    assert rows("gauge, calibration, zero, gain", "calibration") == [(2, "H1", "first", 350, 1)]
    assert rows("duration_s, reason", "gap") == [(5, 3, "unplugged")]
    assert rows("offset_s", "clock_correction") + rows("wind_m_s", "weather") == [(6, -3), (7, 12)]
    assert rows("alarm, subject, raised, message", "alarm") == [(3, "gauge_fault", "H3", 1, "H3 is out.")]
    assert rows("item, state, gauges", "checklist") == [(3, "B5", "fail", "H3 V1")]
    fields = "healthy, logger_rate_hz, mqtt_backlog, store_free_mb, alarm_names"
    assert rows(fields, "health") == [(3, 0, 1, 7, 900.5, "gauge_fault:H3")]


def test_any_text_stays_text(influx):
    sent = []

    @given(st.text(st.sampled_from("a, =\"\\\n\r\t#\0é'")))
    def collect(text):
        sent.append(text)

    collect()
    lines = [line(series("t", tag=text, z="z"), {"text": text, "n": n}, n + 1) for n, text in enumerate(sent)]
    influx.write("\n".join(each for (each,) in lines))
    found = [(row["n"], row["z"], row["text"]) for row in influx.query("SELECT n, z, text FROM t")]
    assert found == [(n, "z", text.translate(dict.fromkeys(range(32), " "))) for n, text in enumerate(sent)]


def test_a_point_refused_for_good_is_set_aside_and_the_rest_go_on(tmp_path, influx):
    influx.write(f'ice_pressure,station=old force_kn="text" {at(-9)}000')
    settings = quick(tmp_path, influx.settings())
    with sending(settings) as live:
        live.store.windows.add(
            [window(n, detail=True, force_kn=5.0 if n in (7, 200) else None) for n in range(300)]
        )
        live.drained()
    assert seconds_in(influx) == [n for n in range(300) if n not in (7, 200)]
    kept = (settings.station.data_dir / "refused-points.txt").read_text().splitlines()
    assert [each.split()[-1] for each in kept[1::2]] == [f"{at(7)}000", f"{at(200)}000"]
    assert (
        "field type conflict" in kept[0] and "conflict" in influx.query("SELECT * FROM refusal")[0]["reason"]
    )


def test_points_older_than_the_retention_do_not_block_the_new(tmp_path, influx):
    influx.query(f'CREATE RETENTION POLICY short ON "{influx.database}" DURATION 1d REPLICATION 1 DEFAULT')
    now = (time.time_ns() // 1000 - START_US) // SECOND_US
    settings = quick(tmp_path, influx.settings(retention_policy="short"))
    written = publish.write_windows(settings, [*windows(200, detail=True), window(now)])
    assert (written.windows, written.refused_points, seconds_in(influx)) == (201, 200 * 42, [now])
    assert "retention" in written.reason


def test_an_outage_and_a_missing_database_lose_nothing_and_leave_mqtt_alone(tmp_path, broker):
    with InfluxDB(tmp_path, http="max-body-size = 20000") as influx:
        settings = quick(tmp_path, influx.settings(database="later"), mqtt=broker.settings())
        influx.kill()
        with sending(settings) as live:
            live.store.windows.add(windows(300, detail=True))
            wait_for(lambda: live.mqtt.state.backlog == 0 and live.influxdb.state.trouble, "MQTT")
        with sending(settings) as live:
            influx.start()
            wait_for(lambda: "Create the database 'later'" in live.influxdb.state.trouble, "the advice")
            assert live.influxdb.state.backlog == 300
            influx.database = "later"
            influx.query("CREATE DATABASE later")
            live.drained()
        assert seconds_in(influx) == list(range(300))
        assert influx.query("SELECT count(pressure_mpa) FROM profile")[0]["count"] == 300 * 31
        influx.query("DROP MEASUREMENT ice_pressure")
        with sending(settings) as live:
            live.store.windows.add([window(300)])
            live.drained()
        assert seconds_in(influx) == [300]


def test_a_revision_lies_beside_the_original(tmp_path, influx):
    settings = quick(tmp_path, influx.settings())
    publish.write_windows(settings, windows(2))
    assert publish.write_windows(settings, windows(2, peak=2.0), "spring zero") == publish.Written(2)
    found = influx.query("SELECT sum(local_peak_mpa) FROM ice_pressure GROUP BY revision")
    assert {row["revision"]: row["sum"] for row in found} == {"": 2, "spring zero": 4}


def test_tls_and_credentials(tmp_path):
    cert, key = certificate(tmp_path, "influxdb")
    with InfluxDB(tmp_path, login=("ifms", "s3cret:ü"), tls=(cert, key)) as influx:
        right = influx.settings(username="ifms", password="s3cret:ü", ca_file=cert)
        assert publish.check_influxdb(quick(tmp_path, right)) == [
            ("ok", f"InfluxDB at {influx.url} takes writes to ifms")
        ]
        publish.write_windows(quick(tmp_path, right), windows(2))
        assert seconds_in(influx) == [0, 1]
        for changes, words in [
            ({"password": "wrong one"}, "401.*username and password"),
            ({"ca_file": None}, "certificate is not trusted"),
            ({"url": influx.url.replace("https", "http")}, "Check influxdb.url"),
            ({"url": f"http://127.0.0.1:{free_port()}"}, "can't be reached"),
            ({"database": None, "bucket": "ifms"}, "1.x takes `database`"),
        ]:
            ((verdict, message),) = publish.check_influxdb(quick(tmp_path, right | changes))
            assert verdict == "fail" and re.search(words, message)
            assert "s3cret" not in message and "wrong one" not in message


def test_a_bucket_is_written_through_the_api_of_version_2(tmp_path):
    with VictoriaMetrics(tmp_path) as server:
        with sending(quick(tmp_path, {"url": server.url, "bucket": "ifms", "token": "t"})) as live:
            live.store.windows.add([window((time.time_ns() // 1000 - START_US) // SECOND_US, 2.5)])
            live.drained()

        def exported():
            DIRECT.open(f"{server.url}/internal/force_flush").close()
            with DIRECT.open(f"{server.url}/api/v1/export?match=ice_pressure_local_peak_mpa") as answer:
                return answer.read()

        assert b'"values":[2.5]' in wait_for(exported, "the point")


@contextmanager
def scripted(*answers):
    """A server that gives these answers, and then takes everything."""
    requests, answers = [], list(answers)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = gzip.decompress(self.rfile.read(int(self.headers["Content-Length"]))).decode()
            code, headers, text = answers.pop(0) if answers and body else (204, {}, b"")
            if body:
                requests.append((time.monotonic(), self.path, self.headers, body, code))
            self.send_response(code)
            for header in (headers | {"Content-Length": len(text)}).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield (
                {
                    "url": f"http://127.0.0.1:{server.server_port}",
                    "bucket": "a b",
                    "org": "o&",
                    "token": "t0k",
                },
                requests,
            )
        finally:
            server.shutdown()


def test_no_answer_but_a_success_moves_the_cursor(tmp_path):
    portal, not_influx = (200, {}, b"<html>Log in"), (400, {}, b"\xff bad")
    answers = [
        (429, {"Retry-After": "1"}, b""),
        (503, {}, b"{}"),
        portal,
        (302, {}, b""),
        not_influx,
        not_influx,
    ]
    with scripted(*answers) as (own, requests), sending(quick(tmp_path, own)) as live:
        live.store.windows.add([window(0)])
        live.drained()
    assert requests[1][0] - requests[0][0] >= 1
    _, path, headers, body, code = requests[-1]
    assert (code, headers["Authorization"], body) == (204, "Token t0k", requests[0][3])
    assert urllib.parse.parse_qs(path.removeprefix("/api/v2/write?")) == {"bucket": ["a b"], "org": ["o&"]}
    assert not (tmp_path / "data" / "refused-points.txt").exists()


def test_the_present_goes_ahead_of_a_backlog(tmp_path):
    with scripted() as (own, requests), sending(quick(tmp_path, own)) as live:
        live.store.windows.add(windows(1000))
        live.drained()
    assert f"{at(999)}000" in requests[0][3] and f"{at(500)}000" not in requests[0][3]
