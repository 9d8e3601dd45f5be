"""What one part of `ifms check` finds. A failure keeps data from arriving; a warning makes it worse."""

from typing import Literal

Verdict = Literal["ok", "warning", "fail"]
Outcome = tuple[Verdict, str]
