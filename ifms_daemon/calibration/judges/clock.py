"""The logger's clock, as B1, B2 and the daemon's own check judge it."""

from drivers.scans import Mark, ScanBlock
from drivers.times import format_time, parse_time
from ifms_daemon.calibration.procedure.verdict import Judgement

# A dataTaker that has lost its clock starts again in 1989.
_EARLIEST_US = parse_time("2000-01-01")


def judge_clock(block: ScanBlock, offset_s: float | None, limit_s: float) -> Judgement:
    """Fail a clock that was reset, or whose offset from the true time is over the limit."""
    reset = (block.marks & Mark.CLOCK_RESET).astype(bool) | (block.time_us < _EARLIEST_US)
    if reset.any():
        stamp = format_time(block.stamp_us[reset][0])
        return Judgement(faults=(f"the logger's clock was reset: a scan is stamped {stamp}",))
    if offset_s is None:
        return Judgement(unjudged=("the clock, which was not compared with a true one",))
    if abs(offset_s) > limit_s:
        side = "ahead" if offset_s > 0 else "behind"
        return Judgement(faults=(f"the logger's clock is {abs(offset_s):.1f} s {side}, over {limit_s:g} s",))
    return Judgement(facts=(f"the logger's clock is within {max(abs(offset_s), 0.01):.2f} s",))
