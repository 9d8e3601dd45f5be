"""What was left out of a file or doubted in it, counted and located."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

LINES_KEPT = 5
_MOST_CAUSES = 100


@dataclass(slots=True)
class Remark:
    cause: str
    skipped: bool  # whole rows were left out
    count: int = 0
    lines: list[int] = field(default_factory=list)


class Tally:
    """Collects `findings`, which have lines and counts, and `remarks`, which are about the whole file."""

    def __init__(self, path: Path, line_word: str = "line") -> None:
        self.path = path
        self._line_word = line_word
        self.assumed_zone: str | None = None
        self.assumed_units: dict[str, str] = {}  # by channel
        self.findings: dict[str, Remark] = {}
        self.remarks: dict[str, None] = {}

    def skip(self, cause: str, lines: Iterable[int], count: int = 1) -> None:
        """Count rows that were left out. The cause completes "skipped 3 rows ..."."""
        self._add(cause, True, lines, count)

    def note(self, cause: str, lines: Iterable[int], count: int = 1) -> None:
        self._add(cause, False, lines, count)

    def retract(self, cause: str, line: int) -> bool:
        """Take back a finding about one line. Return whether there was one."""
        finding = self.findings.get(cause)
        is_unlisted = finding and finding.count > len(finding.lines) and line > max(finding.lines, default=0)
        if not finding or not (line in finding.lines or is_unlisted):
            return False
        finding.count -= 1
        finding.lines = [each for each in finding.lines if each != line]
        if not finding.count:
            del self.findings[cause]
        return True

    def remark(self, text: str) -> None:
        if len(self.remarks) < _MOST_CAUSES:
            self.remarks[text] = None

    @property
    def skipped(self) -> int:
        return sum(finding.count for finding in self.findings.values() if finding.skipped)

    def located(self) -> list[str]:
        return [
            f"{self.path}, {_lines(finding, self._line_word)}: {_text(finding)}"
            for finding in self.findings.values()
        ]

    def _add(self, cause: str, skipped: bool, lines: Iterable[int], count: int) -> None:
        if cause not in self.findings and len(self.findings) >= _MOST_CAUSES:
            cause = "for other reasons" if skipped else "other doubts"
        finding = self.findings.setdefault(cause, Remark(cause, skipped))
        finding.count += count
        first = (int(line) for line, _ in zip(lines, range(LINES_KEPT), strict=False))
        finding.lines = sorted({*finding.lines, *first})[:LINES_KEPT]


def _lines(finding: Remark, word: str) -> str:
    more = ", ..." if finding.count > len(finding.lines) else ""
    return f"{word}{'s' * (finding.count > 1)} {', '.join(map(str, finding.lines))}{more}"


def _text(finding: Remark) -> str:
    if finding.skipped:
        return f"skipped {finding.count:,} row{'s' * (finding.count > 1)} {finding.cause}"
    return finding.cause + (f" ({finding.count:,} in all)" if finding.count > 1 else "")
