import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.times import SECOND_US
from ifms_daemon.pipeline.alarms.alarm import Alarm, Alarms, Finding
from ifms_daemon.pipeline.alarms.ice_findings import ice_findings, window_alarms
from ifms_daemon.pipeline.alarms.station_findings import SinkVitals, Vitals, station_findings
from ifms_daemon.pipeline.windows.records import FIELDS, Detail, Window
from tests.support.stations import station

SETTINGS = station()


def window(peak=0.0, quality="good", flags="", **microstrain):
    fields = dict.fromkeys(FIELDS) | {"local_peak_mpa": peak, "quality": quality, "flags": flags}
    strains = dict.fromkeys(SETTINGS.gauges, 0.0) | microstrain
    return Window(0, fields, Detail(None, {name: each for name, each in strains.items() if each is not None}))


class Watch:
    """Feeds one look a second, and keeps the changes as (second, +name or -name)."""

    def __init__(self, active=(), settings=SETTINGS):
        self.alarms, self.settings, self.second = Alarms(active), settings, 0
        self.changes, self.last = [], None

    def see(self, look, seconds=1):
        for _ in range(seconds):
            if isinstance(look, Window):
                findings = ice_findings(self.settings, look)
            else:
                findings = list(station_findings(self.settings, look))
                findings += self.alarms.withdrawn(findings, window_alarms(self.settings))
            for alarm in self.alarms.judge(findings, self.second * SECOND_US, self.second):
                self.last = alarm
                sign = "+" if self.last.raised else "-"
                self.changes.append((self.second, f"{sign}{self.last.name} {self.last.subject}".strip()))
            self.second += 1
        return self

    def restarted(self):
        return Watch(Alarm.of(json.loads(json.dumps(each.record()))) for each in self.alarms.active)


def test_a_single_window_raises_both_pressure_alarms_at_once():
    watch = Watch().see(window(1.99), 5).see(window(3.0))
    assert watch.changes == [(5, "+pressure_warning"), (5, "+pressure_critical")]
    assert [(each.name, each.severity) for each in watch.alarms.active] == [
        ("pressure_critical", "critical"),
        ("pressure_warning", "warning"),
    ]


def test_pressure_clears_only_well_below_its_threshold_and_after_the_hold():
    watch = Watch().see(window(2.1)).see(window(1.7), 200).see(window(1.5), 59).see(window(1.7))
    assert watch.changes == [(0, "+pressure_warning")]
    assert watch.see(window(1.5), 61).changes[1:] == [(321, "-pressure_warning")]


@given(st.lists(st.floats(1.61, 2.99), min_size=1, max_size=200))
def test_pressure_that_hovers_about_the_threshold_raises_one_alarm(peaks):
    watch = Watch().see(window(2.0))
    for peak in peaks:
        watch.see(window(peak), 2)
    assert watch.changes == [(0, "+pressure_warning")]


def test_a_suspect_peak_raises_the_alarm_and_says_so():
    alarm = Watch().see(window(3.5, "suspect", "H3:doubted")).last
    assert (alarm.name, alarm.value) == ("pressure_critical", 3.5)
    assert "suspect (H3:doubted)" in alarm.message


def test_scans_under_test_raise_nothing():
    assert Watch().see(window(9.0, "test", H3=5000.0), 100).changes == []


@pytest.mark.parametrize("blind", [window(None, "bad", "gauges:none"), window(0.0, "test")])
def test_a_window_that_shows_nothing_clears_nothing(blind):
    assert Watch().see(window(2.5)).see(blind, 500).changes == [(0, "+pressure_warning")]


def test_strain_near_yield_names_the_gauge_whatever_the_sign():
    # 345 MPa over 200 GPa is 1725 microstrain, and 80 % of that 1380.
    watch = Watch().see(window(V1=-1379.0, R0=3000.0)).see(window(V1=-1381.0))
    assert watch.changes == [(1, "+strain_near_yield")]
    assert watch.last.message.startswith("V1 reached 1381 microstrain, 80 %")


def test_a_reading_that_was_left_out_is_not_strain():
    assert Watch().see(window(0.1, "suspect", "H3:spike", H3=5000.0)).changes == []
    assert Watch().see(window(0.1, "suspect", "H3:doubted", H3=5000.0)).changes == [(0, "+strain_near_yield")]


def test_a_gauge_is_at_fault_only_when_it_stays_so():
    dead = window(0.1, "suspect", "H3:over_range", H3=None)
    watch = Watch().see(dead, 10).see(window()).see(dead, 31)
    assert watch.changes == [(41, "+gauge_fault H3")]
    assert watch.see(window(H3=None), 500).changes[1:] == [], "the storm schedule doesn't read it"
    assert watch.see(window(), 61).changes[1:] == [(602, "-gauge_fault H3")]


def test_one_bad_reading_in_long_windows_is_no_gauge_fault():
    watch = Watch(settings=station(window={"length_s": 120}))
    assert watch.see(window(0.1, "suspect", "H3:spike"), 120).see(window()).changes == []


def test_a_failed_reference_says_what_is_lost():
    alarm = Watch().see(window(0.1, "suspect", "R0:jump temperature:uncompensated"), 31).last
    assert alarm.subject == "R0"
    assert "temperature is not compensated" in alarm.message


