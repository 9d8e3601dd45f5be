"""How far a file has been read, and how to know that file again.

A file is known by its content: its opening bytes, and those just before the position. Names and inodes won't
do, since logs are renamed, copied, overwritten and replaced.
"""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from drivers.logs.following.growing_log import Bookmark

SAMPLE_BYTES = 1024


@dataclass(frozen=True, slots=True)
class FilePosition:
    path: Path
    bookmark: Bookmark
    head: str  # digests of the file's first bytes, and of those before the bookmark
    tail: str
    modified_ns: int
    last_us: int | None  # the latest scan so far

    @property
    def offset(self) -> int:
        return self.bookmark.offset

    def fits(self, descriptor: int, head: bytes) -> bool:
        """Tell whether this is the file that was read, perhaps with more added. `head` is its opening."""
        return (
            digest(head[: self.offset]) == self.head
            and digest(bytes_before(descriptor, self.offset)) == self.tail
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "path": str(self.path),
            "bookmark": self.bookmark.to_json(),
            "head": self.head,
            "tail": self.tail,
            "modified_ns": self.modified_ns,
            "last_us": self.last_us,
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        bookmark = Bookmark.from_json(saved["bookmark"])
        return cls(
            Path(saved["path"]),
            bookmark,
            saved["head"],
            saved["tail"],
            saved["modified_ns"],
            saved["last_us"],
        )


def opening_bytes(descriptor: int) -> bytes:
    return os.pread(descriptor, SAMPLE_BYTES, 0)


def bytes_before(descriptor: int, offset: int) -> bytes:
    return os.pread(descriptor, min(offset, SAMPLE_BYTES), max(offset - SAMPLE_BYTES, 0))


def digest(data: bytes) -> str:
    return hashlib.blake2s(data, digest_size=8).hexdigest()
