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
    def __init__(self, path: Path) -> None:
        self.path = path
        self.findings: dict[str, Remark] = {}
        self.remarks: dict[str, None] = {}

    def skip(self, cause: str, lines: Iterable[int], count: int = 1) -> None:
        """The cause completes "skipped 3 rows ..."."""
        self._add(cause, True, lines, count)

    def note(self, cause: str, lines: Iterable[int], count: int = 1) -> None:
        self._add(cause, False, lines, count)

    def remark(self, text: str) -> None:
        if len(self.remarks) < _MOST_CAUSES:
            self.remarks[text] = None

    @property
    def skipped(self) -> int:
        return sum(finding.count for finding in self.findings.values() if finding.skipped)

    def located(self) -> list[str]:
        return [f"{self.path}, {_lines(finding)}: {_text(finding)}" for finding in self.findings.values()]

    def _add(self, cause: str, skipped: bool, lines: Iterable[int], count: int) -> None:
        if cause not in self.findings and len(self.findings) >= _MOST_CAUSES:
            cause = "for other reasons" if skipped else "other doubts"
        finding = self.findings.setdefault(cause, Remark(cause, skipped))
        finding.count += count
        first = (int(line) for line, _ in zip(lines, range(LINES_KEPT), strict=False))
        finding.lines = sorted({*finding.lines, *first})[:LINES_KEPT]


def _lines(finding: Remark) -> str:
    more = ", ..." if finding.count > len(finding.lines) else ""
    return f"line{'s' * (finding.count > 1)} {', '.join(map(str, finding.lines))}{more}"


def _text(finding: Remark) -> str:
    if finding.skipped:
        return f"skipped {finding.count:,} row{'s' * (finding.count > 1)} {finding.cause}"
    return finding.cause + (f" ({finding.count:,} in all)" if finding.count > 1 else "")
