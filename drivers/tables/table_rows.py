"""Find a small table's header and its rows among a file's lines. No line is left out unsaid."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from drivers.errors import InputError
from drivers.tables.campbell import campbell_file
from drivers.tables.cells.numbers import parse_number
from drivers.tables.headings import Heading, header_of, is_value, split_cells, units_in, unwrapped, with_units
from drivers.tables.stamps import any_reading
from drivers.tables.titles import Stated, stated_in

HEADER_WITHIN_LINES = 200

_TOTAL = re.compile(r"(grand )?totals?|sum|summe|average|mean", re.IGNORECASE)
_REMARK = re.compile(r"#(?!\w+[!?]|N/A|DIV)|```")
_FOR_TEXT = re.compile(r"note|comment|remark|descr|event|text", re.IGNORECASE)


@dataclass
class TableRows:
    path: Path
    delimiter: str
    headings: list[Heading]
    stated: Stated = field(default_factory=Stated)  # by the titles
    over_range: float | None = None  # the number that the file's format writes for a reading beyond its range
    header_lines: int = 0  # from the top of the file to the first row
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note(self, line: int, text: str) -> None:
        self.notes.append(f"{self.path}, line {line}: {text}")


def is_side_note(headings: Sequence[Heading], cells: Sequence[str]) -> bool:
    """Tell whether the cells beyond the last heading are someone's note, and no sign of shifted columns."""
    extras = cells[len(headings) :]
    if not any(extras):
        return False
    # What stands apart from a full row, such as a formula's result, has not been pushed out of it.
    if not extras[0] and all(cells[: len(headings)]):
        return True
    extra = next(filter(None, extras))
    if is_value(extra) or not extra.isprintable() or (extra != "?" and _is_reading(extra)):
        return False
    # A number under a heading for text has been pushed there, as by a decimal comma.
    return not (_FOR_TEXT.search(headings[-1].name) and is_value(cells[len(headings) - 1]))


def _is_reading(cell: str) -> bool:
    try:
        parse_number(cell)
    except ValueError:
        return False
    return True


def rows_in(
    lines: list[str], path: Path, names: Sequence[str], *, forgiving: bool, lines_unseen: int = 0
) -> TableRows:
    """Take the line that has most of `names` as the header. If `forgiving`, a garbled row is only noted."""
    keys = {Heading.of(name).key for name in names}
    table = _with_header(path, lines, keys) or _with_header(
        path, lines := [unwrapped(each, 1) for each in lines], keys
    )
    if not table:
        cause = "has no header row" if any(line.strip() for line in lines) else "is empty"
        raise InputError(path, cause, f"Name its columns in the first row: {', '.join(names[:12])}.")
    header = [heading.text for heading in table.headings]
    for line, cells in _records(table, lines, by_line=forgiving):
        number = line + lines_unseen
        if not any(cells) or _is_about_the_table(table, number, cells, header, keys):
            continue
        try:
            _add_row(table, number, cells)
        except InputError as error:
            if not forgiving:
                raise
            table.note(number, f"skipped a row that {error.cause}. {error.fix.rstrip('.')}")
    if table.rows and _TOTAL.fullmatch(table.rows[-1][0]):
        table.note(table.lines.pop(), f"skipped the {table.rows.pop()[0]} row")
    while not table.headings[-1].text and not any(row[len(table.headings) - 1] for row in table.rows):
        table.headings.pop()
    table.rows = [row[: len(table.headings)] for row in table.rows]
    return table


def _with_header(path: Path, lines: list[str], keys: set[str]) -> TableRows | None:
    if lines and (campbell := campbell_file(lines[0])) and len(lines) >= campbell.header_lines:
        headings = campbell.headings(lines[: campbell.header_lines], f"{path}, line 2")
        if headings:
            return TableRows(
                path, campbell.delimiter, [*headings], Stated(), campbell.over_range, campbell.header_lines
            )
    headers = [
        (top, header)
        for top, line in enumerate(lines[:HEADER_WITHIN_LINES])
        if (header := header_of(line, lambda heading: heading.key in keys, f"{path}, line {top + 1}"))
    ]
    if not headers:
        return None
    top, header = max(
        headers,
        key=lambda found: (
            found[1].known,
            found[1].delimiter != " ",  # a title may hold the same words
            sum(bool(each.text) and not is_value(each.text) for each in found[1].headings),
        ),
    )
    table = TableRows(
        path, header.delimiter, list(header.headings), stated_in(lines[:top]), header_lines=top + 1
    )
    above = [split_cells(line, header.delimiter) for line in lines[:top]]
    if above and len(above[-1]) == len(header.headings) and (units := units_in(above[-1], 0.5)):
        table.headings = list(with_units(table.headings, units))
    if strays := [number for number, cells in enumerate(above, 1) if sum(map(is_value, cells)) > 1]:
        table.note(strays[0], f"passed over {len(strays)} row(s) above the header, which is line {top + 1}")
    return table


