"""The files in a ZIP or tar archive, without what an operating system adds to them."""

import os
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from drivers.errors import InputError
from drivers.tables.packing.compression import (
    COPY_AGAIN,
    DAMAGE,
    Unpacker,
    check_ratio,
    is_compressed,
    open_input,
)

MAX_FILES = 200_000
MAX_DEPTH = 4  # of archives within archives

PARQUET_MAGIC = b"PAR1"
DBD_MAGIC = b"DTDT"
_SNIFFED_BYTES = 512
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (*DAMAGE, zipfile.BadZipFile, tarfile.TarError)
_SYSTEM_NAMES = re.compile(
    r"\..+|~\$.*|__MACOSX|Thumbs\.db|ehthumbs\.db|desktop\.ini|System Volume Information|\$RECYCLE\.BIN"
    r"|lost\+found|@eaDir|.*:Zone\.Identifier|Icon\r",
    re.IGNORECASE,
)
_APPLE_DOUBLE = b"\x00\x05\x16\x07"


class WrongKindError(InputError):
    """The file holds nothing of the kind that was asked for."""


@dataclass(frozen=True, slots=True)
class InputFile:
    """A file that is no archive. It may be compressed, if it is text."""

    name: Path  # as messages give it, such as winter.zip/may.csv
    location: Path  # where its bytes lie
    start: bytes = b""  # its first bytes, unpacked; empty for a pipe
    is_member: bool = False

    @property
    def size(self) -> int:
        return self.location.stat().st_size if self.location.is_file() else 0


def is_system_file(path: PurePath) -> bool:
    """Tell whether a path within a folder or archive is hidden, or one that an operating system adds."""
    return any(part != ".." and _SYSTEM_NAMES.fullmatch(part) for part in path.parts)


def is_packed(start: bytes) -> bool:
    return is_compressed(start) or start.startswith(_ZIP_MAGIC) or _is_tar(start)


def temporary_folder() -> str | None:
    """Choose where large temporary files go. /tmp is often held in memory, which a winter would fill."""
    return None if os.environ.get("TMPDIR") or not os.access("/var/tmp", os.W_OK) else "/var/tmp"


def files_in(path: Path) -> Iterator[InputFile]:
    """Yield the file itself, or each file in a ZIP or tar archive. One lasts until the next is taken."""
    if str(path) != "-" and (path.is_file() or not path.exists() or path.is_char_device() or path.is_dir()):
        yield from _Walk(path).files(InputFile(path, path), 0)
        return
    # A pipe can be read only once, and only from its start.
    with open_input(path) as pipe:
        start = pipe.peek(_SNIFFED_BYTES) if str(path) == "-" and hasattr(pipe, "peek") else b""
        if str(path) == "-" and not is_packed(start) and not start.startswith((PARQUET_MAGIC, DBD_MAGIC)):
            yield InputFile(path, path)
            return
        with _copied(pipe, path, lambda _: None) as copy:
            yield from _Walk(copy).files(InputFile(path, copy), 0)


class _Walk:
    """Goes through one file's archives, and holds the limits for all of them together."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._files = 0
        self._unpacked = 0

    def files(self, file: InputFile, depth: int) -> Iterator[InputFile]:
        if depth > MAX_DEPTH:
            raise InputError(file.name, f"is packed more than {MAX_DEPTH} times over", "Unpack it first.")
        with open_input(file.location) as raw, ExitStack() as stack:
            start = Unpacker(raw, file.name).read(_SNIFFED_BYTES)
            raw.seek(0)
            if _is_tar(start):
                yield from self._members(file, self._of_tar(Unpacker(raw, file.name)), depth)
            elif is_compressed(raw.peek(16)) and (
                is_packed(start) or start.startswith((PARQUET_MAGIC, DBD_MAGIC))
            ):
                copy = stack.enter_context(_copied(Unpacker(raw, file.name), file.name, self._count))
                yield from self.files(InputFile(file.name, copy, is_member=file.is_member), depth + 1)
            elif start.startswith(_ZIP_MAGIC) and _is_zip_of_files(raw):
                yield from self._members(file, self._of_zip(raw, file.name), depth)
            elif not (file.is_member and start.startswith(_APPLE_DOUBLE)):
                yield InputFile(file.name, file.location, start, file.is_member)

    def _members(
        self, archive: InputFile, members: Iterator[tuple[str, Any]], depth: int
    ) -> Iterator[InputFile]:
        found = False
        while member := self._next(archive, members):
            inner = PurePosixPath(member[0].replace("\\", "/").lstrip("/"))
            if not is_system_file(inner):
                found = True
                with _copied(member[1], archive.name / inner, self._count) as copy:
                    yield from self.files(InputFile(archive.name / inner, copy, is_member=True), depth + 1)
        if not found:
            raise WrongKindError(archive.name, "is an archive that holds no files", COPY_AGAIN)

    def _next(self, archive: InputFile, members: Iterator[tuple[str, Any]]) -> tuple[str, Any] | None:
        self._files += 1
        if self._files > MAX_FILES:
            raise InputError(archive.name, f"holds over {MAX_FILES:,} files", "Pack the logs alone.")
        try:
            return next(members, None)
        except (*_DAMAGE, EOFError, ValueError) as error:
            raise InputError(archive.name, f"is damaged ({error})", COPY_AGAIN) from None

    def _count(self, size: int) -> None:
        self._unpacked += size
        check_ratio(self._path, self._unpacked, self._path.stat().st_size)

    @staticmethod
    def _of_tar(stream: Any) -> Iterator[tuple[str, Any]]:
        with tarfile.open(fileobj=stream, mode="r|") as archive:
            yield from ((each.name, archive.extractfile(each)) for each in archive if each.isfile())
        if stream.cut_short:
            raise EOFError("it breaks off")

    @staticmethod
    def _of_zip(raw: Any, name: Path) -> Iterator[tuple[str, Any]]:
        with zipfile.ZipFile(raw) as archive:
            for each in archive.infolist():
                try:
                    member = archive.open(each)
                except (RuntimeError, NotImplementedError):
                    cause = "is encrypted, or packed by a method that is not read"
                    raise InputError(name / each.filename.lstrip("/"), cause, "Unpack it first.") from None
                with member:
                    yield from [] if each.is_dir() else [(each.filename, member)]


def _is_tar(start: bytes) -> bool:
    return start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[100:257]


def _is_zip_of_files(raw: Any) -> bool:
    """Tell an archive from a workbook or a document, which is a ZIP file too."""
    with suppress(*_DAMAGE, ValueError, NotImplementedError), zipfile.ZipFile(raw) as archive:
        return not {"[Content_Types].xml", "mimetype", "Index/Document.iwa"} & set(archive.namelist())
    return False


@contextmanager
def _copied(source: Any, name: Path, count: Callable[[int], None]) -> Iterator[Path]:
    """Copy a stream to a temporary file, which can be read out of order and more than once."""
    with tempfile.NamedTemporaryFile(prefix="ifms-", dir=temporary_folder()) as copy:
        while True:
            try:
                data = source.read(1 << 20)
            except (*_DAMAGE, EOFError) as error:
                raise InputError(name, f"is damaged ({error})", COPY_AGAIN) from None
            if not data:
                break
            count(len(data))
            try:
                copy.write(data)
                copy.flush()
            except OSError as error:
                fix = "Set TMPDIR to a folder with room for it."
                raise InputError(name, f"can't be unpacked ({error.strerror})", fix) from None
        yield Path(copy.name)
