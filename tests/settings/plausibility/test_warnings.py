"""Slips that the settings accept are warned of, by key and likely cause."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ifms_daemon.settings.load import load_settings, settings_from
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.ranges import USUAL
from ifms_daemon.settings.plausibility.warnings import warnings_of
from tests.support.parts import DATA, ROOT
from tests.support.stations import write_station

NINE = ["H1", "H2", "H3", "H4", "H5", "H7", "V1", "V2", "V3"]


def warnings_with(changes):
    tables = tomllib.loads((ROOT / "config.toml").read_text())
    for key, value in changes.items():
        *path, last = key.split(".")
        table = tables
        for name in path:
            table = table.setdefault(name, {})
        table[last] = value
    return warnings_of(settings_from(tables, ROOT / "config.toml"))


@pytest.mark.parametrize(
    "path",
    [ROOT / "config.toml", ROOT / "ifms_daemon/simulate/demo.toml", *sorted(DATA.glob("*.toml"))],
    ids=lambda path: path.name,
)
def test_sound_settings_give_no_warning(path):
    assert warnings_of(load_settings(path)) == []


@pytest.mark.parametrize(
    ("key", "value", "hint"),
    [
        ("plate.youngs_modulus_gpa", 29, "Mpsi (write 200)"),
        ("plate.youngs_modulus_gpa", 20, "decimal point slipped (write 200)"),
        ("plate.face_thickness_m", 0.254, "write 0.0254"),
        ("plate.rib_height_m", 0.762, "write 0.0762"),
        ("plate.rib_thickness_m", 0.0015875, "write 0.01588"),
        ("plate.rib_thickness_m", 0.052, "feet"),
        ("plate.width_m", 2.0, "feet"),
        ("plate.height_m", 5, "feet (write 1.524)"),
        ("plate.height_m", 3.5, "no rib from 1.3716"),
        ("plate.poisson_ratio", 0.03, "write 0.3"),
        ("plate.yield_strength_mpa", 50, "ksi"),
        ("gauges.H3.sensitivity_per_ohm", 0.014, "decimal point slipped (write 0.0014)"),
        ("gauges.H3.sensitivity_per_ohm", 1400, "microstrain per ohm"),
        ("gauges.H3.gain", 10, "write 1"),
        ("gauges.H3.zero", 35.002, "350 ohm"),
        ("gauges.H3.gauge_factor", 2.15, "Set that to 0.001329"),
        ("gauges.H3.noise_microstrain", 1e-6, "plain strain"),
        ("ice.top_m", 5.5, "below a plate"),
        ("ice.waterline_x_m", 5.5, "below a plate"),
        ("ice.waterline_x_m", -0.5, "sign"),
        ("ice.thickness_m", 5, "write 0.5"),
        ("ice.radiometer_max_age_s", 2, "hours (write 7200)"),
        ("alarms.pressure_critical_mpa", 3000, "kPa (write 3)"),
        ("alarms.pressure_critical_mpa", 435, "psi (write 2.999)"),
        ("storm.wind_m_s", 54, "km/h (write 15)"),
        ("events.start_mpa", 500, "kPa"),
        ("inverse.tsve_floor_microstrain_per_mpa", 1e-7, "strain per psi"),
        ("quality.range_microstrain", 1200, "nears yield"),
        ("sampling.storm.rate_hz", 0.2, "seconds a scan"),
    ],
)
def test_a_slip_is_named_with_its_likely_cause(key, value, hint):
    (warning,) = warnings_with({key: value})
    assert warning.key == key
    assert hint in warning.message


def test_a_120_ohm_gauge_needs_its_own_sensitivity():
    (warning,) = warnings_with({"gauges.H3.nominal_ohm": 120})
    assert warning.key == "gauges.H3.sensitivity_per_ohm"
    assert warnings_with({"gauges.H3.nominal_ohm": 120, "gauges.H3.sensitivity_per_ohm": 0.004}) == []


def test_a_slip_on_every_gauge_is_one_warning():
    (warning,) = warnings_with({f"gauges.{name}.sensitivity_per_ohm": 0.014 for name in NINE})
    assert all(name in str(warning) for name in NINE)


@pytest.mark.parametrize(
    ("changes", "names", "spoils_data"),
    [
        ({"gauges.H4.channel": "4R(4W,II)"}, ["H3", "H4"], True),
        ({"gauges.H4.channel": "4r(ii,4w)"}, ["H3", "H4"], True),
        ({"gauges.H4.channel": "4*R"}, ["H3", "H4"], True),
        ({"gauges.H4.column": "h3"}, ["H3", "H4"], True),
        ({"gauges.H4.channel": "5BGI(4W,350)"}, ["H4", "ppm"], True),
        ({"gauges.H4.x_m": 0.6096}, ["H3", "H4"], False),
        ({"sampling.storm.gauges": ["H1", "H3", "H5", "H7"]}, ["sampling.storm", "R0"], False),
        ({"sampling.calm.gauges": ["R0", *NINE[:-1]]}, ["no schedule", "V3"], False),
        ({"sampling.calm.gauges": ["R0", *NINE[1:]]}, ["only the storm", "H1"], False),
    ],
)
def test_a_contradiction_names_the_gauges(changes, names, spoils_data):
    (warning,) = warnings_with(changes)
    assert all(name in str(warning) for name in names)
    assert warning.spoils_data == spoils_data


def test_two_wire_channels_may_share_an_input():
    assert warnings_with({"gauges.H3.channel": "4+R", "gauges.H4.channel": "4-R"}) == []


def test_every_setting_in_a_physical_unit_is_judged():
    units = ("_m", "_mpa", "_gpa", "_microstrain", "_ohm", "_m_s", "_deg")
    judged_with_others = {
        "plate.rib_x_m",
        "plate.youngs_modulus_gpa",
        "ice.top_m",
        "ice.waterline_x_m",
        "radiometer.incidence_deg",
    }
    schema = Settings.model_json_schema()
    keys = {
        f"{section}.{name}"
        for section, kinds in schema["properties"].items()
        for kind in kinds.get("anyOf", [kinds])
        if "$ref" in kind
        for name in schema["$defs"][kind["$ref"].rpartition("/")[2]]["properties"]
    }
    assert {key for key in keys if key.endswith(units)} - USUAL.keys() == judged_with_others


@given(st.sampled_from(sorted(USUAL)), st.floats(0, 1e12))
def test_a_value_is_warned_of_exactly_when_it_is_out_of_range(key, value):
    usual = USUAL[key]
    assert len(list(usual.warnings(key, value))) == (not usual.low <= value <= usual.high)


def test_commands_that_compute_warn_on_standard_error(ifms, tmp_path):
    config = write_station(tmp_path, alarms={"pressure_critical_mpa": 3000})
    done = ifms("invert", DATA / "thesis.csv", "--method", "sbt", "--config", config)
    assert done.returncode == 0
    assert "alarms.pressure_critical_mpa" in done.stderr
    assert "pressure_critical" not in done.stdout
