"""Slices in several processes give the records of one unbroken run."""

import numpy as np

from drivers.times import HOUR_US, parse_time
from ifms_daemon.replay import parallel
from ifms_daemon.replay.export import write_csv
from ifms_daemon.replay.source import open_source
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.simulate.rig import Rig
from tests.support.stations import station

START_US = parse_time("2014-05-01T00:00:00.037Z")


def test_slices_give_the_same_records(tmp_path, monkeypatch):
    settings = station(tmp_path, window={"length_s": 20, "step_s": 10})
    faults = [
        GaugeFault("stuck", "H2", 3000, 9000),
        GaugeFault("drifting", "H4", 5000, 16000),
        GaugeFault("open", "R0", 7100, 7300),
    ]
    rig = Rig(settings, "thermal", start_us=START_US, faults=faults)
    for hour in range(5):
        with (tmp_path / f"{hour}.csv").open("wb") as file:
            scans = rig.scans(START_US + hour * HOUR_US, START_US + (hour + 1) * HOUR_US)
            write_csv(file, settings.channels, [scans], stamps=False)
    monkeypatch.setattr(parallel, "SHORTEST_SLICE_SCANS", 3000)
    monkeypatch.setattr(parallel, "LONGEST_SLICE_SCANS", 3000)
    monkeypatch.setattr(parallel, "LEAST_WARM_UPS", 0)
    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)
    with open_source(settings, [tmp_path]) as source:
        assert len(parallel.slice_edges(source.archive.parts, None, None)) > 4
        whole = list(source.outputs())
        source.jobs = 0
        sliced = list(source.outputs())
    windows, expected = (
        [w.record() for each in run for w in each.records.windows()] for run in (sliced, whole)
    )
    assert len(sliced) > len(whole)
    assert any("H2:stuck" in record["flags"] for record in expected)
    assert windows == expected
    np.testing.assert_array_equal(
        *(np.hstack([each.scans.strain for each in run]) for run in (sliced, whole))
    )
