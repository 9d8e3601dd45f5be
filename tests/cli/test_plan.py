import json

import pytest

from tests.support.parts import DATA

ONE_RIB = """
[plate]
height_m = 0.4
width_m = 0.6
face_thickness_m = 0.02
rib_x_m = [0.2]
rib_height_m = 0.08
rib_thickness_m = 0.012

[gauges]
H = { kind = "horizontal", x_m = 0.2 }
V = { kind = "vertical", x_m = 0.1 }
"""


def test_on_even_ice_the_best_gauges_are_those_under_it(ifms, tmp_path, monkeypatch):
    monkeypatch.setenv("IFMS_ICE__PATCHINESS", "0")
    ice = ("--depths", "0.4,0.8", "--thickness", "0.25,0.35", "--best", 3, "--gauges", "h5,H7")
    done = ifms("plan", "--config", DATA / "storm.toml", *ice, "--json", "--plot", tmp_path / "plan.svg")
    sets = {row["set"]: row for row in json.loads(done.stdout)["sets"]}
    assert sets["best 3 fitted"]["gauges"] == ["H2", "H3", "H4"]
    assert sets["given 1"]["gauges"] == ["H5", "H7"]
    order = ("all fitted", "best 3 fitted", "storm schedule", "given 1")
    errors = [sets[name]["local_peak_p90_percent"] for name in order]
    assert errors == sorted(errors)
    assert "<svg" in (tmp_path / "plan.svg").read_text()


def test_a_new_plate_gets_shear_gauges_and_is_told_what_a_pair_buys(ifms, tmp_path):
    (tmp_path / "plate.toml").write_text(ONE_RIB)
    done = ifms(
        "plan", "--config", tmp_path / "plate.toml", "--best", 4, "--new-plate", "--pairs", 1, "--json"
    )
    answer = json.loads(done.stdout)
    (fitted, new), (pair,) = answer["sets"], answer["added_pairs"]
    assert len(new["gauges"]) == 4
    assert any(name.startswith("shear") for name in new["gauges"])
    assert new["line_load_p90_percent"] < fitted["line_load_p90_percent"]
    assert pair["pair"] == ["shear0L", "shear0R"]
    bought = fitted["line_load_p90_percent"] - pair["line_load_p90_percent"]
    assert 3 < pair["line_load_buys"] == pytest.approx(bought, abs=0.11)
    assert all(
        row["line_load_p5_percent"] < 0 < row["line_load_p95_percent"] for row in answer["signed_errors"]
    )


@pytest.mark.parametrize(
    "flags",
    [("--gauges", "H9"), ("--gauges", "R0"), ("--best", 10), ("--depths", "1,2"), ("--thickness", "0.5,0.3")],
)
def test_an_impossible_plan_names_its_flag(ifms, flags):
    done = ifms("plan", "--config", DATA / "ifms.toml", *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert flags[0] in done.stderr
