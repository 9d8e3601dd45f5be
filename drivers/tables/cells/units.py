"""The units that headings and cells are written in."""

import unicodedata

_MICROSTRAIN = (
    "microstrain microstrains ustrain \u03bcstrain ustr ue \u03bce u\u03b5 \u03bc\u03b5 um/m \u03bcm/m"
)
# Each unit's spellings, the unit that it converts to, and the factor. These may end a name, as in top_cm.
_SUFFIXES = (
    ("m metre metres meter meters", "m", 1.0),
    ("cm centimetre centimetres centimeter centimeters", "m", 0.01),
    ("mm millimetre millimetres millimeter millimeters", "m", 0.001),
    ("in in. inch inches", "m", 0.0254),
    ("ft ft. foot feet", "m", 0.3048),
    ("s sec secs seconds", "ns", 1e9),
    ("ms msec milliseconds", "ns", 1e6),
    ("ns", "ns", 1.0),
    ("ps", "ns", 0.001),
    ("ohm ohms \u03c9", "ohm", 1.0),
    ("kohm kohms k\u03c9", "ohm", 1e3),
    ("ppm uv/v \u03bcv/v", "ppm", 1.0),
    ("mv/v mvv mvperv", "ppm", 1e3),
    (f"{_MICROSTRAIN} uin/in \u03bcin/in", "microstrain", 1.0),
    ("mv millivolt millivolts", "volt", 1e-3),
    ("volt volts", "volt", 1.0),
    ("utc gmt", "utc", 1.0),
)
_OTHERS = (
    ('"', "m", 0.0254),
    ("dm", "m", 0.1),
    ("us \u03bcs", "ns", 1e3),
    ("second", "ns", 1e9),
    ("min mins minutes", "ns", 60e9),
    ("h hr hrs hours", "ns", 3600e9),
    ("days", "ns", 86400e9),
    ("v/v", "ppm", 1e6),
    ("strain \u03b5 m/m mm/mm in/in", "microstrain", 1e6),
    ("millistrain m\u03b5 mm/m", "microstrain", 1e3),
    ("v vdc", "volt", 1.0),
    ("uv \u03bcv", "volt", 1e-6),
    ("count counts bits lsb digits raw", "count", 1.0),
    ("m/s m/sec meters/second ms-1", "m/s", 1.0),
    ("km/h kph kmh", "m/s", 1 / 3.6),
    ("mph miles/hour", "m/s", 0.44704),
    ("kt kts knot knots", "m/s", 1852 / 3600),
    ("c degc \u00b0c oc celsius", "degc", 1.0),
    ("f degf \u00b0f fahrenheit", "degf", 1.0),
    ("n", "n", 1.0),
    ("kn", "n", 1e3),
    ("lbf lb lbs", "n", 4.4482216),
    ("kip kips", "n", 4448.2216),
    ("pa", "pa", 1.0),
    ("hpa mbar", "pa", 1e2),
    ("kpa", "pa", 1e3),
    ("bar", "pa", 1e5),
    ("mpa", "pa", 1e6),
    ("psi", "pa", 6894.757),
    *((word, word, 1.0) for word in ("%", "\u00b0", "deg", "degrees", "hz", "ma", "kg", "lux", "w/m2")),
)
_UNITS = {word: (base, factor) for words, base, factor in _SUFFIXES + _OTHERS for word in words.split()}
_SUFFIX_WORDS = frozenset(word for words, _, _ in _SUFFIXES for word in words.split())
_SIGNALS = ("ohm", "ppm", "microstrain", "volt", "count")


def is_unit(text: str) -> bool:
    return _plain(text) in _UNITS


def is_unit_suffix(text: str) -> bool:
    """Tell whether this last word of a column's name is its unit, and no part of the name."""
    return _plain(text) in _SUFFIX_WORDS


def is_signal_unit(text: str) -> bool:
    """Tell whether a strain gauge's reading could be in this unit."""
    return _UNITS.get(_plain(text), ("", 1.0))[0] in _SIGNALS


def factor_to(unit: str, written: str) -> float | None:
    """Return what converts a value in `written` to `unit`, or None. Nothing written means `unit` itself."""
    if _plain(written) in ("", "-", _plain(unit)):
        return 1.0
    if not (is_unit(unit) and is_unit(written)):
        return None
    base, factor = _UNITS[_plain(written)]
    wanted_base, wanted_factor = _UNITS[_plain(unit)]
    return factor / wanted_factor if base == wanted_base else None


def _plain(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())
