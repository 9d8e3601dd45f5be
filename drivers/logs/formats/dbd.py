"""The dataTaker's own binary files (.DBD), as it writes them to a USB stick.

Numbers are big-endian. A section is a four-byte tag, a length and a body. Each schedule has a DTDT section
that holds HDR1 (job, letter, zone), DHDR (the channels, and the oldest and newest slots), DATA (the ring
of records) and perhaps AHDR and ALRM (alarms). An empty EOF! ends the file.

A record is `08 61`, the microseconds since 1989 by the logger's clock, and a point for each channel. A point
is its size, its type and state in one byte, when it was read, and the value.

No length is trusted: one counts only if another section begins where it ends. Else the next is sought.
"""

import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from typing import BinaryIO

import numpy as np

from drivers.arrays import Bools, Codes, Floats, Ints
from drivers.dt80.values import ERROR_MARKERS
from drivers.logs.formats.text.layout import Layout, Wanted, layout_for
from drivers.logs.rows import UNREADABLE, Rows, Shape
from drivers.logs.tally import Tally
from drivers.scans import Status
from drivers.tables.headings import MAX_COLUMNS, Heading
from drivers.tables.packing.archives import DBD_MAGIC, InputFile
from drivers.tables.packing.compression import open_input
from drivers.tables.text import MAX_LINE_BYTES, PIECE_BYTES, decode
from drivers.tables.time_columns import TimeColumns
from drivers.times import DAY_US, parse_time

MAX_SECTIONS = 10_000

_TAGS = (b"DTDT", b"HDR1", b"DHDR", b"DATA", b"AHDR", b"ALRM", b"EOF!")
_NEXT_SECTION = re.compile(rb"DTDT....HDR1|DHDR\0|DATA.{4}\x08|AHDR\0|EOF!\0\0\0\0", re.DOTALL)
_CHANNEL = struct.Struct(">16s16s16s8x8s2xBB12x")
_EPOCH_US = parse_time("1989-01-01")
_LATEST_US = 200 * 365 * DAY_US
_STAMP_BYTES = 10
_FLOAT = 1
_INTEGER = 2
_STAMP = 6
_STAMP_WITHOUT_OFFSETS = 8
_STATES = np.full(16, Status.MISSING, np.uint8)
_STATES[[1, 2, 3, 4, 7, 11]] = (
    Status.OK,
    Status.NOT_YET_SET,
    Status.OVER_RANGE,
    Status.UNDER_RANGE,
    Status.REF_ERROR,
    Status.DISCONTINUITY,
)


@dataclass(frozen=True, slots=True)
class _Section:
    tag: bytes
    start: int  # of its body
    length: int  # as far as it is there
    stated_length: int


@dataclass(frozen=True, slots=True)
class _Ring:
    shape: Shape
    record_bytes: int
    oldest: int
    newest: int
    point_bytes: tuple[int, ...]  # of each channel, after the point's first two
    numeric: tuple[int, ...]  # the channels that hold numbers
    read: tuple[int, ...]  # those of them that are wanted


