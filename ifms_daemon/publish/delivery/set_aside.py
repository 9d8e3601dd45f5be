"""The records that a server refused, kept in the data folder until `ifms resend` has delivered them.

- A file holds one record a line, under comments that give the server's reason.
- A sink's cursor passes a refused record only once it is on disk here. None is ever deleted unasked.
- The daemon appends to one file. That is locked while it is written, and while a command takes it over.
- A last line without its line break was cut off by a crash. It is no record: the sink sends it again.
"""

import fcntl
import gzip
import logging
import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from drivers.errors import InputError
from ifms_daemon.publish.delivery.errors import SinkRejection

FILE_STEMS = {"influxdb": "refused-points", "mqtt": "refused-messages"}
COMPRESS_BYTES = 10_000_000
_LINES_A_SEND = 2000
_LONGEST_LINE_BYTES = 200_000

# Refused lines, by the server's reason.
Refused = Mapping[str, Sequence[str]]

log = logging.getLogger(__name__)


class SetAside:
    """One sink's files of refused records."""

    def __init__(self, data_dir: Path, sink: str) -> None:
        self._stem = FILE_STEMS[sink]
        self._path = data_dir / f"{self._stem}.txt"
        self.trouble = ""  # for the operator, as of the last `add` or `refresh`; empty if nothing waits

    def files(self) -> list[Path]:
        """List the files, oldest first."""
        patterns = (f"{self._stem}.old.txt", f"{self._stem}-*.txt*", self._path.name)
        return [path for pattern in patterns for path in sorted(self._path.parent.glob(pattern))]

    def add(self, refused: Refused) -> None:
        """Put these lines on disk, or raise SinkRejection so that they go on waiting in the store."""
        reason = next(iter(refused))
        try:
            with self._locked("a+b") as file:
                if _drop_cut_line(file) > COMPRESS_BYTES:
                    self._compress(file)
                file.write(_text_of(refused))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            cause = f"can't be written ({error.strerror}) to hold records that were refused ({reason})"
            raise SinkRejection(self._path, cause, "Mend either; the records wait in the store.") from None
        if not self.trouble:
            log.warning("%s", self._describe(reason))
        self.trouble = self._describe(reason)

    def refresh(self) -> None:
        """Bring `trouble` up to date with the disk, where a command may have emptied the files."""
        with suppress(OSError, InputError):
            first_lines = (next(_lines_of(path), "") for path in reversed(self.files()))
            if not (first_line := next(filter(None, first_lines), "")):
                self.trouble = ""
            elif not self.trouble:
                self.trouble = self._describe(first_line.removeprefix("# "))

    def resend(self, send: Callable[[list[str]], Refused], *, discard: bool = False) -> tuple[int, int, str]:
        """Pass every line to `send`, and keep those that it returns as refused, unless told to `discard`.

        Returns how many were taken, how many were refused, and the first reason.
        """
        with suppress(FileNotFoundError), self._locked("rb"):
            self._path.rename(self._new_name(".txt"))
        offered = kept = 0
        reason = ""
        for path in self.files():
            if path == self._path:
                continue
            records = (line for line in _lines_of(path) if line and not line.startswith("#"))
            kept_before = kept
            with self._writing(path.with_name(f"{path.name.removesuffix('.gz')}.gz")) as rest:
                while lines := list(islice(records, _LINES_A_SEND)):
                    refused = send(lines)
                    rest.write(b"" if discard else _text_of(refused))
                    offered += len(lines)
                    kept += sum(map(len, refused.values()))
                    reason = reason or next(iter(refused), "")
            if discard or kept == kept_before or path.suffix != ".gz":
                path.unlink(missing_ok=True)
        return offered - kept, kept, reason

    def _describe(self, reason: str) -> str:
        return (
            f"Records were refused ({reason}), and are set aside in {self._path.parent}. "
            "Mend the cause, then run `ifms resend`."
        )

    def _new_name(self, suffix: str) -> Path:
        return self._path.with_name(f"{self._stem}-{time.time_ns():020}{suffix}")

    def _compress(self, file: BinaryIO) -> None:
        with self._writing(self._new_name(".txt.gz")) as packed:
            file.seek(0)
            shutil.copyfileobj(file, packed)
        file.truncate(0)

    @contextmanager
    def _locked(self, mode: str) -> Iterator[BinaryIO]:
        """Open and lock the file that the daemon appends to, again if it was renamed meanwhile."""
        while True:
            with self._path.open(mode) as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                if self._path.exists() and os.path.samestat(self._path.stat(), os.fstat(file.fileno())):
                    yield file  # type: ignore[misc]
                    return

    @contextmanager
    def _writing(self, path: Path) -> Iterator[gzip.GzipFile]:
        """Write a compressed file, which gets its name only once it is whole, and not if it is empty."""
        unfinished = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            with unfinished.open("wb") as file:
                os.fchmod(file.fileno(), 0o664)  # the daemon must read what a command under sudo leaves
                with gzip.GzipFile(fileobj=file, mode="wb", compresslevel=3) as packed:
                    yield packed
                    written = packed.tell()
                file.flush()
                os.fsync(file.fileno())
            if written:
                unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


def _text_of(refused: Refused) -> bytes:
    lines = [line for reason, own in refused.items() for line in (f"# {' '.join(reason.split())}", *own)]
    return "".join(f"{line}\n" for line in lines).encode(errors="replace")


def _lines_of(path: Path) -> Iterator[str]:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            for line in file:
                if line.endswith(b"\n"):
                    yield line.decode("utf-8-sig", errors="replace").rstrip("\r\n")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        fix = "Delete it, and make its period's records again with `ifms replay`."
        raise InputError(path, f"is damaged ({error})", fix) from None


def _drop_cut_line(file: BinaryIO) -> int:
    """Cut the file after its last line break, and return its size."""
    size = file.seek(0, os.SEEK_END)
    start = file.seek(max(size - _LONGEST_LINE_BYTES, 0))
    whole = start + file.read().rfind(b"\n") + 1
    if whole < size:
        file.truncate(whole)
    return whole
