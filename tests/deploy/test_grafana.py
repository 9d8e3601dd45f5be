"""Every query of the dashboards and alerts, against a real InfluxDB that the real daemon has filled."""

import json
import re
import time
from types import SimpleNamespace

import pytest
import yaml

from drivers.thickness import ThicknessReading
from drivers.times import SECOND_US, format_time
from ifms_daemon import __version__, publish
from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.settings.load import load_settings
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.history import ClockCorrection, Gap
from tests.support.command import run_ifms
from tests.support.parts import ROOT
from tests.support.processes import DaemonProcess, EmulatorProcess, write_daemon_station
from tests.support.records import START_US, window
from tests.support.servers import InfluxDB
from tests.support.stations import station

GRAFANA = ROOT / "deploy" / "grafana"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in GRAFANA.glob("dashboards/*.json")}
RULES = yaml.safe_load((GRAFANA / "provisioning/alerting/rules.yaml").read_text())["groups"][0]["rules"]
NAME = "pier 3.a"


def queries_of(dashboard):
    return {
        **{
            f"${each['name']}": [each["query"]]
            for each in dashboard["templating"]["list"]
            if "datasource" in each
        },
        **{f"@{each['name']}": [each["target"]["query"]] for each in dashboard["annotations"]["list"]},
        **{each["title"]: [target["query"] for target in each["targets"]] for each in dashboard["panels"]},
    }


def all_queries():
    panels = [query for each in DASHBOARDS.values() for own in queries_of(each).values() for query in own]
    return panels + [rule["data"][0]["model"]["query"] for rule in RULES]


class Viewer:
    """Fills in Grafana's macros. A step of ten minutes is a view that has been zoomed out."""

    def __init__(self, influx, queries):
        self._influx, self._queries = influx, queries
        self.unseen = {(title, n) for title, own in queries.items() for n in range(len(own))}

    def __call__(self, title, target=0, station=NAME):
        self.unseen.discard((title, target))
        macros = {
            "${station:regex}": station.replace(".", r"\."),
            "$timeFilter": "time >= now() - 3h AND time <= now() + 1h",
            "$__interval": "10m",
            "$fresh": "15m",
        }
        text = self._queries[title][target]
        for macro in macros.items():
            text = text.replace(*macro)
        return self._influx.query(text)


def top(rows, column, **tags):
    return max(row[column] for row in rows if row[column] is not None and tags.items() <= row.items())


def cells(rows, *columns):
    return [tuple(row[column] for column in columns) for row in rows]


def run_a_storm(config, start_us):
    words = ["--job", "ifms", "--speed", 4, "--start", format_time(start_us), "--fault", "gauge open H7"]
    with DaemonProcess(config) as daemon, EmulatorProcess(config, *words) as logger:
        with Store.for_writing(daemon.data_dir) as store:
            store.gaps.add(Gap(start_us - 9 * SECOND_US, start_us, "unplugged"))
            store.clock_corrections.add(ClockCorrection(start_us, 4.0, "drift"))
            store.thickness.add([ThicknessReading(start_us, 0.52, "drilled")])
            zero = GaugeCalibration(349.8871 + 0.007)
            store.calibrations.add(Calibration("spring", start_us + 10**12, {"H1": zero}, zeroed_us=start_us))
        daemon.until(lambda now: now["logger"]["storm"] and now["logger"]["scans"] > 80, "the storm")
        daemon.until_settled(logger)
        assert run_ifms("alarms", "ack", "gauge_fault", "--config", config).returncode == 0
        status = daemon.status()
        assert daemon.stop() == 0
    return status


@pytest.fixture(scope="module")
def shore(tmp_path_factory):
    """A station in a storm with one gauge open, and another that fell silent an hour ago."""
    folder = tmp_path_factory.mktemp("shore")
    with InfluxDB(folder) as influx:
        sink, alarms = influx.settings(status_step_s=1), {"gauge_fault_s": 0, "pressure_critical_mpa": 2.5}
        config = write_daemon_station(folder, station={"id": NAME}, influxdb=sink, alarms=alarms)
        settings, start_us = load_settings(config), (time.time_ns() // 10**9 - 60) * SECOND_US
        ensure_influence(settings.geometry)
        status = run_a_storm(config, start_us)
        with Store.for_reading(folder / "data") as store:
            windows, events = list(store.windows.read()), store.events.read()
        before = (start_us - START_US) // SECOND_US
        off_centre = window(before - 4000, 0.0, centre_y_m=-0.1)
        publish.write_windows(settings, [off_centre, window(before - 50, 9.0, detail=True, quality="test")])
        # A station that knows nothing of acknowledgements yet.
        influx.write("health,station=older alarms=1")
        publish.write_windows(
            station(folder, station={"id": "pier 3xa"}, influxdb=sink), [window(before - 4000, 8.0)]
        )

        def highest(field):
            return max(each.fields[field] for each in windows if each.fields[field] is not None)

        yield SimpleNamespace(**locals())


def check_ice_load(shore):
    see, highest, last = (
        Viewer(shore.influx, queries_of(DASHBOARDS["ice-load"])),
        shore.highest,
        shore.windows[-1],
    )
    assert {row["value"] for row in see("$station")} == {NAME, "pier 3xa", "older"}
    now = cells([last.fields], "local_peak_mpa", "local_peak_low_mpa", "local_peak_high_mpa")
    assert cells(see("Pressure now"), "local peak", "90 % from", "to") == now
    assert cells(see("Quality now"), "quality") == [("suspect",)]
    ((raised, unacknowledged),) = cells(see("Alarms now"), "raised", "unacknowledged")
    assert raised == unacknowledged + 1 == len(shore.status["alarms"])
    assert cells(see("Newest window"), "time") == [(last.time_us * 1000,)]
    assert see("Pressure now", station="pier 3xa") == see("Quality now", station="pier 3xa") == []
    assert 2.5 < highest("local_peak_mpa") < 5
    assert top(see("Season's maximum"), "local peak") == highest("local_peak_mpa")
    for title, columns in {
        "Local peak pressure": {
            "local peak": "local_peak_mpa",
            "90 % low": "local_peak_low_mpa",
            "90 % high": "local_peak_high_mpa",
        },
        "Line load": {
            "line load": "line_load_kn_m",
            "90 % low": "line_load_low_kn_m",
            "90 % high": "line_load_high_kn_m",
        },
        "Methods side by side": {
            "leading": "peak_mpa",
            "OPIT I": "opit1_peak_mpa",
            "OPIT II": "opit2_peak_mpa",
            "SBT": "sbt_peak_mpa",
        },
    }.items():
        assert [top(see(title), column) for column in columns] == list(map(highest, columns.values()))
    assert top(see("Local peak pressure", 1), "suspect") == highest("local_peak_mpa")
    assert set(cells(see("Local peak pressure", 2), "warning", "critical")) == {(2, 2.5)}
    middle = max(each.detail.profile.pressure_mpa[15] for each in shore.windows)
    assert top(see("Pressure against depth"), "max", depth_m="0.7620") == middle
    assert (
        top(see("Ice thickness"), "max", source="drilled")
        == top(see("Ice thickness"), "max", source="in_use")
        == 0.52
    )
    assert {*cells(see("Load across the width"), "lowest y", "highest y")} == {(-0.1, -0.1), (None, None)}
    assert top(see("Ice events"), "local_peak_mpa") == highest("local_peak_mpa")
    assert cells(see("@Ice events"), "time", "end_ms") == [
        (e.start_us * 1000, e.end_us // 1000) for e in shore.events
    ]
    assert ("unplugged", shore.start_us // 1000) in cells(see("@Gaps"), "reason", "end_ms")
    assert not see.unseen


def check_alerts(shore):
    see = Viewer(shore.influx, {rule["title"]: [rule["data"][0]["model"]["query"]] for rule in RULES})
    assert cells(see("High ice pressure"), "station", "max") == [(NAME, shore.highest("local_peak_mpa"))]
    assert cells(see("Silent station"), "station", "count") == [(NAME, 2), ("pier 3xa", 1)]
    waiting = dict(cells(see("Alarm at a station"), "station", "unacknowledged"))
    assert waiting == {NAME: len(shore.status["alarms"]) - 1, "older": 1}
    assert not see.unseen


def check_station_health(shore):
    see = Viewer(shore.influx, queries_of(DASHBOARDS["station-health"]))
    assert {row["value"] for row in see("$station")} == {NAME, "pier 3xa", "older"}
    assert cells(see("Stations"), "station", "state") == [(NAME, 2), ("pier 3xa", 1)]
    (row,) = [each for each in see("Last word from each station") if each["station"] == NAME]
    assert row["acknowledged"] == "gauge_fault:H7"
    assert row["settings_warnings"] is not None
    assert (row["station"], row["version"], row["influxdb_backlog"]) == (NAME, __version__, 0)
    assert "gauge_fault:H7" in row["alarms"] and row["free_mb"] > 0
    (newest,) = shore.influx.query(
        f"SELECT * FROM health WHERE station = '{NAME}' ORDER BY time DESC LIMIT 1"
    )
    assert (row["rate_hz"], row["clock"]) == (newest["logger_rate_hz"], newest["logger_clock_verified"])
    strains = [each.detail.microstrain for each in shore.windows]
    assert top(see("Strain"), "highest", gauge="H3") == max(each["H3"] for each in strains)
    assert {row["gauge"] for row in see("R0")} == {"R0"} and "R0" not in {
        row["gauge"] for row in see("Strain")
    }
    assert (top(see("Gauge flags"), "max", gauge="H7"), top(see("Gauge flags"), "max", gauge="R0")) == (1, 0)
    assert ("H7", "over_range") in cells(see("Last flag of each gauge"), "gauge", "flags")
    assert top(see("Sampling rate"), "rate") == 5
    assert -125 < top(see("Clock drift"), "highest") < 600
    assert top(see("Logger's line"), "corrupt records") == 0
    assert 0 <= top(see("Backlog"), "InfluxDB") <= len(shore.windows)
    assert top(see("Disk"), "free") == pytest.approx(shore.status["store"]["free_mb"], abs=5000)
    assert (9, "unplugged") in cells(see("Gaps"), "duration_s", "reason")
    assert ("gauge_fault", "H7", 1) in cells(see("Alarms"), "alarm", "subject", "raised")
    assert ("gauge_fault", 1) in cells(see("Alarms"), "alarm", "acknowledged")
    assert ("unplugged",) in cells(see("@Gaps"), "reason")
    assert cells(see("@Clock corrections"), "reason", "offset_s") == [("drift", 4)]
    assert not see.unseen


def check_calibration(shore):
    see = Viewer(shore.influx, queries_of(DASHBOARDS["calibration"]))
    assert NAME in {row["value"] for row in see("$station")}
    tests = sorted(cells(see("Checklist B1 to B12"), "place", "item", "state"))
    assert tests == [(number, f"B{number}", "not_run") for number in range(1, 13)]
    checks = {name: check["state"] for name, check in shore.status["checklist"]["checks"].items()}
    assert dict(cells(see("Continuous checks"), "item", "state")) == checks
    assert top(see("Zeros over time"), "zero_microstrain", gauge="H1") == pytest.approx(10, rel=0.1)
    assert cells(see("Calibrations"), "calibration", "gauge", "gain") == [("spring", "H1", 1)]
    for title, field in [
        ("Original and revised pressure", "local_peak_mpa"),
        ("Original and revised line load", "line_load_kn_m"),
    ]:
        assert top(see(title), "original") == shore.highest(field)
        assert top(see(title, 1), "max", revision="doubled") == pytest.approx(
            2 * shore.highest(field), rel=0.1
        )
    assert not see.unseen


def test_every_query_shows_what_the_station_measured(shore):
    """One test, so that the station runs once however the tests are spread over workers."""
    check_ice_load(shore)
    check_alerts(shore)
    # What the manual has InfluxDB 3's users write must show in no panel.
    seeds = re.findall(r"\w+,revision=none seed=true", (ROOT / "docs/dashboards.md").read_text())
    filtered = {
        name for query in all_queries() for name in re.findall(r'FROM "(\w+)" WHERE [^(]*"revision"', query)
    }
    assert {seed.split(",")[0] for seed in seeds} == filtered
    shore.influx.write("\n".join(seeds))
    gauges = {name: GaugeCalibration(gauge.zero, 2) for name, gauge in shore.settings.gauges.items()}
    with Store.for_writing(shore.folder / "data") as store:
        store.calibrations.add(Calibration("doubled", shore.start_us + 10**13, gauges))
    done = run_ifms("calibrate", "revise", "--calibration", "doubled", "--influxdb", "--config", shore.config)
    assert done.returncode == 0, done.stderr
    for check in (check_ice_load, check_alerts, check_station_health, check_calibration):
        check(shore)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_the_parts_of_a_dashboard_fit_together(name):
    dashboard = DASHBOARDS[name]
    source = yaml.safe_load((GRAFANA / "provisioning/datasources/ifms.yaml").read_text())["datasources"][0]
    known = {"timeFilter", "__interval", *(each["name"] for each in dashboard["templating"]["list"])}
    assert len({panel["id"] for panel in dashboard["panels"]}) == len(dashboard["panels"])
    for panel in dashboard["panels"]:
        text = " ".join(target["query"] for target in panel["targets"])
        assert {target["datasource"]["uid"] for target in panel["targets"]} == {source["uid"]}
        assert set(re.findall(r"\$\{?(\w+)", text)) <= known and "mean(" not in text
        for override in panel["fieldConfig"]["overrides"]:
            assert f'"{override["matcher"]["options"]}"' in f'"Time" {text}', panel["title"]


def test_spans_name_their_end_by_its_frames_whole_name():
    targets = [each["target"] for board in DASHBOARDS.values() for each in board["annotations"]["list"]]
    ends = [
        (re.search(r'FROM "(\w+)"', t["query"])[1], t["timeEndColumn"])
        for t in targets
        if "end_ms" in t["query"]
    ]
    assert set(ends) == {("event", "event.end_ms"), ("gap", "gap.end_ms")}


def test_no_rule_takes_no_data_for_all_being_well():
    assert {(rule["noDataState"], rule["execErrState"]) for rule in RULES} == {("NoData", "Error")}


def test_the_only_long_look_back_is_the_one_that_the_manual_names():
    """InfluxDB 3 Core refuses a query over more than three days of a measurement that is written often."""
    for query in all_queries():
        if re.match(r'SELECT .* FROM "(ice_pressure|health|strain|profile)"', query):
            assert "$timeFilter" in query or "time > now() - " in query, query
            assert set(re.findall(r"now\(\) - (\S+)", query)) <= {"5m", "1h", "$fresh", "200d"}, query


def test_each_alert_reaches_the_contact_point_and_links_to_its_panel():
    contact = yaml.safe_load((GRAFANA / "provisioning/alerting/contact.yaml").read_text())["contactPoints"][0]
    titles = {(each["uid"], p["id"]): p["title"] for each in DASHBOARDS.values() for p in each["panels"]}
    assert {rule["notification_settings"]["receiver"] for rule in RULES} == {contact["name"]}
    assert [
        (
            titles[rule["dashboardUid"], rule["panelId"]],
            rule["data"][-1]["model"]["conditions"][0]["evaluator"],
        )
        for rule in RULES
    ] == [
        ("Local peak pressure", {"type": "gt", "params": [station().alarms.pressure_critical_mpa]}),
        ("Stations", {"type": "lt", "params": [2]}),
        ("Alarms", {"type": "gt", "params": [0]}),
    ]
