"""Look through the rest of a log for the dates whose order is open."""

import re
from collections.abc import Iterator

from drivers.tables.packing.archives import InputFile
from drivers.tables.text import TextFile

# A line's first date is its stamp's. A later one may be in a note, and written another way.
_DATED = re.compile(
    rb"(?<![\d/.-])(\d\d? *[-/.] *\d\d? *[-/.] *(?:\d{4}|\d\d))(?![\d/])"
    rb'(?:[",;|\sT]+(?:Time )?(\d\d?:\d\d(?::\d\d)?(?: *[AaPp][Mm])?))?[^\n]*'
)


def dates_in(text: bytes) -> Iterator[str]:
    """Yield each line's date, with its time of day if one follows."""
    return (b" ".join(found.groups(b"")).decode().strip() for found in _DATED.finditer(text))


def dates_from(file: InputFile, encoding: str | None, line: int) -> Iterator[str]:
    """Yield the dates of a file from this line on."""
    to_pass = max(line - 1, 0)
    for piece in TextFile(file, encoding).pieces():
        *passed, rest = piece.split(b"\n", to_pass)
        to_pass -= len(passed)
        yield from dates_in(rest)
