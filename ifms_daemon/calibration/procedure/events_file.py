"""The events file of a test: `start,end,note` rows. A note may also record the inspection or the clock."""

import csv
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from drivers.errors import InputError
from drivers.tables.hints import Hints
from drivers.tables.table import Table, read_table
from drivers.times import format_time
from ifms_daemon.calibration.procedure.evidence import Event, Evidence

MAX_EVENTS = 1000

_INSPECTION = re.compile(r"inspect|mirror", re.IGNORECASE)
_HARM = r"bad|poor|fail\w*|damage\w*|crack\w*|chaf\w*|fray\w*|corro\w*|broken|worn|cuts?(?![- ]?outs?\b)"
_NO_HARM = re.compile(
    rf"\b(no|not|without)( \w+){{0,2}}? ({_HARM})((,| or| nor) ({_HARM}))*\b", re.IGNORECASE
)
_BAD = re.compile(rf"\b({_HARM}|(not|no) (good|ok|okay|fine))\b", re.IGNORECASE)
_GOOD = re.compile(r"\b(good|ok|okay|fine|pass|passed|intact|undamaged)\b", re.IGNORECASE)
_CLOCK = re.compile(r"clock offset:? *([-+]?\d{1,12}(?:[.,]\d+)?) *s\b", re.IGNORECASE)


def read_events(path: Path, hints: Hints, span_us: tuple[int, int] | None) -> tuple[Evidence, list[str]]:
    """Read the file as evidence for scans that cover `span_us`. Also return the reader's notes."""
    table = read_table(path, names=("start", "end"), hints=hints)
    if len(table) > MAX_EVENTS:
        raise InputError(path, f"has over {MAX_EVENTS} events", "Give the events of one test.")
    column = table.column("note", "notes", "comment", "description", "event")
    notes = [""] * len(table) if column is None else table.texts(column)
    rows = [Event(*period, note) for period, note in zip(periods_of(table), notes, strict=True)]
    findings = [good for good in map(_inspection, notes) if good is not None]
    offsets = [float(found[1].replace(",", ".")) for note in notes if (found := _CLOCK.search(note))]
    evidence = Evidence(
        tuple(row for row in rows if not _is_a_remark(row, span_us)),
        max(offsets, key=abs, default=None),
        all(findings) if findings else None,
    )
    return evidence, list(table.notes)


def periods_of(table: Table) -> list[tuple[int, int]]:
    """Return each row's start and end."""
    columns = table.require("start"), table.require("end")
    starts, ends = (table.times(column).tolist() for column in columns)
    for row, (start_us, end_us) in enumerate(zip(starts, ends, strict=True)):
        if end_us < start_us:
            raise InputError(table.place(row), "ends before it starts", "Correct its times.")
    return list(zip(starts, ends, strict=True))


def write_events(file: TextIO, evidence: Evidence, notes: Iterable[tuple[int, str]], end_us: int) -> None:
    """Write all that a run knew besides its scans, so that a log gives the same verdict."""
    remarks = [(time_us, f"note: {text}") for time_us, text in notes]
    if evidence.inspection_good is not None:
        remarks.append((end_us, f"inspection: {'good' if evidence.inspection_good else 'bad'}"))
    if evidence.clock_offset_s is not None:
        remarks.append((end_us, f"clock offset: {evidence.clock_offset_s:.3f} s"))
    # A spreadsheet would run a cell that opens like a formula.
    events = [replace(event, note=re.sub(r"^(?=[-+=@])", "'", event.note)) for event in evidence.events]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(("start", "end", "note"))
    for row in (*events, *(Event(time_us, time_us, text) for time_us, text in remarks)):
        writer.writerow((format_time(row.start_us), format_time(row.end_us), row.note))


def _inspection(note: str) -> bool | None:
    """Say whether a note calls the inspection good or bad, or None if it does neither."""
    if note.startswith("note:") or not _INSPECTION.search(note):
        return None
    rest = _NO_HARM.sub("good", note)
    return False if _BAD.search(rest) else True if _GOOD.search(rest) else None


def _is_a_remark(row: Event, span_us: tuple[int, int] | None) -> bool:
    """Say whether the row only records something. Nothing was done to the rig, so it needs no scans."""
    remark = row.note.startswith("note:") or _CLOCK.search(row.note) or _INSPECTION.search(row.note)
    unlogged = span_us is not None and (row.start_us > span_us[1] or row.end_us < span_us[0])
    return bool(remark) and (row.start_us == row.end_us or unlogged)
