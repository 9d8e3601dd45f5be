"""The same three scans, as each tool and spreadsheet saves them."""

import bz2
import gzip
import lzma

import pandas as pd
import pytest

from drivers.dt80.records import seal
from drivers.errors import InputError
from drivers.scans import Mark, Status
from tests.support.logs import read, saved

TIMES = ["2014-05-13T23:59:59.005Z", "2014-05-14T00:00:00.000Z", "2014-05-14T00:00:01.250Z"]
ROWS = [[350.021, 349.8871, 350.1402], [350.022, None, 350.1403], [350.023, 349.8873, None]]

LOGGER = """"Timestamp","TZ","R0 (Ohm)","H1 (Ohm)","H2 (Ohm)","R0 (Ohm)","H1 (Ohm)",\
"B.ALnum","B.ALstate","B.ALtext"
2014/05/13 23:59:59.005,n,350.021,349.8871,350.1402
2014/05/14 00:00:00.000,n,350.022,OverRange,350.1403
2014/05/14 00:00:01.250,n,,,,350.023,349.8873
2014/05/14 00:00:00.000,n,,,,,,1,1,"high, 12:00:00"
"""
PLAIN = """time,R0,H1,H2
2014-05-13T23:59:59.005Z,350.021,349.8871,350.1402
2014-05-14T00:00:00.000Z,350.022,OverRange,350.1403
2014-05-14T00:00:01.250Z,350.023,349.8873,
"""
RECORDS = b"".join(
    seal(b'D,089401,"IFMS",' + body) + b"\r\n"
    for body in (
        b"2014/05/13,23:59:59,0.005000,0;A,0,350.021,349.8871,350.1402",
        b"2014/05/14,00:00:00,0.000000,0;A,0,350.022,OVERRANGE,350.1403",
        b"2014/05/14,00:00:01,0.250000,1;B,0,350.023,349.8873",
    )
)
FREE = """Date 13/05/2014
Time 23:59:59.005
R0 350.021 Ohm
H1 349.8871 Ohm
H2 350.1402 Ohm

Date 14/05/2014
Time 00:00:00.000
R0 350.022 Ohm
H1 OverRange Ohm
H2 350.1403 Ohm
Date 14/05/2014
Time 00:00:01.250
R0 350.023 Ohm
H1 349.8873 Ohm
"""
BARE = """23:59:59.005 350.021 349.8871 350.1402
00:00:00.000 350.022 OverRange 350.1403
00:00:01.250 350.023 349.8873
"""


def stamped(*stamps):
    text = PLAIN
    for old, new in zip(TIMES, stamps, strict=True):
        text = text.replace(old, new)
    return text


