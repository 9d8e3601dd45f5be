"""The fast path gives what the tolerant path gives, for any log and wherever its pieces are cut."""

import random
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.dt80.records import seal
from drivers.errors import InputError
from drivers.logs.archive.contents import contents_of
from drivers.logs.formats.text import columnar
from drivers.logs.formats.text.line_reader import LineReader
from drivers.logs.formats.text.text_log import TextLog
from drivers.logs.rows import Rows
from drivers.scans import Status
from drivers.tables.hints import Hints
from drivers.tables.packing.archives import InputFile
from tests.support.logs import WIRING, read, saved
from tests.support.parts import DATA

STAMPS = (
    "%Y/%m/%d %H:%M:%S.%f",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%d %H:%M:%S-05:00",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    '"%d %b %Y, %H:%M:%S"',
    "%-m/%-d/%Y %-H:%M:%S",
)
ODD_CELLS = (
    *(
        "",
        " ",
        "OverRange",
        " underrange ",
        '"RefError"',
        "Error",
        "nan",
        "-inf",
        "Infinity",
        "1e999",
        "99999.9",
    ),
    *(
        "-9.0e9",
        "99999.898",
        "123456.7",
        "1,234",
        "1.234",
        "1,5",
        "1_0",
        "0x10",
        "+.5",
        "5.",
        "1e-3",
        "1d3",
        "-0",
    ),
    *(
        "checked",
        "n/a",
        "#REF!",
        "10:00:00",
        '"',
        '"1.5"',
        "1.5\0",
        "\x13",
        "\u22121.5",
        "\u00a01.5",
        "1.5 Ohm",
    ),
)
ODD_LINES = (
    *(
        "",
        "  ",
        "DT80> ",
        "Unload complete.",
        "# a remark",
        "Total,1.5,2.5",
        "\0\0\0",
        "\r",
        "12:00:00 1.5 2.5",
    ),
    *(
        "Timestamp,H2,R0",
        "time;H1 (Ohm);H2 (mV)",
        "2014/05/13 24:00:00.000000",
        "2014/05/13 10:61:00.000000,n,1,2,3",
    ),
)


def table_lines(chance, stamp, delimiter, mark):
    yield delimiter.join(
        ["Timestamp", "TZ", "R0 (Ohm)", "H1 (Ohm)", "Wind", "R0 (Ohm)", "H2 (Ohm)", "B.ALtext"]
    )
    moment = datetime(2014, 5, 13, 22, 50)
    for before, count in ((0, 3), (3, 2), (5, 1)):
        for _ in range(chance.choice((1, 9, 60))):
            moment += timedelta(seconds=chance.choice((0.2, 1, 67)))
            numbers = [
                f"{chance.gauss(0, 400):.{chance.randint(0, 6)}f}".replace(".", mark) for _ in range(count)
            ]
            yield delimiter.join([f"{moment:{stamp}}", "n", *[""] * before, *numbers])


def record_lines(chance, odd):
    moment = datetime(2014, 5, 13, 23, 50)
    for schedule, count in ("A", 3), ("B", 2), ("A", 3):
        for _ in range(chance.choice((1, 9, 60))):
            moment += timedelta(seconds=chance.choice((0.2, 1, 67)))
            cells = [
                chance.choice(ODD_CELLS) if chance.random() < odd else f"{chance.gauss(0, 400):.8g}"
                for _ in range(count)
            ]
            body = f'D,089401,"IFMS",{moment:%Y/%m/%d,%H:%M:%S,0.%f},0;{schedule},0,{",".join(cells)}'
            yield seal(body.encode("latin-1", "replace")).decode("latin-1")


def damaged(chance, line, delimiter):
    cells, at = line.split(delimiter), chance.randrange(len(line))
    cells[chance.randrange(len(cells))] = chance.choice(ODD_CELLS)
    other_letter = line[:at] + chance.choice('0123456789:,;." ') + line[at + 1 :]
    cut, prompted, longer = line[:at], f"DT80> {line}", f"{line}{delimiter * 6}1"
    return chance.choice(
        [*[delimiter.join(cells)] * 4, other_letter, cut, prompted, longer, chance.choice(ODD_LINES)]
    )


def parsed(path, wanted, **options):
    log = TextLog(InputFile(path, path), Hints(date_order="month-first"), wanted, **options)
    groups = [rows.take(np.argsort(rows.lines)) for rows in Rows.by_shape(list(log.batches()))]
    arrays = {
        rows.shape: (
            rows.lines.tolist(),
            rows.stamp_us.tolist(),
            repr(rows.values.tolist()),
            rows.status.tolist(),
        )
        for rows in groups
    }
    return arrays, sorted(log.tally.located())


@settings(max_examples=100)
@given(
    seed=st.integers(0, 2**32),
    stamp=st.sampled_from((None, None, *STAMPS)),
    spelling=st.sampled_from([(",", "."), (", ", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    odd=st.sampled_from((0, 0.01, 0.05, 0.3)),
    line_end=st.sampled_from(("\n", "\r\n")),
    piece_bytes=st.sampled_from((700, 2500, 1 << 20)),
    wanted=st.sampled_from((None, WIRING.has)),
)
def test_both_paths_give_the_same(tmp_path, seed, stamp, spelling, odd, line_end, piece_bytes, wanted):
    chance = random.Random(seed)
    lines = table_lines(chance, stamp, *spelling) if stamp else record_lines(chance, odd)
    header, *rows = lines
    lines = [header, *(chance.sample(rows, len(rows)) if seed % 3 == 0 else rows)]
    lines = [damaged(chance, line, spelling[0]) if chance.random() < odd else line for line in lines]
    path = saved(
        tmp_path, (line_end.join(lines) + line_end).encode("utf-8" if stamp else "latin-1", "replace")
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columnar, "FEWEST_LINES", 2)
        assert parsed(path, wanted, piece_bytes=piece_bytes) == parsed(
            path, wanted, piece_bytes=piece_bytes, fast=False
        )


@pytest.mark.parametrize("name", ["storm.csv", "storm-records.txt"])
def test_the_loggers_own_files_take_the_fast_path(monkeypatch, name):
    slow, read_line = [], LineReader.read
    tolerant = parsed(DATA / name, None, fast=False)
    monkeypatch.setattr(LineReader, "read", lambda self, *line: slow.append(line) or read_line(self, *line))
    assert parsed(DATA / name, None, piece_bytes=50_000) == tolerant
    assert len(slow) < 100


@given(
    seed=st.integers(0, 2**32),
    stamp=st.sampled_from((None, *STAMPS)),
    zone=st.sampled_from(("UTC", "America/Detroit")),
    spread=st.booleans(),
)
def test_any_damage_is_read_or_refused(tmp_path, seed, stamp, zone, spread):
    chance = random.Random(seed)
    lines = [*(table_lines(chance, stamp, ",", ".") if stamp else record_lines(chance, 0.05))]
    lines = lines[: chance.choice((1, 2, 5, 200))]
    raw = bytearray(
        "\n".join(damaged(chance, line, ",") if chance.random() < 0.2 else line for line in lines).encode()
    )
    for _ in range(chance.choice((0, 3, 30))):
        at = chance.randrange(len(raw) + 1)
        raw[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
    path, hints = saved(tmp_path, bytes(raw)), {"timezone": zone, "spread_stamps": spread}
    with suppress(InputError):
        assert contents_of(path, Hints(**hints)).rows <= len(raw.splitlines())
    with suppress(InputError):
        block = read(path, **hints).block
        assert (np.diff(block.time_us) >= 0).all()
        assert (np.isfinite(block.values) == (block.status == Status.OK)).all()