def _records(table: TableRows, lines: list[str], by_line: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield each record's first line and its cells. Unless `by_line`, a quoted cell may span lines."""
    first = table.header_lines
    if by_line or table.delimiter == " ":
        for number, line in enumerate(lines[first:], first + 1):
            cells = split_cells(line, table.delimiter)
            # Where spaces part the cells, they also part a date from its time.
            if (
                table.delimiter == " "
                and len(cells) > len(table.headings)
                and any_reading(" ".join(cells[:2]))
            ):
                cells[:2] = [" ".join(cells[:2])]
            yield number, cells
        return
    ended = False

    def feed() -> Iterator[str]:
        nonlocal ended
        yield from (f"{line}\n" for line in lines[first:])
        ended = True

    reader = csv.reader(feed(), delimiter=table.delimiter, skipinitialspace=True)
    number = first + 1
    try:
        for cells in reader:
            if ended:
                raise csv.Error
            yield number, [cell.strip() for cell in cells]
            number = first + reader.line_num + 1
    except csv.Error:
        cause = f"a quote is never closed, or a cell is over {csv.field_size_limit():,} characters long"
        raise InputError(f"{table.path}, line {number}", cause, "Close it, or shorten the cell.") from None


def _is_about_the_table(
    table: TableRows, number: int, cells: list[str], header: list[str], keys: set[str]
) -> bool:
    """Deal with a remark, a header again or a row of units. Return False for a row of data."""
    if _is_remark(table, cells, keys):
        table.stated += stated_in([" ".join(cells)])
        if cells[0] != "```":
            table.note(number, "passed over a remark")
        return True
    if [*cells, *[""] * len(header)][: len(header)] == header:
        return True
    if any(map(is_value, cells)):
        return False
    if not any(cells[1:]) and (stated := stated_in(cells[:1])):
        table.stated += stated
        table.note(number, "read as a note on the table's zone or unit")
        return True
    if (units := units_in(cells)) and not table.rows:
        table.headings = list(with_units(table.headings, units))
        table.header_lines = number
        table.note(number, "read as a row of units")
        return True
    if units and with_units(table.headings, units) == tuple(table.headings):
        return True
    if (units and units_in(cells, 0.5)) or sum(Heading.of(cell).key in keys for cell in cells) > 1:
        fix = "Put the rows below it in a file of their own."
        raise InputError(f"{table.path}, line {number}", "the headings or the units change here", fix)
    return False


def _is_remark(table: TableRows, cells: list[str], keys: set[str]) -> bool:
    """A row may be labelled `# 2`. But # before a time or a reading turns its row into a remark."""
    if not _REMARK.match(cells[0]):
        return False
    is_label = table.headings[0].key not in keys and not any_reading(cells[0].lstrip("# "))
    return not (is_label and any(map(is_value, cells[1:])))


def _add_row(table: TableRows, number: int, cells: list[str]) -> None:
    width = len(table.headings)
    if any(cells[width:]):
        if not is_side_note(table.headings, cells) or not (
            is_value(cells[width - 1]) or not cells[width - 1] or _FOR_TEXT.search(table.headings[-1].name)
        ):
            cause = f"has {len(cells)} cells under {width} headings"
            fix = "Put a cell that holds the separator in quotes, or write decimals with a point."
            raise InputError(f"{table.path}, line {number}", cause, fix)
        if _FOR_TEXT.search(table.headings[-1].name):
            cells[width - 1] = f"{table.delimiter.strip()} ".join(filter(None, cells[width - 1 :]))
        else:
            table.note(number, "passed over a note beside the row")
    table.rows.append(cells + [""] * (width - len(cells)))
    table.lines.append(number)
