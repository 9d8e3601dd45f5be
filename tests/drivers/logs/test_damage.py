"""What is wrong with a log is counted and located, or refused with its fix."""

import gzip

import pytest

from drivers.dt80.records import seal
from drivers.errors import InputError
from drivers.logs.archive.channel_map import ChannelMap, WantedChannel
from drivers.scans import Status
from tests.support.logs import read, saved

HEADER = '"Timestamp","TZ","R0 (Ohm)","H1 (Ohm)","H2 (Ohm)"\n'
LINES = [f"2014/05/01 10:{k // 60:02}:{k % 60:02}.002,n,350.{k:05},349.88710,350.14021\n" for k in range(200)]
LOG = HEADER + "".join(LINES)


def with_line(number, text):
    return HEADER + "".join([*LINES[: number - 2], text, *LINES[number - 1 :]])


@pytest.mark.parametrize("kept", range(17, len(LINES[-1]) - 1))
def test_a_last_line_cut_anywhere_gives_no_number(tmp_path, kept):
    found = read(saved(tmp_path, LOG[: len(LOG) - len(LINES[-1]) + kept]))
    assert (len(found.rows), found.skipped) == (199, 1)
    assert "line 201: skipped 1 row cut short" in found.notes


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (LINES[98][:-15] + "\n", "cut short"),
        (LINES[98][:30] + LINES[98], "with more cells than the header"),
        (LINES[98][:30] + LINES[98][:25] + "\n", "where two rows have run together"),
        (LINES[98].replace("/05/", "/25/"), "with no readable time"),
        (LINES[98][20:], "with no readable time"),
        (LINES[98][:25] + ",,,\n", "with no reading of any gauge"),
    ],
)
def test_a_damaged_row_is_skipped_alone(tmp_path, line, cause):
    found = read(saved(tmp_path, with_line(100, line)))
    assert (len(found.rows), found.skipped) == (199, 1)
    assert f"line 100: skipped 1 row {cause}" in found.notes


@pytest.mark.parametrize("cell", ["about 349.9", "", "349.8.871"])
def test_a_bad_cell_is_missing_and_the_row_stays(tmp_path, cell):
    found = read(saved(tmp_path, with_line(100, LINES[98].replace("349.88710", cell))))
    assert (found.rows[98], found.block.status[1, 98]) == ([350.00098, None, 350.14021], Status.MISSING)
    assert ("line 100: a cell of H1 is not a number" in found.notes) == bool(cell)


def test_records_that_are_damaged_or_of_no_schedule_are_counted(tmp_path):
    def record(second, values=b"A,0,350.1,350.2,350.3"):
        return seal(b'D,089401,"IFMS",2014/05/01,10:00:%02d,0.000000,0;%s' % (second, values)) + b"\r\n"

    lines = [record(k) for k in range(60)]
    lines[40] = lines[40].replace(b"350.2", b"350.3")
    lines[41] = lines[41][:50] + b"\r\n"
    lines[42] = record(42, b"A,0,350.1,350.2")
    lines[43] = b"\xff" * 3_000_000 + lines[43]
    found = read(saved(tmp_path, b"".join(lines)))
    assert len(found.rows) == 57
    assert "line 41: skipped 1 row as the record fails its CRC" in found.notes
    assert "line 43: skipped 1 row of schedule A with 2 values, which fit no schedule" in found.notes


def test_a_compressed_file_that_breaks_off_gives_what_it_has(tmp_path):
    found = read(saved(tmp_path, gzip.compress(LOG.encode())[:-100], "log.csv.gz"))
    assert 100 < len(found.rows) < 200
    assert found.rows[-1] == [350 + (len(found.rows) - 1) / 1e5, 349.8871, 350.14021]
    assert "breaks off" in found.notes


def test_a_stranger_and_a_wrong_unit_are_named(tmp_path):
    found = read(saved(tmp_path, LOG.replace("H1 (Ohm)", "H1 (mV)").replace("H2 (Ohm)", "Rib 2 (Ohm)")))
    assert found.block.status[:, 0].tolist() == [Status.OK, Status.MISSING, Status.NOT_READ]
    assert "left out the column H1: it is in mV, but gauges.H1.unit is ohm" in found.notes
    assert "the column Rib 2 (Ohm) matches no gauge" in found.notes
    assert "no reading of H2" in found.notes


def test_a_gauge_may_have_another_name_in_logs(tmp_path):
    wiring = ChannelMap((WantedChannel("top", "Датчик 2", "ohm"),), {"A": ("top",)})
    path = saved(tmp_path, LOG.replace("H2 (Ohm)", "датчик 2 (Ohm)"), encoding="cp1251")
    assert read(path, wiring=wiring, encoding="cp1251").rows[0] == [350.14021]
    with pytest.raises(InputError, match=r"none of its columns .R0, H1, .* matches a gauge"):
        read(path, wiring=wiring)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("DATA_A.DBD", bytes(range(256)) * 9, "does not open as one"),
        ("DATA_A.DBD", bytes(range(1, 256)), "DBD"),
        ("data.bin", bytes(range(256)) * 9, "is not text"),
        ("log.xlsx", b"PK\x03\x04...", "Save the sheet as CSV"),
        ("log.csv.gz", gzip.compress(LOG.encode())[:30] + bytes(range(200)), "is damaged"),
        ("log.parquet", b"PAR1 cut", "not a sound Parquet file"),
        ("log.csv", b"", "is empty"),
        ("log.csv", HEADER, "has a header but no rows"),
        ("log.csv", "".join(LINES), "line 1: no scans: skipped 200 rows with no header"),
        (
            "log.csv",
            HEADER + "".join(line[14:21] + line[23:] for line in LINES),
            "cut its stamps to minutes and",
        ),
        ("log.csv", LOG.replace("H2", "H1"), "line 2: two columns give H1 different readings"),
        ("notes.txt", "Thick ice today.\n", "holds no scans"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals_name_the_cause(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content, name))


def test_a_folder_without_logs_is_refused_for_its_largest_file(tmp_path):
    saved(tmp_path, "Copied from the logger.\n", "ABOUT.txt")
    saved(tmp_path, bytes(range(256)), "DATA_A.DBD")
    with pytest.raises(InputError, match="DBD file"):
        read(tmp_path)


def test_a_device_is_refused():
    with pytest.raises(InputError, match="is a device"):
        read("/dev/zero")
