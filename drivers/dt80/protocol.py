"""What the logger says, with no I/O: bytes in, frozen events out.

The rules:
- A scan counts only with the right count and CRC. It is found from its end, so nothing before or after it on
  the line can cost it: not a prompt, noise, or a neighbour that lost its line end.
- XON and XOFF may fall anywhere, and are dropped.
- Every damaged stretch gives one `Corrupt`.
- The checks of other records are unconfirmed, so an unload's end and an error are known by their shape.
- At most `MAX_LINE_BYTES` are held, and the events don't depend on how a line is cut into reads.
"""

import re
from dataclasses import dataclass

from drivers.dt80.records import (
    END_OF_SCHEDULE,
    END_OF_UNLOAD,
    TRAILER,
    DataRecord,
    RecordError,
    parse_record,
)

MAX_LINE_BYTES = 4096
XON, XOFF = b"\x11", b"\x13"

_LINE_END = re.compile(rb"[\r\n]")
_PROMPT = re.compile(rb" *(DT8\w{0,4}|job)>", re.IGNORECASE)
_UNLOAD_MARK = re.compile(rb'D,\w+,"[^"]*",[\d/]+,[\d:]+,[\d.]+,([35])(?:;[\w*,;]{0,40})?')
_ERROR_RECORD = re.compile(r"E,\w+,.*?,(\d+);(.*?)(?:;\d{4};\w{4})?")
_ERROR = re.compile(r'(?:^|[\s">])E ?(\d{1,3})(?:$|\s*[-:]\s*|\s+(?=[A-Za-z]{2}))(.*)')
_OTHER_RECORD = re.compile(rb"[ABCJPSTW],\w+,")
_PIECE_OF_A_RECORD = re.compile(rb"^D,|;\d{4};|\d/\d\d,\d\d:|,[01];[A-Z],|[^\t -~\xa0-\xfe]")


@dataclass(frozen=True, slots=True)
class Prompt:
    entering_job: bool


@dataclass(frozen=True, slots=True)
class Refusal:
    code: int
    text: str

    def __str__(self) -> str:
        return f"E{self.code} {self.text}".strip()


@dataclass(frozen=True, slots=True)
class UnloadEnd:
    whole: bool = True  # or of one schedule's part


@dataclass(frozen=True, slots=True)
class Text:
    """Any other line. It may be the echo of a password, so it never goes into a log."""

    text: str


@dataclass(frozen=True, slots=True)
class Corrupt:
    cause: str


Event = DataRecord | Prompt | Refusal | UnloadEnd | Text | Corrupt


class Receiver:
    def __init__(self) -> None:
        self._line = b""

    def feed(self, data: bytes) -> list[Event]:
        *lines, rest = _LINE_END.split(self._line + data.translate(None, XON + XOFF))
        events = [event for line in lines if line for event in line_events(line[-MAX_LINE_BYTES:])]
        prompts, rest = _leading_prompts(rest[-MAX_LINE_BYTES:])
        self._line = rest
        return events + prompts


def line_events(line: bytes) -> list[Event]:
    """Split one line into the records that pass their CRC, and whatever lies between them."""
    line = line.translate(None, XON + XOFF)
    events: list[Event] = []
    done = 0
    cause = "the record is cut short or garbled"
    for trailer in TRAILER.finditer(line):
        start = max(trailer.start() + 1 - int(trailer[1]), 0)
        try:
            record = parse_record(line[start : trailer.end()])
        except RecordError as error:
            cause = str(error)
            continue
        events += _unchecked(line[done:start], cause)
        if record is None:
            events += _words(line[start : trailer.end()].decode("latin-1"))
        elif record.subtype in (END_OF_SCHEDULE, END_OF_UNLOAD):
            events.append(UnloadEnd(record.subtype == END_OF_UNLOAD))
        else:
            events.append(record)
        done = trailer.end()
    return events + _unchecked(line[done:], cause)


def _leading_prompts(text: bytes) -> tuple[list[Event], bytes]:
    prompts: list[Event] = []
    start = 0
    while prompt := _PROMPT.match(text, start):
        prompts.append(Prompt(prompt[1].lower() == b"job"))
        start = prompt.end()
    return prompts, text[start:]


def _unchecked(text: bytes, cause: str) -> list[Event]:
    """Classify text that no CRC vouches for."""
    events, text = _leading_prompts(text)
    if not (text := text.strip()):
        return events
    if mark := _UNLOAD_MARK.fullmatch(text):
        return [*events, UnloadEnd(int(mark[1]) == END_OF_UNLOAD)]
    is_other_record = text.startswith(b"E,") or _OTHER_RECORD.match(text)
    if len(text) >= MAX_LINE_BYTES // 2 or (_PIECE_OF_A_RECORD.search(text) and not is_other_record):
        return [*events, Corrupt(cause)]
    return events + _words(text.decode("latin-1"))


def _words(text: str) -> list[Event]:
    """Tell the end of an unload and an error from other text."""
    if "unload complete" in text.lower():
        return [UnloadEnd()]
    if record := _ERROR_RECORD.fullmatch(text):
        error = _ERROR.search(record[2]) or record
        return [Refusal(int(error[1][:9]), error[2].strip('" ')[:120])]
    if _OTHER_RECORD.match(text.encode("latin-1")):
        return [Text(text)]
    # An error opens its line, or follows the logger's name. Further on, it is a word in a listing or an echo.
    if (found := _ERROR.search(text)) and found.start() <= 8 and not text.startswith("*"):
        return [Refusal(int(found[1]), found[2].strip('" ')[:120])]
    return [Text(text)]
