"""The units that headings and cells are written in."""

import unicodedata

# Each unit's spellings, the unit that it converts to, and the factor.
_SPELLINGS = (
    ("m metre metres meter meters", "m", 1.0),
    ("cm", "m", 0.01),
    ("mm", "m", 0.001),
    ("in inch inches", "m", 0.0254),
    ("ft foot feet", "m", 0.3048),
    ("s", "ns", 1e9),
    ("ns", "ns", 1.0),
    ("ps", "ns", 0.001),
    ("ohm ohms \u03c9", "ohm", 1.0),
    ("ppm", "ppm", 1.0),
    (
        "microstrain microstrains ustrain \u03bcstrain ustr ue \u03bce u\u03b5 \u03bc\u03b5",
        "microstrain",
        1.0,
    ),
    ("um/m \u03bcm/m", "microstrain", 1.0),
    ("utc gmt", "utc", 1.0),
)
_UNITS = {word: (base, factor) for words, base, factor in _SPELLINGS for word in words.split()}


def is_unit(text: str) -> bool:
    return _plain(text) in _UNITS


def factor_to(unit: str, written: str) -> float | None:
    """None if `written` doesn't convert to `unit`. Nothing written means `unit` itself."""
    if _plain(written) in ("", "-", _plain(unit)):
        return 1.0
    base, factor = _UNITS.get(_plain(written), ("", 1.0))
    return factor if base == unit else None


def _plain(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())
