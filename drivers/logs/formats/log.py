"""Open a log by its content, and say why a file gave no rows."""

from drivers.errors import InputError
from drivers.instruments.weather import is_ndbc
from drivers.logs.formats.dbd import DbdLog
from drivers.logs.formats.parquet_log import ParquetLog
from drivers.logs.formats.text.free_format import NO_DATE
from drivers.logs.formats.text.layout import Wanted
from drivers.logs.formats.text.line_reader import HOURS_LOST, NO_TIME
from drivers.logs.formats.text.text_log import TextLog
from drivers.tables.hints import Hints
from drivers.tables.packing.archives import DBD_MAGIC, PARQUET_MAGIC, InputFile, WrongKindError
from drivers.tables.stamp_reader import no_date_error
from drivers.tables.text import TOO_LONG

# Each has `batches()`, which yields Rows, and `tally`, `layouts`, `opening` and `bytes_read`.
Log = TextLog | ParquetLog | DbdLog


def open_log(file: InputFile, hints: Hints, wanted: Wanted = None) -> Log:
    """Choose the reader for a file, by its first bytes."""
    if file.start.startswith(PARQUET_MAGIC):
        return ParquetLog(file, hints, wanted)
    if file.start.startswith(DBD_MAGIC) and b"\0" in file.start:
        return DbdLog(file, wanted)
    return TextLog(file, hints, wanted)


def why_no_rows(log: Log) -> InputError:
    path = log.tally.path
    skipped = [each for each in log.tally.findings.values() if each.skipped]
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
    if NO_DATE in log.tally.findings:
        return no_date_error(path)
    if TOO_LONG in log.tally.findings:
        return InputError(path, f"has no scans, and lines {TOO_LONG}", "Save fewer columns, or shorter ones.")
    if isinstance(log, DbdLog) and (skipped or not log.layouts or not log.is_whole):
        return WrongKindError(
            path, "is a DBD file that is damaged or cut short", "Copy it again from the logger."
        )
    if skipped:
        most = max(skipped, key=lambda finding: finding.count)
        fix = "It needs a header with a time column, or the logger's records with their times (/D/T or /H)."
        if most.cause == NO_TIME:
            fix = "Each needs a date and a time: in a spreadsheet, format them as yyyy-mm-dd hh:mm:ss.000."
        return WrongKindError(
            f"{path}, line {min(most.lines, default=1)}",
            f"no scans: skipped {most.count:,} rows {most.cause}",
            fix,
        )
    if log.layouts:
        return WrongKindError(
            path, "has a header but no rows", "Unload it again, over a period that was logged."
        )
    fix = "Name the logger's CSV unload, a capture of its output, or a table with a time column."
    return WrongKindError(path, "holds no scans", fix)
