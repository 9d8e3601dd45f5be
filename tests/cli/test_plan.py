import json

import pytest

from tests.support.parts import DATA


def test_the_best_gauges_are_those_under_the_ice(ifms, tmp_path):
    ice = ("--depths", "0.4,0.8", "--thickness", "0.25,0.35", "--best", 3, "--gauges", "h5,H7")
    done = ifms("plan", "--config", DATA / "storm.toml", *ice, "--json", "--plot", tmp_path / "plan.svg")
    sets = {row["set"]: row for row in json.loads(done.stdout)["sets"]}
    assert sets["best 3 fitted"]["gauges"] == ["H2", "H3", "H4"]
    assert sets["given 1"]["gauges"] == ["H5", "H7"]
    order = ("all fitted", "best 3 fitted", "storm schedule", "given 1")
    errors = [sets[name]["local_peak_p90_percent"] for name in order]
    assert errors == sorted(errors)
    assert "<svg" in (tmp_path / "plan.svg").read_text()


def test_a_new_plate_may_have_more_gauges_than_are_fitted(ifms):
    done = ifms("plan", "--config", DATA / "small.toml", "--best", 11, "--new-plate", "--no-band", "--json")
    fitted, new = json.loads(done.stdout)["sets"]
    assert new["gauges"][:3] == ["bay0", "rib0", "bay1"]
    assert new["line_load_p90_percent"] < fitted["line_load_p90_percent"]


@pytest.mark.parametrize(
    "flags",
    [("--gauges", "H9"), ("--gauges", "R0"), ("--best", 10), ("--depths", "1,2"), ("--thickness", "0.5,0.3")],
)
def test_an_impossible_plan_names_its_flag(ifms, flags):
    done = ifms("plan", "--config", DATA / "ifms.toml", *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert flags[0] in done.stderr
