import gzip
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.tables import table as tables
from drivers.tables.cells.numbers import parse_number
from drivers.tables.hints import Hints
from drivers.tables.stamps import parse_stamp
from drivers.tables.table import read_table
from drivers.times import format_time
from tests.support.logs import saved

CLEAN = 'start,depth_m,note\n2014-05-13T10:00:00Z,1234.5,"Süd, by the light"\n2014-05-14T00:00:00Z,-0.25,\n'
SEMICOLONS = "start;depth_m;note\n13.05.2014 10:00;1.234,5;Süd, by the light\n13.05.2014 24:00;-0,25\n"
SAVED = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "code page": SEMICOLONS.encode("cp1252"),
    "unicode text": SEMICOLONS.replace(";", "\t").replace("1.234", "1\u00a0234").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode("utf-8-sig")),
    "titles": "sep=,\nStart of the season,,\n\n" + CLEAN + ",,\nTotal,1234.25,\n",
    "a header as a remark": "# " + CLEAN.replace("\n2014-05-14", "\n# checked\n2014-05-14"),
    "words": CLEAN.replace("start,depth_m,note", " Start , Depth (m) ,NOTE,"),
    "centimetres": CLEAN.replace("_m", " [cm]").replace("1234.5", '"123,450"').replace("-0.25", "(25.0)"),
    "a row of units": CLEAN.replace("_m,note", ",note\n,mm,")
    .replace("1234.5", "1234500")
    .replace("-0.25", "-25 cm"),
    "no last line end": CLEAN.replace("\n", "\r")[:-1],
}


def table_from(folder, content, **hints):
    return read_table(saved(folder, content), ("start", "depth_m"), Hints(**hints))


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_reads_the_same(tmp_path, way):
    table = table_from(tmp_path, SAVED[way])
    assert list(map(format_time, table.times(0))) == ["2014-05-13T10:00:00.000Z", "2014-05-14T00:00:00.000Z"]
    assert table.numbers(table.require("depth_m"), "m").tolist() == pytest.approx([1234.5, -0.25])
    assert table.texts(table.require("note")) == ["Süd, by the light", ""]
    assert len(table.headings) == 3


def test_what_was_guessed_or_left_out_is_noted(tmp_path):
    assert "line 2: is not UTF-8" in table_from(tmp_path, SAVED["code page"]).notes[0]
    assert "line 8: skipped the Total row" in table_from(tmp_path, SAVED["titles"]).notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-0.25", "deep"), "line 3: 'deep' under depth_m is not a number"),
        (CLEAN.replace("1234.5", "1234,5"), "line 2: has 4 cells under 3 headings"),
        (CLEAN.replace("1234.5", '"1,234"').replace("-0.25", "7"), "line 2: '1,234' .* three decimals or"),
        (CLEAN.replace('light"', "light"), "line 2: a quote is never closed"),
        (CLEAN.replace("_m", " (kg)"), "the column depth is in kg"),
        (CLEAN.replace("note", "Depth (m)"), "2 columns are named depth_m"),
        (CLEAN.replace("depth_m", "height"), "has no column depth_m, only start, height, note"),
        (CLEAN.replace("05-14", "02-30"), "line 3: .* is not a time"),
        ("start,depth_m\n01/02/2014,1\n01/03/2014,2\n", "--date-order"),
        ("1,2\n3,4\n", "has no header row"),
        ("", "is empty"),
    ],
    ids=range(11),
)
def test_refusals_name_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table = table_from(tmp_path, content)
        table.numbers(table.require("depth_m"), "m")
        table.times(0)


def test_a_table_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_BYTES", 50)
    with pytest.raises(InputError, match="Split it"):
        table_from(tmp_path, CLEAN)


def test_a_stamps_own_zone_comes_before_the_hint(tmp_path):
    content = "start,depth_m\n2014-01-01 12:00,1\n2014-07-01 12:00,1\n2014-07-01 12:00Z,1\n"
    times = table_from(tmp_path, content, timezone="America/Detroit").times(0)
    assert [format_time(time_us)[11:16] for time_us in times] == ["17:00", "16:00", "12:00"]


@given(st.text("0123456789.,:/- +eETZ()apm", max_size=26))
def test_any_cell_is_read_or_refused(text):
    for parse in (lambda: parse_number(text), lambda: parse_stamp(text).wall_us):
        try:
            assert not math.isinf(parse())
        except ValueError:
            continue