STATION_FAULTS = {
    "logger_silent": (Vitals(silent_s=30), Vitals(silent_s=2), Vitals(silent_s=1, heard=True)),
    "clock_drift": (Vitals(clock_drift_s=-5), Vitals(clock_drift_s=4.5), Vitals(clock_drift_s=3.9)),
    "low_disk": (Vitals(disk_free_mb=499), Vitals(disk_free_mb=600), Vitals(disk_free_mb=626)),
    "stale_thickness": (Vitals(thickness_stale=True), Vitals(), Vitals(thickness_stale=False)),
    "no_zero": (Vitals(without_zero=("H1",)), Vitals(without_zero=("H2",)), Vitals()),
    "damaged_store": (Vitals(damage="set aside"), Vitals(damage="still there"), Vitals()),
    "store_unwritable": (Vitals(write_trouble="disk full"), Vitals(write_trouble="I/O error"), Vitals()),
    "task_failed page": (Vitals(failed_tasks={"page": "A"}), Vitals(failed_tasks={"page": "B"}), Vitals()),
    "sink_backlog mqtt": tuple(
        Vitals(sinks={"mqtt": SinkVitals(backlog, backlog == 0)}) for backlog in (900, 50, 0)
    ),
}


@pytest.mark.parametrize("name", STATION_FAULTS)
def test_a_station_alarm_is_raised_once_outlives_a_restart_and_clears_on_evidence(name):
    faulty, undecided, healthy = STATION_FAULTS[name]
    watch = Watch().see(healthy, 5).see(faulty, 700)
    assert [change for _, change in watch.changes] == [f"+{name}"]
    watch = watch.restarted().see(undecided, 100).see(faulty, 700)
    assert watch.changes == []
    assert watch.see(healthy, 5).changes == [(800, f"-{name}")]


def test_an_ice_alarm_outlives_a_restart():
    watch = Watch().see(window(2.5)).restarted().see(window(2.5)).see(window(0.0), 61)
    assert watch.changes == [(61, "-pressure_warning")]


def test_a_short_outage_is_no_backlog():
    behind, level = (Vitals(sinks={"influxdb": SinkVitals(n, n == 0)}) for n in (500, 0))
    assert Watch().see(behind, 600).see(level).see(behind, 600).changes == []


def test_a_slow_schedule_is_not_silence():
    slow = station(sampling={"calm": {"schedule": "A", "rate_hz": 1 / 60, "gauges": ["R0", "H1"]}})
    watch = Watch(settings=slow).see(Vitals(silent_s=179)).see(Vitals(silent_s=181))
    assert watch.changes == [(1, "+logger_silent")]


def test_the_alarm_of_a_sink_that_left_the_settings_clears():
    watch = Watch().see(Vitals(sinks={"mqtt": SinkVitals(9, False)}), 601).restarted().see(Vitals())
    assert watch.changes == [(0, "-sink_backlog mqtt")]


def test_no_zero_says_what_to_run():
    assert "`ifms calibrate zero`" in Watch().see(Vitals(without_zero=("H1", "H2"))).last.message


def test_no_zero_is_not_raised_for_a_gauge_that_no_schedule_reads():
    few = station(sampling={"calm": {"schedule": "A", "rate_hz": 1, "gauges": ["R0", "H1"]}})
    assert Watch(settings=few).see(Vitals(without_zero=("V3",))).changes == []
    assert "for H1. " in Watch(settings=few).see(Vitals(without_zero=("H1", "V3"))).last.message


def test_a_logger_that_is_slower_than_the_settings_is_not_silent_between_its_scans():
    watch = Watch().see(Vitals(silent_s=119, scan_period_s=120)).see(Vitals(silent_s=361, scan_period_s=120))
    assert watch.changes == [(1, "+logger_silent")]


def test_an_ice_alarms_text_follows_the_load_up_and_keeps_its_highest():
    watch = Watch().see(window(2.1)).see(window(2.9)).see(window(2.4))
    (alarm,) = watch.alarms.active
    assert (watch.changes, alarm.time_us, alarm.value) == ([(0, "+pressure_warning")], 0, 2.9)
    assert "2.90 MPa" in alarm.message


def test_a_station_alarms_text_is_the_newest():
    (alarm,) = Watch().see(Vitals(disk_free_mb=400)).see(Vitals(disk_free_mb=30)).alarms.active
    assert "30 MB" in alarm.message


def test_an_acknowledgement_outlasts_a_restart_and_a_new_figure_and_ends_with_the_alarm():
    watch = Watch().see(window(2.1))
    watch.alarms.acknowledge(watch.last)
    watch = watch.restarted().see(window(2.5))
    assert [each.acknowledged for each in watch.alarms.active] == [True]
    assert not watch.see(window(0.0), 61).see(window(2.1)).last.acknowledged


def test_a_parts_alarm_stands_while_the_part_cannot_tell_and_clears_once_it_is_not_named():
    alarms = Alarms()
    (raised,) = alarms.judge([Finding.of_trouble("new_kind", "It broke.", "", "x")], 0, 0)
    assert (raised.severity, raised.message) == ("warning", "It broke.")
    assert alarms.withdrawn([Finding("new_kind", "x", None)]) == []
    assert [each.raised for each in alarms.judge(alarms.withdrawn([]), 1, 1)] == [False]


def test_a_drift_from_an_unsynchronised_host_says_so():
    assert "not synchronised" in Watch().see(Vitals(clock_drift_s=9, host_synchronised=False)).last.message