SPELLINGS = {
    "logger": LOGGER,
    "export": PLAIN,
    "records": RECORDS,
    "records in a capture": b"\0\xffDT80> /H/R\r\nDT80> "
    + RECORDS.replace(b"350.0", b"350\x13\x11.0")
    + b"DT80> ",
    "records without quotes": RECORDS.replace(b'"', b""),
    "free format": FREE,
    "free format, a line a scan": "Date 13/05/2014\n" + BARE,
    "capture": "DT80> COPYD\nDT80> " + LOGGER + "Unload complete.\nDT80> " + LOGGER + "DT80> ",
    "converter": LOGGER.replace('"TZ",', "").replace(",n,", "0,").replace(",", ", "),
    "byte-order mark": "\ufeff" + LOGGER,
    "utf-16": LOGGER.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": LOGGER.encode("utf-16-le"),
    "code page": ("Leuchtturm Süd, 20 °C\n" + LOGGER).encode("cp1252"),
    "old mac": LOGGER.replace("\n", "\r"),
    "doubled returns": LOGGER.replace("\n", "\r\r\n"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": PLAIN.replace(",", "\t").replace(".", ","),
    "spaces": PLAIN.replace(",", " ").replace("T", " "),
    "titles and empty rows": "Plate 1,,,\n# Exported: 31/12/2020 10:00\n,,,\n"
    + PLAIN.replace("\n", "\n\n")
    + ",,,\n",
    "letter case": LOGGER.lower(),
    "units row": PLAIN.replace("H2\n", "H2\nUTC,Ohm,Ω,(ohm)\n"),
    "units in names": PLAIN.replace("R0,H1,H2", "R0 [Ω],h1_ohm,H2（Ohm）"),  # noqa: RUF001
    "pandas's repeats": LOGGER.replace('"R0 (Ohm)","H1 (Ohm)","B', 'R0 (Ohm).1,H1 (Ohm).1,"B'),
    "gzip": gzip.compress(LOGGER.encode()),
    "bzip2": bz2.compress(LOGGER.encode()),
    "xz": lzma.compress(LOGGER.encode("utf-16")),
    "no last line end": LOGGER.rstrip("\n"),
    "padded with NULs": LOGGER + "\0" * 500,
    "day first": stamped("13/05/2014 23:59:59.005", "14/05/2014 00:00", '"14/05/2014, 0:00:01.25"'),
    "month first": stamped("5/13/14 11:59:59.005 PM", "5/14/14 12:00:00 AM", "5/14/14 12:00:01.250 am"),
    "month names": stamped("13-May-2014 23:59:59.005", '"May 14, 2014 00:00"', "14 May 14 00:00:01.250"),
    "midnight as 24:00": stamped("13.05.2014 23:59:59.005", "13.05.2014 24:00:00", "14.05.2014 00:00:01.250"),
    "offsets": stamped("2014-05-14 05:29:59.005+05:30", "2014-05-13T20:00-0400", "20140514T000001.25Z"),
    "serial days": stamped("41772.9999884838", "41773", "41773.0000144676"),
    "unix time": stamped("1400025599.005", "1400025600000", "1400025601250000000"),
    "date and time apart": PLAIN.replace("time", "Date,Time").replace("T0", ",0").replace("T2", ",2"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_scans(tmp_path, spelling):
    found = read(saved(tmp_path, SPELLINGS[spelling]))
    assert (found.times, found.rows, found.skipped) == (TIMES, ROWS, 0)
    assert found.block.status[1:].T.tolist() == [[0, 0], [Status.OVER_RANGE, 0], [0, Status.NOT_READ]]
    assert bytes(found.block.schedule) == b"AAB"


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo"])
def test_parquet(tmp_path, zone):
    times = pd.to_datetime(TIMES).tz_convert(zone)
    pd.DataFrame(ROWS, pd.Index(times, name="when"), ["R0", "H1", "H2"]).to_parquet(tmp_path / "log.bin")
    found = read(tmp_path / "log.bin")
    assert (found.times, found.rows) == (TIMES, ROWS)


def test_parquet_of_text_columns(tmp_path):
    pd.read_csv(saved(tmp_path, PLAIN)).to_parquet(tmp_path / "log.parquet")
    found = read(tmp_path / "log.parquet")
    assert (found.times, found.rows, found.block.status[1, 1]) == (TIMES, ROWS, Status.OVER_RANGE)


def test_a_capture_without_dates_needs_its_day(tmp_path):
    path = saved(tmp_path, BARE)
    with pytest.raises(InputError, match=r"has times of day but no date.*--date"):
        read(path)
    assert read(path, date=pd.Timestamp("2014-05-13").date()).times == TIMES


@pytest.mark.parametrize("marker", ["99999.9", "-9.0e9", "Error", "NotYetSet", "nan", "-inf", "#DIV/0!"])
def test_a_marker_is_never_a_number(tmp_path, marker):
    assert read(saved(tmp_path, PLAIN.replace("OverRange", marker))).rows == ROWS


def test_an_export_keeps_its_doubts_about_the_clock(tmp_path):
    text = PLAIN.replace("H2\n", "H2,logger_stamp,logger_schedule,scan_doubts\n")
    found = read(saved(tmp_path, text.replace("350.1402", "350.1402,1989-01-01T00:00:00,A,reset")))
    assert (found.block.marks.tolist(), found.notes) == ([Mark.CLOCK_RESET, 0, 0], "")
