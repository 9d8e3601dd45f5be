"""The command language's words, schedule headers and channels."""

import re
from dataclasses import dataclass

from drivers.dt80.job import Channel, scan_bytes

_WORD = re.compile(r"""(?:"[^"]*"|\([^()"]*(?:"[^"]*"[^()"]*)*\)|[^\s"('])+|'.*|\S""")
_HEADER = re.compile(r'R([A-K])(?:"[^"]*")?(?:\((.*)\))?(\d{1,5})([TSMHD])', re.IGNORECASE)
_STORE_OPTION = re.compile(r'"[AB]:"|DATA(:N?OV)?(?::(\d{1,9})(R|KB|MB|[SMHD]))?|ALARMS[:\w]*')
_CHANNEL = re.compile(r"((?:[1-9]\d{0,3}[*+#-]?)?)([A-Z][A-Z0-9]*)(?:\((.*)\))?", re.IGNORECASE)
_OPTION = re.compile(r"[234]W|II?|V|E|N|A|NA|T|U|GL\w+|(?:ES|MD|FF|FE|AD|[RSYF])\d+|[-+]?[\d.]+(?:E-?\d+)?")
_UNIT_US = {"T": 1000, "S": 1_000_000, "M": 60_000_000, "H": 3_600_000_000, "D": 86_400_000_000}

_WIRED_UNITS = {
    **dict.fromkeys(["TB", "TE", "TJ", "TK", "TN", "TR", "TS", "TT", "PT385", "PT392", "YS04"], "degC"),
    "R": "Ohm",
    "BGI": "ppm",
    "BGV": "ppm",
    "V": "mV",
    "HV": "V",
    "I": "mA",
    "L": "%",
    "F": "Hz",
    "C": "Counts",
    "HSC": "Counts",
    "DS": "State",
    "CV": "",
    "SV": "",
    "SDI12": "",
}
_INTERNAL_UNITS = {"REFT": "degC", "VBAT": "V", "VEXT": "V", "VLITH": "V", "T": "", "D": ""}


class CommandError(Exception):
    """A refused command. Only E10's number is known from a real logger."""

    def __init__(self, code: int = 10, text: str = "Command error") -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text


@dataclass(frozen=True, slots=True)
class ScheduleHeader:
    letter: str
    period_us: int
    overwrites: bool = True
    size: int = 1
    size_unit: str = "MB"

    def capacity(self, width: int) -> int:
        if self.size_unit in _UNIT_US:
            return max(self.size * _UNIT_US[self.size_unit] // self.period_us, 1)
        record_bytes = scan_bytes(width)
        return max(
            self.size * {"R": record_bytes, "KB": 2**10, "MB": 2**20}[self.size_unit] // record_bytes, 1
        )


def words_of(line: str) -> list[str]:
    """Split a line into words. Quotes and brackets hold one together; an apostrophe starts a comment."""
    return [word for word in _WORD.findall(line) if not word.startswith("'")]


def header_of(word: str) -> ScheduleHeader | None:
    if not (found := _HEADER.fullmatch(word)):
        return None
    if not 0 < int(found[3]) <= 65535 or (period_us := int(found[3]) * _UNIT_US[found[4].upper()]) < 5000:
        raise CommandError(23, "Scan schedule error")
    header = ScheduleHeader(found[1].upper(), period_us)
    for option in filter(None, (found[2] or "").upper().split(",")):
        if not (store := _STORE_OPTION.fullmatch(option)):
            raise CommandError(113, "Schedule option error")
        if option.startswith("DATA"):
            header = ScheduleHeader(
                header.letter, period_us, store[1] != ":NOV", int(store[2] or 1), store[3] or "MB"
            )
    return header


def channel_of(word: str) -> Channel:
    if not (found := _CHANNEL.fullmatch(word)):
        raise CommandError
    terminal = found[1]
    kind = found[2].upper()
    if (unit := (_WIRED_UNITS if terminal else _INTERNAL_UNITS).get(kind)) is None:
        raise CommandError(12, "Channel list error") if terminal else CommandError
    name = terminal + kind
    options = []
    for option in re.findall(r'"[^"]*"|[^,]+', found[3] or ""):
        if option.startswith('"'):
            name, tilde, own_unit = option.strip('"').partition("~")
            unit = own_unit if tilde else unit
        elif _OPTION.fullmatch(option.upper()):
            options.append(option.upper())
        else:
            raise CommandError(3, "Channel option error")
    return Channel(name, f"{terminal}{kind}({','.join(options)})".removesuffix("()"), unit)
