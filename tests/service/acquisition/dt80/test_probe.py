"""The logger's part of `ifms check`."""

import re

import pytest

from ifms_daemon.service.acquisition.dt80.probe import probe
from ifms_daemon.simulate.emulation import Terminals
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.simulate.rig import Rig
from tests.support.stations import station_tables

H3 = station_tables()["gauges"]["H3"]


@pytest.mark.parametrize(
    ("options", "fault", "ok", "words"),
    [
        ({}, "step 3", True, "runs the settings' job.* 3 s ahead"),
        ({"job": None, "synchronised": False}, None, True, "names no job.*not synchronised"),
        ({"job": "foreign"}, None, False, "replace_job"),
        ({}, "silence 100", False, "doesn't answer"),
        ({}, "replug 100", False, "Check the cable"),
        ({"job": None, "quirks": ["model=DT80"]}, None, False, r"don't exist.*: 6R\(4W,II\) \(H5\), .*DT85"),
        ({"job": None, "gauges": {"H3": H3 | {"channel": "17R(4W)"}}}, None, False, r": 17R\(4W\) \(H3\)\."),
        ({}, "gauge open H4", True, "no reading from H4"),
        ({"job": None}, "gauge open H4", True, "no reading from H4"),
        ({"gauges": {"H3": H3 | {"nominal_ohm": 120}}}, None, True, "H3 reads 3.* ohm for 120"),
        ({"job": None, "quirks": ["memory_mb=20"]}, None, True, "21 MB are free"),
        ({"logger": {"mode": "listen"}}, None, True, "10 values"),
        ({"logger": {"mode": "listen"}}, "reset", False, "fixed format.*last said .*V3"),
        ({"logger": {"mode": "listen"}, "job": None}, None, False, "No record"),
    ],
)
def test_the_probe_says_what_to_fix_and_changes_nothing(field, options, fault, ok, words):
    station = field(**options)
    machine = station.logger.machine
    if fault and fault.startswith("gauge"):
        machine.signal = Terminals(Rig(station.settings, faults=[GaugeFault(*fault.split()[1:])]))
    elif fault:
        station.inject(fault)
    before = (machine.job, set(machine.switches), dict(machine.parameters), machine.clock)
    found = station.wait_for(probe(station.settings, line=station.cable, host=station.host))
    assert found.ok == ok
    assert re.search(words, " ".join([found.message, *found.warnings]))
    assert (machine.job, machine.switches, machine.parameters, machine.clock) == before
