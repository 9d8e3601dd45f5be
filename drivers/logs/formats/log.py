"""Opens a log by its content, and says why a file gave no rows."""

from contextlib import suppress
from pathlib import Path

from drivers.errors import InputError
from drivers.instruments.weather import is_ndbc
from drivers.logs.formats.parquet_log import MAGIC, ParquetLog
from drivers.logs.formats.text.free_format import NO_DATE
from drivers.logs.formats.text.layout import Wanted
from drivers.logs.formats.text.line_reader import HOURS_LOST, NO_TIME
from drivers.logs.formats.text.text_log import TextLog
from drivers.tables.hints import Hints
from drivers.tables.text import WrongKindError

Log = TextLog | ParquetLog


def open_log(path: Path, hints: Hints, wanted: Wanted = None) -> Log:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(MAGIC)) == MAGIC:
                    return ParquetLog(path, hints, wanted)
    return TextLog(path, hints, wanted)


def why_no_rows(log: Log) -> InputError:
    path, skipped = log.tally.path, [each for each in log.tally.findings.values() if each.skipped]
    if not log.opening.strip():
        return WrongKindError(path, "is empty", "Unload or copy it again.")
    if b".DBD" in log.opening and b"Capacity" in log.opening:
        return WrongKindError(
            path, "is the logger's list of its stores (LISTD), not their data", "Unload with COPYD."
        )
    if is_ndbc(log.opening):
        return WrongKindError(path, "is an NDBC weather file", "Name it as weather.file in the settings.")
    if HOURS_LOST in log.tally.findings:
        fix = "Use the original, or format the column as yyyy-mm-dd hh:mm:ss.000 and save it again."
        return InputError(
            path, "a spreadsheet has cut its stamps to minutes and seconds, with no hour or date", fix
        )
    if NO_DATE in log.tally.findings and not log.layouts:
        return InputError(
            path, "has times of day but no date", "Give the first day, as in --date 2014-05-01."
        )
    if skipped:
        most = max(skipped, key=lambda finding: finding.count)
        fix = "It needs a header with a time column, or the logger's records with their times (/D/T or /H)."
        if most.cause == NO_TIME:
            fix = "Each needs a date and a time: in a spreadsheet, format them as yyyy-mm-dd hh:mm:ss.000."
        return WrongKindError(
            f"{path}, line {most.lines[0]}", f"no scans: skipped {most.count:,} rows {most.cause}", fix
        )
    if log.layouts:
        return WrongKindError(
            path, "has a header but no rows", "Unload it again, over a period that was logged."
        )
    fix = "Name the logger's CSV unload, a capture of its output, or a table with a time column."
    return WrongKindError(path, "holds no scans", fix)
