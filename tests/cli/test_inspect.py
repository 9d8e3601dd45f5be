import json

import pytest

from tests.support.parts import DATA, public_file


@pytest.fixture
def inspect(ifms):
    def run(*words):
        done = ifms("inspect", *words, "--json")
        assert done.returncode == 0, done.stderr
        found = json.loads(done.stdout)
        return found, {(channel["name"], channel["unit"]): channel for channel in found["channels"]}

    return run


def test_a_channel_in_two_schedules_is_one(inspect):
    found, channels = inspect(DATA / "storm.csv")
    assert (found["rows"], found["start"], found["end"]) == (
        2400,
        "2014-05-01T10:00:00.002Z",
        "2014-05-01T10:19:59.009Z",
    )
    assert len(channels) == 10
    assert channels["H3", "Ohm"] == {
        "name": "H3",
        "unit": "Ohm",
        "valid": 2380,
        "min": 349.94134,
        "max": 350.41291,
        "invalid": {"over_range": 20},
    }


def test_settings_name_a_records_values(inspect):
    assert inspect(DATA / "storm-records.txt")[1]["A4", None]["valid"] == 880
    assert (
        inspect(DATA / "storm-records.txt", "--config", DATA / "storm.toml")[1]["H3", "ohm"]["valid"] == 2380
    )


def test_the_table_and_the_notes(ifms, tmp_path):
    (tmp_path / "log.csv").write_text(
        "time,H1 (Ohm),Remarks\n2014-05-01 10:00,350.12345,fine\n2014-13-01,1.5,\n"
    )
    done = ifms("inspect", tmp_path / "log.csv", "--timezone", "Etc/GMT+5")
    assert done.stdout.split()[:8] == [
        "rows",
        "1",
        "start",
        *["2014-05-01T15:00:00.000Z", "end"],
        "2014-05-01T15:00:00.000Z",
        "skipped",
        "1",
    ]
    assert done.stdout.splitlines()[-1].split() == ["H1", "Ohm", "1", "350.12345", "350.12345"]
    assert "Remarks holds text" in done.stderr
    assert "line 3: skipped 1 row with no readable time" in done.stderr


def test_a_header_alone_has_no_span(inspect, tmp_path):
    (tmp_path / "log.csv").write_text("time,H1\n")
    found, channels = inspect(tmp_path / "log.csv")
    assert (found["rows"], found["start"], channels["H1", None]["min"]) == (0, None, None)


@pytest.mark.parametrize(
    ("name", "rows", "start", "count", "channel", "valid", "highest"),
    [
        ("fixed_format_crc_ok.txt", 2, "2007-01-23T03:04", 14, ("MANGO A2", None), 1, 2999.5464),
        ("nist_dt80_copyd_serial.txt", 25, "2018-08-29T16:00", 20, ("T3 TC_1P", "degC"), 0, None),
        ("squ_dt80w_DR30_DATA.CSV", 233, "2026-04-28T16:30", 3, ("Body Temperature", "°C"), 233, 46.1),
        ("squ_dt80w_WS500_DATA.CSV", 233, "2026-04-28T16:30", 27, ("Compass", "degree"), 233, 43),
        ("simb3_mosaic2019_3_DERIVED.csv", 258, "2019-11-05T08:00", 2, ("ice_thickness_m", None), 246, 1.881),
        ("ndbc_45004h2014.txt", 298, "2014-05-16T21:50", 10, ("wave_direction_deg", None), 91, 360),
    ],
)
def test_other_peoples_files(inspect, name, rows, start, count, channel, valid, highest):
    found, channels = inspect(public_file(name))
    assert (found["rows"], found["skipped"], found["start"][:16], len(channels)) == (rows, 0, start, count)
    assert (channels[channel]["valid"], channels[channel]["max"]) == (valid, highest)


def test_a_list_of_stores_is_told_from_their_data(ifms):
    done = ifms("inspect", public_file("nist_dt80_listd_serial.txt"))
    assert (done.returncode, "LISTD" in done.stderr) == (2, True)
