"""Fixed-format records.

    D,serial,"job",YYYY/MM/DD,hh:mm:ss,0.ffffff,subtype;schedule,first_index,v1,v2,...;count;CRC

`count` is the number of characters before it, and the CRC covers all that is before itself.
"""

import re
from dataclasses import dataclass
from datetime import datetime

from drivers.dt80.values import parse_value
from drivers.scans import Status
from drivers.times import to_datetime, to_us

REAL_TIME, LOGGED, END_OF_UNLOAD, END_OF_SCHEDULE = 0, 1, 3, 5
IMMEDIATE = "*"

TRAILER = re.compile(rb";(\d{4});([0-9A-Fa-f]{4})")
_TRAILER_BYTES = 10
_DATA = re.compile(
    r'D,(\w+),"([^"]*)",(\d{4})/(\d\d)/(\d\d),(\d\d):(\d\d):(\d\d),0(?:\.(\d{0,9}))?,(\d{1,2})'
    r"(?:;(?:([A-Z*])(?:,(\d{1,4})(?:,(.*))?)?)?)?",
    re.ASCII,
)
# A text channel's value is quoted, and may hold commas.
_CELL = re.compile(r'(?:^|,)("[^"]*"|[^,]*)')


class RecordError(ValueError):
    """The record was damaged on its way."""


@dataclass(frozen=True, slots=True)
class DataRecord:
    serial: str
    job: str
    stamp_us: int  # by the logger's clock, which knows no zone
    subtype: int
    schedule: str
    first_index: int = 0
    values: tuple[float, ...] = ()
    status: tuple[Status, ...] = ()

    @property
    def is_scan(self) -> bool:
        return self.subtype in (REAL_TIME, LOGGED) and self.schedule.isalpha() and bool(self.values)


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    crc = 0
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def seal(body: bytes) -> bytes:
    """Append the count and the CRC."""
    counted = b"%s;%04d;" % (body, len(body) + 1)
    return b"%s%04X" % (counted, crc16(counted))


def parse_record(record: bytes) -> DataRecord | None:
    """Parse one record without its line end. Return None for a sound one that holds no data."""
    body = record[:-_TRAILER_BYTES]
    if not (trailer := TRAILER.fullmatch(record[-_TRAILER_BYTES:])):
        raise RecordError("the record is cut short")
    if int(trailer[1]) != len(body) + 1:
        raise RecordError("the record's length is not its count")
    if int(trailer[2], 16) != crc16(record[:-4]):
        raise RecordError("the record fails its CRC")
    if not body.startswith(b"D,"):
        return None
    if not (fields := _DATA.fullmatch(body.decode("latin-1"))):
        raise RecordError("the record's fields are out of shape")
    serial, job, *clock, fraction, subtype, schedule, first_index, cells = fields.groups("")
    year, month, day, hour, minute, second = map(int, clock)
    try:
        stamp = datetime(year, month, day, hour, minute, second, int(fraction[:6].ljust(6, "0")))
    except ValueError:
        raise RecordError("the record's date or time does not exist") from None
    texts = _CELL.findall(cells) if '"' in cells else cells.split(",")
    values, status = zip(*map(parse_value, texts), strict=True) if cells else ((), ())
    return DataRecord(
        serial, job.strip(), to_us(stamp), int(subtype), schedule, int(first_index or 0), values, status
    )


def format_header(serial: str, job: str, stamp_us: int, subtype: int) -> str:
    return f'D,{serial},"{job}",{to_datetime(stamp_us):%Y/%m/%d,%H:%M:%S,0.%f},{subtype}'
