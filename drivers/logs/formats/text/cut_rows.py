"""Rows that a power failure cut short. Their last number may have lost digits, so they are left out."""

import re

import numpy as np

from drivers.logs.formats.text.layout import Layout
from drivers.logs.rows import Rows
from drivers.logs.tally import Tally
from drivers.scans import Status

RECORD_MARK = re.compile(rb';\d{4};[0-9A-Fa-f]{4}|D,\d+,"|,[01];[A-Z],\d')  # such a line has its own CRC
CUT = "cut short"
_DECIMALS = re.compile(rb'[-+]?\d*([.,]\d*(?:[eE][-+]?\d*)?)?"?')


def is_cut_line(last: bytes, before: bytes, layout: Layout | None) -> bool:
    """Tell whether a last line that has no line end is shorter than the lines `before` it could be."""
    if RECORD_MARK.search(last) or not re.search(rb"\d[.,]\d|\d:\d", last) or b"#" in last:
        return False
    delimiter = layout.delimiter if layout else " "

    def cells_of(line: bytes) -> list[bytes]:
        return line.split() if delimiter == " " else line.strip(b"\r ").split(delimiter.encode())

    def decimals(cell: bytes) -> int | None:
        found = _DECIMALS.fullmatch(cell.strip())
        return None if not found else len(found[1] or b"") if cell.strip() else -1

    cells = cells_of(last)
    earlier = [cells_of(line) for line in before.splitlines()[1:] if re.search(rb"\d[.,]\d|\d:\d", line)]
    if not earlier:
        return False
    alike = [each for each in earlier if len(each) == len(cells)]
    # In free format a line without its unit is as wide as a Time line.
    if (not alike or delimiter == " ") and len(cells) < len(earlier[-1]):
        return True
    known = [count for each in alike or earlier if (count := decimals(each[-1])) is not None]
    own = decimals(cells[-1])
    return last.count(b'"') % 2 == 1 or (own is not None and bool(known) and own < min(known))


def without_cut_rows(groups: list[Rows], tally: Tally) -> list[Rows]:
    """Drop each row that is narrower than the rows on both sides of it, in the same schedule."""
    tables = [rows for rows in groups if rows.shape.headings and rows.shape.cells]
    if len({rows.shape.cells for rows in tables}) < 2:
        return groups
    lines = np.concatenate([rows.lines for rows in tables])
    order = np.argsort(lines, kind="stable")
    cells = np.concatenate([np.full(len(rows), rows.shape.cells) for rows in tables])[order]
    opening = np.concatenate([(rows.status != Status.NOT_READ).argmax(axis=0) for rows in tables])[order]
    narrower = np.concatenate(([False], (cells[1:] < cells[:-1]) & (opening[1:] == opening[:-1])))
    # The logger's own rows never get narrower, so there the row before is proof enough.
    then_wider = np.concatenate((cells[1:] > cells[:-1], [tables[-1].shape.from_logger]))
    cut = lines[order][narrower & then_wider]
    if not len(cut):
        return groups
    tally.skip(CUT, cut, len(cut))
    return [kept for rows in groups if len(kept := rows.take(~np.isin(rows.lines, cut)))]
