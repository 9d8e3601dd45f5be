"""Time zones as files name them: offsets, abbreviations and places."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

# Hours east of UTC. CST is North America's, unless the user's own zone is called so.
ABBREVIATIONS = {
    "NST": -3.5,
    "NDT": -2.5,
    "AST": -4,
    "ADT": -3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
_NAMED = {
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
    "alaska": "America/Anchorage",
}
# A clock that follows daylight saving, as HOBOconnect names it: EST/EDT.
_BY_SEASONS = {
    "NST/NDT": "America/St_Johns",
    "AST/ADT": "America/Halifax",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
    "AKST/AKDT": "America/Anchorage",
    "GMT/BST": "Europe/London",
    "WET/WEST": "Europe/Lisbon",
    "CET/CEST": "Europe/Berlin",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki",
    "AEST/AEDT": "Australia/Sydney",
    "NZST/NZDT": "Pacific/Auckland",
}
_BY_SEASONS |= {"/".join(pair.split("/")[::-1]): place for pair, place in _BY_SEASONS.items()}
_BOTH_SEASONS = re.compile(rf"\b({'|'.join(_BY_SEASONS)})\b")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+\u2212]) ?(\d\d?)(?::?(\d\d)(?::00)?|[.,](\d\d?))?(?: ?h\w*)?", re.I)
_PLACE = re.compile(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_IN_TEXT = re.compile(
    r"(?i:(?<![a-z])(?:utc|gmt)(?: ?[-+\u2212] ?\d\d?(?::?\d\d|\.\d\d?)?)?(?![a-z]))"
    rf"|(?<![A-Za-z])(?:{'|'.join(ABBREVIATIONS)})(?![A-Za-z])"
)
_IN_WORDS = re.compile(rf"\b({'|'.join(_NAMED)})(?: (standard|daylight))? time\b", re.IGNORECASE)
_UNKNOWN = re.compile(r"[A-Z]{2,4}T|(?i:local( time)?)")


@lru_cache(maxsize=256)
def tzinfo_of(name: str) -> tzinfo | None:
    """Return the zone of an offset such as UTC-05:00 or a place such as America/Detroit, or None."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return timezone(timedelta())
    if found := _OFFSET.fullmatch(name):
        minutes = int(found[2]) * 60 + int(found[3] or 0) + round(60 * float(f"0.{found[4] or 0}"))
        east = timedelta(minutes=minutes if found[1] == "+" else -minutes)
        return timezone(east) if minutes <= 14 * 60 and not minutes % 15 else None
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def zone_in(text: str) -> str:
    """Find the zone that a heading or a title names, as in `Time (UTC-5)`. Empty if it names none."""
    text = text[:300]
    if place := next(filter(tzinfo_of, _PLACE.findall(text)), ""):
        return place
    if both := _BOTH_SEASONS.search(text):
        return _BY_SEASONS[both[1]]
    if found := _IN_TEXT.findall(text):
        return str(max(found, key=len))
    if words := _IN_WORDS.search(text):
        region = words[1].lower()
        initial = "AK" if region == "alaska" else region[0].upper()
        return f"{initial}{words[2][0].upper()}T" if words[2] else _NAMED[region]
    return text if _UNKNOWN.fullmatch(text) or (_OFFSET.fullmatch(text) and tzinfo_of(text)) else ""


def is_zone_cell(cell: str) -> bool:
    """Tell whether a cell can only be a zone, whatever its column is called."""
    return bool(re.fullmatch(r"[-+]\d\d:\d\d", cell) or (cell[:1].isalpha() and zone_in(cell) == cell))


@lru_cache(maxsize=256)
def zone_of_cell(cell: str, own_zone: str) -> str:
    """Return the zone in a column of zones. The dataTaker's `n` is none, and a number is hours or minutes."""
    if cell.lower() in ("", "n", "na", "nan", "none", "-"):
        return ""
    if re.fullmatch(r"[-+]?[1-9]\d\d?", cell) and abs(int(cell)) > 14 and not int(cell) % 30:
        return _offset_name(int(cell) / 60)
    if cell[0].isdigit():
        cell = f"+{cell}"
    if _OFFSET.fullmatch(cell):
        return cell
    zone = zone_in(cell.upper() if cell.isalpha() else cell) or cell[:40]
    # Each row says whether it is summer, so an abbreviation stands for its offset.
    hours = _abbreviations_of(own_zone).get(zone, ABBREVIATIONS.get(zone))
    return zone if hours is None else _offset_name(hours)


@lru_cache(maxsize=256)
def choose_zone(stated: str, own_zone: str) -> tuple[str, str]:
    """Choose between the zone that a file states and the user's own. Return it, and any remark."""
    is_given = own_zone.upper() != "UTC"
    if not stated or (is_given and stated in _abbreviations_of(own_zone)):
        return own_zone, ""
    if stated in ABBREVIATIONS:
        zone = _offset_name(ABBREVIATIONS[stated])
        return zone, f"it says {stated}, so its stamps were read as {zone}, not {own_zone}"
    if not tzinfo_of(stated):
        unheeded = (
            f"it says {stated}, but its stamps were read as {own_zone}. Give --timezone if that is wrong"
        )
        return own_zone, "" if is_given and stated.lower().startswith("local") else unheeded
    if is_given and not zones_agree(stated, own_zone):
        return stated, f"it says {stated}, so its stamps were read in that zone, not in {own_zone}"
    return stated, ""


def first_zone(stated: Iterable[str]) -> tuple[str, str]:
    """Take the first of the zones that one file states. Return it, and a remark if another contradicts it."""
    zones = sorted(filter(None, stated), key=lambda zone: not (tzinfo_of(zone) or zone in ABBREVIATIONS))
    for other in zones[1:]:
        if not zones_agree(zones[0], other):
            return zones[0], f"it says both {zones[0]} and {other}, which conflict; {zones[0]} was used"
    return next(iter(zones), ""), ""


def zones_agree(one: str, other: str) -> bool:
    """Tell whether two zones have the same offset in winter or in summer. An unknown one agrees with any."""
    ours, theirs = (
        {ABBREVIATIONS[name]} if name in ABBREVIATIONS else _hours_of(name) for name in (one, other)
    )
    return not ours or not theirs or bool(ours & theirs)


def _seasons_of(name: str) -> list[datetime]:
    zone = tzinfo_of(name)
    return [datetime(2020, month, 15, tzinfo=zone) for month in (1, 7)] if zone else []


def _hours_east(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()) / timedelta(hours=1)


def _hours_of(name: str) -> set[float]:
    return set(map(_hours_east, _seasons_of(name)))


def _abbreviations_of(name: str) -> dict[str | None, float]:
    return {moment.tzname(): _hours_east(moment) for moment in _seasons_of(name)}


def _offset_name(hours: float) -> str:
    return str(timezone(timedelta(hours=hours)))
