import csv
import io

import pytest
from pytest import approx

from tests.support.parts import DATA
from tests.support.stations import write_station

THESIS = (DATA / "thesis.csv").read_text()
RIBS = "H1,H2,H3,H4,H5,H7"
LC2 = "-2.6544,14.6152,89.6422,89.6413,14.6099,-1.0692"


@pytest.fixture
def invert(ifms, tmp_path):
    def run(text, *flags, config=DATA / "ifms.toml", encoding="utf-8"):
        (tmp_path / "table.csv").write_text(text, encoding)
        done = ifms("invert", tmp_path / "table.csv", "--config", config, *flags)
        done.rows = list(csv.DictReader(io.StringIO(done.stdout)))
        return done

    return run


def column(done, name):
    return [float(row[name]) for row in done.rows]


def without(*gauges):
    rows = [line.split(",") for line in THESIS.splitlines()]
    return "\n".join(
        ",".join(cell for name, cell in zip(rows[0], row, strict=True) if name not in gauges) for row in rows
    )


def test_the_thesis_table(invert):
    first, second = (invert(THESIS, "--method", method) for method in ("opit1", "opit2"))
    assert column(first, "peak_mpa") == approx([0.787, 0.443, 0.783], rel=0.005)
    assert column(first, "line_load_kn_m") == approx([960, 126, 355], rel=0.005)
    assert column(second, "peak_mpa") == approx([0.787, 1.068, 1.043], rel=0.005)
    assert column(second, "line_load_kn_m") == approx([960, 102, 376], rel=0.005)
    assert column(second, "force_kn") == approx([0.6096 * each for each in (960, 102, 376)], rel=0.005)
    assert [row["terms"] for row in second.rows] == ["6", "2", "3"]


@pytest.mark.parametrize(
    ("absent", "opit1", "opit2", "flag"),
    [
        (("H2", "H4"), [0.808, 0.343, 0.784], [0.808, 1.124, 1.029], False),
        (("H2", "H4", "H7"), [0.808, 0.356, 0.786], [0.808, 1.103, 1.153], True),
    ],
)
def test_the_storms_gauges(invert, absent, opit1, opit2, flag):
    for method, peaks in (("opit1", opit1), ("opit2", opit2)):
        done = invert(without(*absent), "--method", method)
        assert column(done, "peak_mpa") == approx(peaks, rel=0.01)
        assert ("gauges:few" in done.rows[1]["flags"]) == flag
        assert ", ".join(absent) in done.stderr


def test_bayes_leads_with_intervals_after_the_other_columns(invert, tmp_path):
    done = invert(THESIS, config=write_station(tmp_path, "ifms.toml", ice={"patchiness": 0}))
    assert ",".join(done.rows[0]) == (
        "case,ice_top_m,ice_thickness_m,true_peak_mpa,true_local_peak_mpa,true_line_load_kn_m,true_centre_m,"
        "peak_mpa,local_peak_mpa,line_load_kn_m,force_kn,centre_m,"
        "local_peak_low_mpa,local_peak_high_mpa,line_load_low_kn_m,line_load_high_kn_m,flags"
    )
    for figure in ("local_peak_mpa", "line_load_kn_m", "centre_m"):
        assert column(done, figure) == approx(column(done, f"true_{figure}"), rel=0.04)


def test_rows_in_doubt_are_flagged_and_unknown_figures_are_empty(invert):
    rows = [f"0.61,0.15,{LC2}", f",,{LC2}", "0.61,0.15,,,,,,", f"3,0.2,{LC2}", "0.61,0.15,0,15,99999,90,15,0"]
    done = invert("\n".join([f"ice_top_m,ice_thickness_m,{RIBS}", *rows]), "--method", "opit2")
    flags = ["", "ice:unknown", "gauges:none", "ice:beyond_reach", "H3:out_of_range"]
    assert [row["flags"] for row in done.rows] == flags
    assert [bool(row["peak_mpa"]) for row in done.rows] == [True, False, False, False, True]
    assert (done.returncode, "3 of 5 rows have no figures" in done.stderr) == (0, True)
    rows = [f"1,0.2,{LC2}", ",,-200,-200,-200,-200,-200,-200", "0.3,1,300,400,-400,400,300,0"]
    done = invert("\n".join([f"ice_top_m,ice_thickness_m,{RIBS}", *rows]))
    for row, flag in zip(done.rows, ("ice:outside_band", "load:negative", "load:unexplained"), strict=True):
        assert flag in row["flags"]


def test_a_reading_that_no_load_gives_is_flagged_and_no_reference_load_is(invert):
    assert "load:unexplained" in invert(f"{RIBS}\n300,400,-200,400,300,0").rows[0]["flags"]
    assert "load:unexplained" not in invert((DATA / "random-ifms.csv").read_text()).stdout


def test_the_settings_give_the_band_and_method_that_the_table_leaves_out(invert, tmp_path):
    ice = {"waterline_x_m": 0.6096 + 0.083 * 0.1524, "thickness_m": 0.1524}
    config = write_station(tmp_path, "ifms.toml", ice=ice, inverse={"method": "opit2"})
    assert column(invert(f"{RIBS}\n{LC2}", config=config), "peak_mpa") == approx([1.068], rel=0.005)


def test_a_european_spreadsheet_gives_the_same_rows(invert):
    saved = THESIS.replace(",", ";").replace(".", ",").replace("H1", "h1 (µε)").replace("\n", "\r\n")
    theirs, ours = invert(saved, encoding="utf-16"), invert(THESIS)
    for name in list(ours.rows[0])[1:-1]:
        assert column(theirs, name) == column(ours, name)


def test_copied_text_stays_text_and_old_figures_are_replaced(invert):
    done = invert(f'note,offset,peak_mpa,{RIBS}\n"=1+1, or so",-2,9,{LC2}', "--method", "sbt")
    assert done.stdout.splitlines()[1].startswith('"\'=1+1, or so",-2,0.31')
    assert invert(RIBS).rows == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2", "H1"),
        ("H1,H2\n1,oops", "line 2"),
        ("H1 (Ohm),H2\n350.1,2", "Ohm"),
        ("H1,ice_thickness_m\n1,45", "ice_thickness_m is 45"),
    ],
)
def test_a_bad_table_gets_one_message(invert, text, words):
    done = invert(text)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr
