"""The zone and the units that the lines above a table state for all of it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from drivers.tables.cells.units import is_unit
from drivers.tables.cells.zone_names import zone_in, zone_of_cell

_ZONE_LABEL = re.compile(
    r"\b(?:time[ _]?zone|tz|zeitzone|(?:utc|gmt)[ _]offset)\b(?: ?\(\w+\))?[\s:=,;|\"]+([^,;|\t\"]+)",
    re.IGNORECASE,
)
_ABOUT_TIMES = re.compile(r"\b(times?|timestamps?|stamps|clock|dates)\b", re.IGNORECASE)
_DATED = re.compile(r"\d:\d\d:\d\d|\d[-/.]\d\d?[-/.]\d")
# "Excitation (mV): 2500" gives no unit of the readings, so the line must speak of them, and give no value.
_UNIT = re.compile(
    r"\b(?:units?|einheit|values|readings|data|measurements|strains?|thickness(?:es)?)\b"
    r"(?: (?:are|is|given|measured|reported|recorded))*(?: in\b)?[\s:=,;|\"(\[]+([^\s,;|\"()\[\]]+)"
    r"(?![^\s,;|\"()\[\]])(?![\s:=,;|\")\]]+[-+]?\d)",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Stated:
    zones: tuple[str, ...] = ()
    units: tuple[str, ...] = ()

    def __add__(self, other: "Stated") -> "Stated":
        return Stated(self.zones + other.zones, self.units + other.units)

    def __bool__(self) -> bool:
        return bool(self.zones or self.units)


def stated_in(titles: Iterable[str]) -> Stated:
    """Gather what lines such as `Time zone: UTC-5` and `All values in cm` say."""
    lines = [line[:300] for line in titles]
    return Stated(
        tuple(dict.fromkeys(filter(None, map(_zone, lines)))),
        tuple(dict.fromkeys(unit for line in lines for unit in _units(line))),
    )


def _zone(line: str) -> str:
    if label := _ZONE_LABEL.search(line):
        value = label[1].strip()
        return zone_in(value) or zone_of_cell(value, "UTC")
    # The zone of the moment at which a file was exported need not be that of its rows.
    return zone_in(line) if _ABOUT_TIMES.search(line) and not _DATED.search(line) else ""


def _units(line: str) -> list[str]:
    found = [match for match in _UNIT.finditer(line) if is_unit(match[1].rstrip("."))]
    # In "thickness in the bay", `in` is no inch.
    return [
        match[1].rstrip(".")
        for match in found
        if match[1] != "in" or not line[match.end() :].strip()[:1].isalnum()
    ]