class DbdLog:
    """Its records are numbered from the oldest of the first schedule."""

    opening = DBD_MAGIC

    def __init__(self, file: InputFile, wanted: Wanted) -> None:
        self._file = file
        self._wanted = wanted
        self._record = 1
        self.tally = Tally(file.name, "record")
        self.layouts: list[Layout] = []
        self.bytes_read = 0
        self.is_whole = False

    def batches(self) -> Iterator[Rows]:
        shape = Shape(from_logger=True, is_declared=True)
        ring = None
        with open_input(self._file.location) as file:
            for section in self._sections(file):
                file.seek(section.start)
                self.is_whole = section.tag == b"EOF!"
                if section.tag == b"HDR1":
                    shape = self._schedule(file.read(min(section.length, 72)), shape)
                elif section.tag == b"DHDR":
                    ring = self._ring(file.read(min(section.length, 16 + _CHANNEL.size * MAX_COLUMNS)), shape)
                elif section.tag == b"DATA" and ring:
                    yield from self._rows(file, section, ring)
                    ring = None
                elif section.tag == b"DATA":
                    self.tally.remark(
                        f"the records at byte {section.start:,} have a damaged header, and are lost"
                    )
                elif section.tag == b"ALRM":
                    self.tally.remark("passed over its alarms")
        if not self.is_whole:
            self.tally.remark("is cut short, and was read as far as it goes")

    def _sections(self, file: BinaryIO) -> Iterator[_Section]:
        size = file.seek(0, 2)
        at = 0
        for _ in range(MAX_SECTIONS):
            file.seek(at)
            if len(head := file.read(8)) < 8:
                return
            tag, stated = struct.unpack(">4sI", head)
            start = at + 8
            if tag in (b"DTDT", b"EOF!"):
                yield _Section(tag, start, 0, 0)
                at = start if _tag_at(file, start) else _next_section(file, start, size)
                continue
            ends = (end for end in (start + stated, start + -(-stated // 4) * 4) if _tag_at(file, end))
            at = next(ends, None) or _next_section(file, start, size)
            # After a sound section come only its padding, and perhaps a tag that the file's end cuts short.
            length = stated if 0 <= at - start - stated < (8 if at == size else 4) else at - start
            if tag not in _TAGS:
                self.tally.remark(f"passed over a section {decode(tag)!r} of a kind that is not known")
            yield _Section(tag, start, length, stated)
        self.tally.remark(f"has over {MAX_SECTIONS:,} sections, which is the limit; the rest was not read")

    def _schedule(self, body: bytes, shape: Shape) -> Shape:
        letter, minutes = struct.unpack_from(">Ii", body.ljust(44, b"\xff"), 36)
        zone = (
            str(timezone(timedelta(minutes=minutes))) if not minutes % 15 and abs(minutes) <= 14 * 60 else ""
        )
        if zone:
            self.tally.remark(f"its logger's clock is marked as {zone}")
        return replace(shape, schedule=chr(letter) if ord("A") <= letter <= ord("Z") else "", zone=zone)

    def _ring(self, body: bytes, shape: Shape) -> _Ring | None:
        record_bytes, oldest, newest, count = struct.unpack_from(">IiiI", body.ljust(16, b"\0"))
        count = min(count, (len(body) - 16) // _CHANNEL.size)
        channels = [_CHANNEL.unpack_from(body, 16 + k * _CHANNEL.size) for k in range(count)]
        point_bytes = tuple(size for *_, size, _ in channels)
        if not channels or not _STAMP_BYTES + 6 * count <= record_bytes <= MAX_LINE_BYTES:
            return None
        headings = [_heading(*channel[:4]) for channel in channels]
        numeric = tuple(k for k, channel in enumerate(channels) if channel[-1] >> 4 in (_FLOAT, _INTEGER))
        for heading in (heading for k, heading in enumerate(headings) if k not in numeric):
            self.tally.remark(f"the column {heading.name} holds text or times, not readings")
        columns = (Heading.of("Timestamp"), *(headings[k] for k in numeric))
        layout = layout_for(",", columns, TimeColumns((0,)), self._wanted)
        self.layouts.append(layout)
        read = tuple(numeric[column - 1] for column in layout.columns)
        shape = replace(shape, headings=tuple(headings[k] for k in read))
        return _Ring(shape, record_bytes, oldest, newest, point_bytes, numeric, read)

    def _rows(self, file: BinaryIO, section: _Section, ring: _Ring) -> Iterator[Rows]:
        batch = max(PIECE_BYTES // ring.record_bytes, 1)
        for slots in self._slots(section, ring):
            for first in slots[::batch]:
                count = min(batch, slots.stop - first)
                file.seek(section.start + first * ring.record_bytes)
                data = file.read(count * ring.record_bytes)
                self.bytes_read += len(data)
                records = np.frombuffer(data, np.uint8, len(data) - len(data) % ring.record_bytes)
                rows = _parsed(records.reshape(-1, ring.record_bytes), ring, self._record)
                numbers = np.arange(count) + self._record
                self._record += count
                if len(damaged := np.setdiff1d(numbers, rows.lines, assume_unique=True)):
                    self.tally.skip("as the record is damaged", damaged, len(damaged))
                if len(rows) and ring.read:
                    yield rows

    def _slots(self, section: _Section, ring: _Ring) -> list[range]:
        """List the slots from the oldest record to the newest, as far as the file has them."""
        there = section.length // ring.record_bytes
        stated = max(section.stated_length // ring.record_bytes, there)
        if ring.oldest == ring.newest == -1:
            return []
        if not (0 <= ring.oldest < stated and 0 <= ring.newest < stated):
            self.tally.remark(
                f"schedule {ring.shape.schedule} has lost its bounds, so all its slots were read"
            )
            return [range(there)]
        if ring.oldest <= ring.newest:
            used = [range(ring.oldest, ring.newest + 1)]
        else:
            used = [range(ring.oldest, stated), range(ring.newest + 1)]
        if any(slots.stop > there for slots in used):
            self.tally.remark(f"schedule {ring.shape.schedule} breaks off after {there:,} records")
        return [range(slots.start, min(slots.stop, there)) for slots in used]


def _tag_at(file: BinaryIO, at: int) -> bool:
    file.seek(at)
    return re.fullmatch(rb"[A-Z][A-Z0-9!]{3}", file.read(4)) is not None


def _next_section(file: BinaryIO, at: int, size: int) -> int:
    """Search for where a section begins. Return the file's size if none does."""
    step = 4096
    while at < size:
        file.seek(at)
        if found := _NEXT_SECTION.search(file.read(step + 12)):
            return at + found.start()
        at += step
        step = min(2 * step, PIECE_BYTES)
    return size


def _heading(name: bytes, channel: bytes, unit: bytes, name_end: bytes) -> Heading:
    def text(field: bytes) -> str:
        return decode(field.partition(b"\0")[0]).strip()

    full = text(name + name_end) or text(channel)
    return Heading(f"{full} ({text(unit)})" if text(unit) else full, full, text(unit))


def _parsed(records: Codes, ring: _Ring, first_number: int) -> Rows:
    """Read the sound ones among records, which are rows of bytes."""
    stamp_us: Ints = records[:, 2:_STAMP_BYTES].copy().view(">i8")[:, 0].astype(np.int64)
    stamped = (records[:, 0] == 8) & (stamp_us >= 0) & (stamp_us < _LATEST_US)
    values = np.full((len(ring.read), len(records)), math.nan)
    status = np.zeros(values.shape, np.uint8)
    sound = np.zeros(len(records), np.bool_)
    # Without the offsets, a point may keep its size or lose their four bytes.
    for kind, skipped, less in (
        (_STAMP, 4, 0),
        (_STAMP_WITHOUT_OFFSETS, 0, 0),
        (_STAMP_WITHOUT_OFFSETS, 0, 4),
    ):
        sizes = [size - less for size in ring.point_bytes]
        starts = np.cumsum([_STAMP_BYTES, *(size + 2 for size in sizes)]).tolist()
        if (
            starts[-1] > ring.record_bytes
            or any(sizes[k] < skipped + 4 for k in ring.numeric)
            or min(sizes) < 0
        ):
            continue
        fitting: Bools = stamped & ~sound & (records[:, 1] >> 4 == kind)
        for k in ring.numeric:
            fitting &= records[:, starts[k]] == sizes[k]
        sound |= fitting
        own = records if fitting.all() else records[fitting]
        for row, k in enumerate(ring.read if len(own) else ()):
            value_at = starts[k] + 2 + skipped
            values[row, fitting], status[row, fitting] = _readings(
                own[:, starts[k] + 1], own[:, value_at : value_at + 4]
            )
    return Rows(
        ring.shape, np.arange(len(records)) + first_number, stamp_us + _EPOCH_US, values, status
    ).take(sound)


def _readings(kinds: Codes, raw: Codes) -> tuple[Floats, Codes]:
    """Read one channel's points, from their type and state and their four bytes of value."""
    raw = raw.copy()
    status = _STATES[kinds & 15]
    with np.errstate(all="ignore"):
        values = raw.view(">f4")[:, 0].astype(np.float64)
        # The logger's CSV has eight digits. With the same, a scan is the same number in both.
        scale = 10.0 ** np.clip(7 - np.floor(np.log10(abs(values))), 0, 22)
        values = np.where(kinds >> 4 == _INTEGER, raw.view(">i4")[:, 0], (values * scale).round() / scale)
    is_marker = np.isinf(values) | np.isclose(abs(values)[:, None], ERROR_MARKERS, 1e-7, 0).any(axis=1)
    valid = status == Status.OK
    status[valid & is_marker] = Status.ERROR_MARKER
    status[valid & np.isnan(values)] = Status.MISSING
    status[valid & (kinds >> 4 != _FLOAT) & (kinds >> 4 != _INTEGER)] = UNREADABLE
    return np.where(status == Status.OK, values, math.nan), status
