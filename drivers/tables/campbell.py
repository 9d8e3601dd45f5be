"""Campbell Scientific's text files, which declare their own layout in their first line.

TOA5 has four header lines: the logger, and the columns' names, units and processing. TOACI1 has two.
"""

import re
from dataclasses import dataclass

from drivers.tables.headings import Heading, split_cells, split_header

# Two-byte numbers can't go beyond the first, and whole numbers have no NAN.
OVER_RANGE = 7999.0
NO_VALUE = -2147483648.0
RECORD_NAMES = ("record", "recnbr")

_OLD_OVER_RANGE = 6999.0
_OLD_MODELS = re.compile(r"CR(10X?|23X|5[01]0|7)(-?TD|-?PB)?|21X", re.IGNORECASE)
_FIRST_LINE = re.compile(r'"?(TOA5|TOACI1)"? *([,;\t])', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class CampbellFile:
    delimiter: str
    header_lines: int
    serial: str | None
    over_range: float  # of either sign

    def headings(self, lines: list[str], place: object) -> tuple[Heading, ...]:
        """Read the names and units from the header's lines. A name is taken as it is, as in `Strain(1)`."""
        names = [heading.text for heading in split_header(lines[1], self.delimiter, place)]
        units = split_cells(lines[2], self.delimiter) if len(lines) > 2 else []
        while names and not names[-1]:
            names.pop()
        return tuple(
            Heading(name, name, "").with_unit(unit)
            for name, unit in zip(names, [*units, *[""] * len(names)], strict=False)
        )


def campbell_file(line: str) -> CampbellFile | None:
    """Return what the line declares, if it is the first of such a file."""
    if not (found := _FIRST_LINE.match(line)):
        return None
    if found[1].upper() == "TOACI1":
        return CampbellFile(found[2], 2, None, OVER_RANGE)
    _, _, model, serial, *_ = [*split_cells(line, found[2]), "", ""]
    return CampbellFile(
        found[2], 4, serial or None, _OLD_OVER_RANGE if _OLD_MODELS.fullmatch(model) else OVER_RANGE
    )
