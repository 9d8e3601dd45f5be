"""Files that are easily misread. Each stands for a kind: see tests/data/misreads."""

import csv
import io
import json

import pytest

from tests.support.parts import DATA
from tests.support.stations import write_station


@pytest.fixture
def run(ifms, monkeypatch):
    monkeypatch.chdir(DATA / "misreads")

    def command(line):
        words = line.split()
        done = ifms(*words, *(["--json"] if words[0] == "inspect" else ["--config", "plate.toml"]))
        done.rows = list(csv.DictReader(io.StringIO(done.stdout)))
        return done

    return command


@pytest.mark.parametrize(
    ("words", "start", "end", "channels"),
    [
        ("zone-column.csv", "2021-02-17T15:00:01", "2021-02-17T15:00:02", "R0 H1 H3 H5 H7"),
        ("elapsed.lvm", "2021-02-17T10:00:00.000", "2021-02-17T10:00:00.200", "H1 H3"),
        (
            "elapsed-seconds.csv --start-time 2021-02-17",
            "2021-02-17T12:00:00.000",
            "2021-02-17T12:00:00.400",
            None,
        ),
        ("packed-stamp.csv", "2021-02-17T10:00", "2021-02-17T11:00", "H1 H3"),
        ("array-columns.dat", "2021-02-17T10:00:01", "2021-02-17T10:00:02", "Strain(1) Strain(2)"),
        ("before-1970.csv", "1968-02-10", "1971-02-13", "Ice"),
        ("second-time-column.csv", "2021-02-17T15:00:01", "2021-02-17T15:00:02", "H1 H3"),
        ("under-titles.csv", "2021-02-17T10:00:01", "2021-02-17T10:00:02", "H1 H3"),
        ("unnamed-index.csv", "2021-02-17T10:00:01", "2021-02-17T10:00:02", "H1 H3"),
        ("campbell-7999.dat", "2021-02-17T10:00:01", "2021-02-17T10:00:03", "R0 H1 H3 H5 H7"),
        ("year-first.csv", "2021-02-17T23:59:5", "2021-02-18T00:00:0", None),
        ("hobo-unit.csv", "2021-02-17T10:00:01", "2021-02-17T10:00:02", "Temp"),
    ],
)
def test_times_and_channels(run, words, start, end, channels):
    found = json.loads(run(f"inspect {words}").stdout)
    assert (found["start"][: len(start)], found["end"][: len(end)], found["skipped"]) == (start, end, 0)
    assert channels in (None, " ".join(each["name"] for each in found["channels"]))


def test_serial_numbers_are_no_unit(run):
    assert json.loads(run("inspect hobo-unit.csv").stdout)["channels"][0]["unit"] == "°C"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("replay units-row-mvv.csv", "it is in mV/V"),
        ("inspect elapsed-seconds.csv", "--start-time"),
        ("invert point-thousands.csv", "line 3: '1.208' under H1 is ambiguous"),
        ("replay log.csv --thickness two-sites.csv", "lines 2, 3"),
        ("replay year-first.csv --date-order day-first", "can't be day-first"),
    ],
)
def test_what_is_ambiguous_or_contradicts_the_settings_is_refused(run, line, message):
    done = run(line)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("file", "metres", "message"),
    [
        ("units-row-feet", 0.457, "units"),
        ("three-holes", 0.41, "averaged"),
        ("no-unit", 2.5, "(m) were assumed"),
    ],
)
def test_thicknesses(run, file, metres, message):
    done = run(f"replay log.csv --thickness {file}.csv")
    assert float(done.rows[0]["ice_thickness_m"]) == pytest.approx(metres, abs=0.005)
    assert message in done.stderr


def test_campbells_mark_for_over_range_is_no_load(run):
    [record] = run("replay campbell-7999.dat").rows
    assert "H3:over_range" in record["flags"]
    assert float(record["local_peak_mpa"]) == pytest.approx(1.2, rel=0.15)


def test_no_row_or_column_vanishes(run):
    assert [row["case"] for row in run("invert hash-label.csv").rows] == ["first", "# 2", "third"]
    assert run("replay side-note.csv").rows[0]["scans"] == "3"
    assert run("invert band-columns.csv --method opit2").rows[0]["terms"] == "1"


@pytest.mark.parametrize(("label", "status"), [("degC", 0), ("mV/V", 2)])
def test_a_column_named_in_full_may_bear_any_label_but_another_signals(ifms, tmp_path, label, status):
    (tmp_path / "log.csv").write_text(f"time,T3 ({label})\n2021-02-17T10:00:01Z,180\n")
    gauge = {"kind": "horizontal", "x_m": 0.6096, "unit": "microstrain", "zero": 0, "column": f"T3 ({label})"}
    done = ifms("replay", tmp_path / "log.csv", "--config", write_station(tmp_path, gauges={"H3": gauge}))
    assert (done.returncode, label in done.stderr) == (status, True)
