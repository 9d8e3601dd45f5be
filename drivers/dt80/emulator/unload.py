"""`COPYD`: logged scans as lines, one schedule after another."""

from collections.abc import Iterator, Mapping, Sequence

from drivers.dt80.emulator import printing
from drivers.dt80.emulator.machine import Machine
from drivers.dt80.emulator.memory import HeldJob, HeldSchedule, Row
from drivers.dt80.emulator.syntax import CommandError
from drivers.dt80.records import END_OF_SCHEDULE, END_OF_UNLOAD, LOGGED, format_header
from drivers.times import parse_time

COMPLETE = "Unload complete."

_Chosen = Sequence[tuple[HeldSchedule, Iterator[Row]]]


def options_of(words: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    options = {}
    for word in words:
        name, equals, value = word.upper().partition("=")
        if not equals or name not in known:
            raise CommandError(114, "Command parameter error")
        options[name] = value.strip('"')
    return options


def job_of(machine: Machine, options: Mapping[str, str]) -> HeldJob:
    if "JOB" in options and not machine.quirks.reaches_stored_jobs:
        raise CommandError(114, "Command parameter error")
    if not (job := machine.jobs.get(options["JOB"]) if "JOB" in options else machine.job):
        raise CommandError(32, "Job not found")
    return job


def unload(machine: Machine, words: Sequence[str]) -> Iterator[str]:
    options = options_of(words, ("START", "END", "SCHED", "FORMAT", "JOB"))
    job = job_of(machine, options)
    layout = options.get("FORMAT", "CSV")
    letters = options.get("SCHED", "".join(job.schedules))
    try:
        start_us, end_us = (
            parse_time(options.get("START", "1900-01-01")),
            parse_time(options.get("END", "9999-01-01")),
        )
    except (ValueError, OverflowError):
        raise CommandError(114, "Command parameter error") from None
    if layout not in ("CSV", "FIXED") or set(letters) - set(job.schedules):
        raise CommandError(114, "Command parameter error")
    chosen = [
        (schedule, schedule.store.between(start_us, end_us))
        for letter, schedule in sorted(job.schedules.items())
        if letter in letters
    ]
    return _csv(machine, chosen) if layout == "CSV" else _fixed(machine, job.name, chosen)


def _csv(machine: Machine, chosen: _Chosen) -> Iterator[str]:
    yield printing.csv_header(machine, [schedule for schedule, _ in chosen])
    earlier_columns = 0
    for schedule, rows in chosen:
        yield from (printing.csv_row(machine, row, earlier_columns) for row in rows)
        earlier_columns += len(schedule.channels)
    yield COMPLETE


def _fixed(machine: Machine, job: str, chosen: _Chosen) -> Iterator[str]:
    def mark(subtype: int, letter: str) -> str:
        body = f"{format_header(machine.serial, job, machine.stamp_us, subtype)};{letter}"
        return printing.sealed(body) if machine.quirks.unload_end == "sealed" else f"{body};0000;0000"

    in_words = machine.quirks.unload_end == "words"
    for schedule, rows in chosen:
        yield from (printing.record(machine, job, schedule.letter, LOGGED, row) for row in rows)
        if not in_words:
            yield mark(END_OF_SCHEDULE, f"{schedule.letter},0")
    yield COMPLETE if in_words else mark(END_OF_UNLOAD, "")
