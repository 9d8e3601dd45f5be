"""What a report finds, before anything is drawn."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.thickness import ThicknessReading
from drivers.times import DAY_US, HOUR_US, SECOND_US
from ifms_daemon.assess.crushing import api_pressure
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.replay.source import Source
from ifms_daemon.report import trust
from ifms_daemon.report.factor_plots import peaks_against
from ifms_daemon.report.findings import gather
from ifms_daemon.report.timeline import LoadTimeline
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store
from tests.support.records import START_US, window
from tests.support.stations import station, station_tables


def test_each_event_gets_the_thickness_drift_and_weather_of_its_own_time(tmp_path):
    drift = {"ADCP": {"kind": "drift", "scale": 0.01}}
    settings = station(tmp_path, auxiliary=drift, sampling=None)
    with Store.for_writing(tmp_path / "data") as store:
        for day, thickness, centimetres_a_second in ((0, 0.5, 12), (1, 0.6, 31)):
            start_us = START_US + day * DAY_US
            scans = Rig(settings, "storm", start_us=start_us).scans(start_us, start_us + 40 * SECOND_US)
            scans.values[scans.channels.index("ADCP")] = [-9999] + [centimetres_a_second] * 39
            store.scans.add_late(scans)
            store.thickness.add([ThicknessReading(start_us - HOUR_US, thickness, "drilled")])
        store.weather.add(START_US + HOUR_US, {"air_c": -12.0, "wind_m_s": None})
        findings = gather(Source(settings, store), None, None, 0)
    events = findings.summary.events
    order = np.argsort([event.peak_us for event in events])
    found = {factor.name: factor.values[order].tolist() for factor in findings.factors}
    assert found == {
        "ice thickness": [0.5, 0.6],
        "ice drift (ADCP)": pytest.approx([0.12, 0.31]),
        "air temperature (weather)": pytest.approx([-12, np.nan], nan_ok=True),
    }
    load = peaks_against(findings.factors[:1], events, settings.plate.width_m, 0.55).axes[1]
    drawn = {
        tuple(point) for line in load.lines if line.get_linestyle() == "None" for point in line.get_xydata()
    }
    assert drawn == {
        (h, event.line_load_kn_m) for h, event in zip(findings.factors[0].values, events, strict=True)
    }
    thickness, code_kn_m = load.lines[-1].get_xydata()[-1]
    assert code_kn_m == pytest.approx(api_pressure(thickness * settings.plate.width_m) * thickness / 1000)


def test_shear_gauges_measure_patchiness_and_too_low_a_setting_is_named(tmp_path):
    gauges = {
        name: each | {"zero": 350} for name, each in station_tables("ifms-shear.toml")["gauges"].items()
    }
    settings = station(tmp_path, "ifms-shear.toml", gauges=gauges, ice={"top_m": 0.45, "thickness_m": 0.5})
    rig = Rig(
        settings, "storm", start_us=START_US, influence=ensure_influence(settings.geometry), patchiness=0.3
    )
    with Store.for_writing(tmp_path / "data") as store:
        store.scans.add_late(rig.scans(START_US, START_US + 450 * SECOND_US))
        findings = gather(Source(settings, store), None, None, 0)
    assert findings.patchiness.low < 0.3 < findings.patchiness.high < 0.45
    assert "patchier than assumed" not in trust.unevenness(findings).markup
    even = replace(findings, source=Source(station(ice={"patchiness": 0}), None))
    assert "patchier than assumed" in trust.unevenness(even).markup


def test_a_scan_every_two_minutes_covers_the_whole_time():
    timeline = LoadTimeline(START_US, START_US + DAY_US, SECOND_US, 120 * SECOND_US)
    timeline.add(Records.of([window(scan + second) for scan in range(0, 86400, 120) for second in range(10)]))
    assert timeline.shares[0, 1:].min() == 1
    assert timeline.seconds_reaching[50] == pytest.approx(86400, rel=0.002)
