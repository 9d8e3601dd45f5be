"""What the logger prints, in the format that its switches and parameters ask for."""

from collections.abc import Iterator, Sequence

from drivers.dt80.emulator.machine import Machine, Taken
from drivers.dt80.emulator.memory import HeldJob, HeldSchedule, Row
from drivers.dt80.emulator.syntax import CommandError
from drivers.dt80.job import Channel
from drivers.dt80.records import IMMEDIATE, REAL_TIME, format_header, seal
from drivers.dt80.values import format_value
from drivers.scans import Status
from drivers.times import DAY_US, SECOND_US, to_datetime

SWITCH_LETTERS = "CDEFHIKLMNRSTUWXZ"
DATE_FORMATS = {1: "%d/%m/%Y", 2: "%m/%d/%Y", 3: "%Y/%m/%d"}

_LISTING_HEAD = (
    " Job      Sch Type       Ov Lg Go  Recs      Capacity  First                Last                 File",
    f" ======== === ========== == == ==  ========  ========  {'=' * 19}  {'=' * 19}  {'=' * 43}",
)


def real_time(machine: Machine, taken: Sequence[Taken]) -> list[str]:
    scans = [
        (row, each)
        for each in taken
        for row in zip(each.stamp_us.tolist(), each.values.T.tolist(), each.status.T.tolist(), strict=True)
    ]
    # Schedules interleave by true time, which a change of the clock doesn't disturb.
    times = [time_us for each in taken for time_us in each.time_us.tolist()]
    ordered = [scans[index] for index in sorted(range(len(scans)), key=times.__getitem__)]
    return [
        line for row, each in ordered for line in scan(machine, each.job, each.schedule, each.channels, row)
    ]


def scan(machine: Machine, job: str, letter: str, channels: Sequence[Channel], row: Row) -> list[str]:
    if "H" in machine.switches:
        return [record(machine, job, letter, REAL_TIME, row)]
    items = [(word, clock_text(machine, word[0], row[0]), "") for word in ("Date", "Time")]
    items = [item for item in items if item[0][0] in machine.switches]
    cells = _cells(machine, row)
    items += [(each.name, cell, each.unit) for each, cell in zip(channels, cells, strict=True)]
    labelled = "C" in machine.switches or "N" in machine.switches
    if "U" in machine.switches:
        return [" ".join(item[not labelled :]).strip() for item in items]
    return [" ".join(word for item in items for word in item[not labelled : 2])]


def record(machine: Machine, job: str, letter: str, subtype: int, row: Row) -> str:
    cells = (format_value(value, Status(status)) for value, status in zip(row[1], row[2], strict=True))
    return sealed(f"{format_header(machine.serial, job, row[0], subtype)};{letter},0,{','.join(cells)}")


def sealed(body: str) -> str:
    return seal(body.encode("latin-1")).decode("latin-1")


def clock_text(machine: Machine, part: str, stamp_us: int) -> str:
    moment = to_datetime(stamp_us)
    if part == "D":
        return moment.strftime(DATE_FORMATS[machine.parameters[31]])
    if form := machine.parameters[39]:
        # Decimal seconds, minutes or hours since midnight.
        return f"{stamp_us % DAY_US / SECOND_US / 60 ** (form - 1):.{3 if form == 1 else 4}f}"
    text = f"{moment:%H:%M:%S.%f}"[: 9 + machine.parameters[41]].removesuffix(".")
    return text.replace(":", chr(machine.parameters[40]))


def clock_answer(machine: Machine, part: str) -> str:
    text = clock_text(machine, part, machine.stamp_us)
    if "H" in machine.switches and machine.quirks.clock_as_record:
        header = format_header(
            machine.serial, machine.job.name if machine.job else "", machine.stamp_us, REAL_TIME
        )
        return sealed(f"{header};{IMMEDIATE},0,{text}")
    labelled = "C" in machine.switches or "N" in machine.switches
    return f"{'Date' if part == 'D' else 'Time'} {text}" if labelled else text


def switches(machine: Machine) -> str:
    return "".join(f"/{each if each in machine.switches else each.lower()}" for each in SWITCH_LETTERS)


def error(machine: Machine, refusal: CommandError) -> str:
    if machine.quirks.errors == "record" and "H" in machine.switches:
        stamp = f"{to_datetime(machine.stamp_us):%Y/%m/%d,%H:%M:%S,0.%f}"
        return f'E,{machine.serial},{stamp},{refusal.code};"{refusal.text}";0000;0000'
    return f"{'DT80 ' if machine.quirks.errors == 'named' else ''}E{refusal.code} - {refusal.text}"


def listing(machine: Machine, jobs: Sequence[HeldJob]) -> Iterator[str]:
    yield from _LISTING_HEAD
    for job in jobs:
        for letter, schedule in job.schedules.items():
            store = schedule.store
            current = job is machine.job
            states = (store.overwrites, current and schedule.logging, current and schedule.going)
            first, last = [f"{to_datetime(us):%Y-%m-%d %H:%M:%S}" for us in store.span() or ()] or ("", "")
            yield (
                f"{' *'[current]}{job.name:<8} {letter}   Data  Live {'  '.join('NY'[s] for s in states)}   "
                f"{len(store):>8}  {store.capacity:>8}  {first:<19}  {last:<19}  "
                f"B:\\JOBS\\{job.name}\\{letter}\\DATA_{letter}.DBD"
            )


def csv_header(machine: Machine, schedules: Sequence[HeldSchedule]) -> str:
    channels = [channel for schedule in schedules for channel in schedule.channels]
    titles = [f"{each.name} ({each.unit})" if each.unit else each.name for each in channels]
    return _separator(machine).join(f'"{title}"' for title in ["Timestamp", "TZ", *titles])


def csv_row(machine: Machine, row: Row, earlier_columns: int) -> str:
    stamp = f"{to_datetime(row[0]):%Y/%m/%d} {clock_text(machine, 'T', row[0])}"
    return _separator(machine).join([stamp, "n", *[""] * earlier_columns, *_cells(machine, row)])


def _cells(machine: Machine, row: Row) -> list[str]:
    point = chr(machine.parameters[38])
    return [
        format_value(value, Status(code)).replace(".", point) for value, code in zip(*row[1:], strict=True)
    ]


def _separator(machine: Machine) -> str:
    return ";" if machine.parameters[38] == ord(",") else ","
