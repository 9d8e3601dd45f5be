"""What the source must remember across a crash: how far it got, and what it still has to fetch.

It is saved in the transaction of the scans that it speaks of, so it is never ahead of them. It may be
behind, which only costs a stretch fetched twice. A *stamp* is by the logger's clock, and a *time* is UTC.
"""

from dataclasses import dataclass, field

from drivers.dt80.job import Job
from drivers.times import SECOND_US

SAVE_EVERY_S = 30.0
MAX_GAPS = 100
MAX_OFFSETS = 100
NEAR_US = 10 * SECOND_US
TICK_US = 100_000  # scans fall due on multiples of this, and are stamped a few milliseconds later
CUT_US = 20_000


def cut_before(stamp_us: int) -> int:
    """Return where a piece of catch-up may begin or end: just before the stamp's tick.

    Scans that share a tick, because the clock went over it twice, then come in the same piece.
    """
    return (stamp_us + CUT_US) // TICK_US * TICK_US - CUT_US


@dataclass(frozen=True, slots=True)
class Epoch:
    """A stretch of one job in which the logger's stamps need one offset to become UTC."""

    job: str
    offset_us: int
    estimated: bool  # the clock was far off, so the offset is our estimate and not the time zone's


@dataclass(frozen=True, slots=True)
class Position:
    """Where a real-time scan lies, and when it arrived."""

    epoch: Epoch
    stamp_us: int
    schedule: str
    period_us: int
    host_us: int

    @property
    def time_us(self) -> int:
        return self.stamp_us + self.epoch.offset_us


@dataclass(slots=True, eq=False)
class OpenGap:
    """Two stamps between which scans may be missing, both included, and how far their fetching has got."""

    epoch: Epoch
    start_us: int  # moves on to each scan that is fetched
    end_us: int
    retries: int = 0  # how many of its attempts are used up
    unclaimed_only: bool = False  # it takes only the records that belong to no other gap
    cursor_us: int = 0  # where the next piece starts
    failure: str = ""  # what has gone wrong since `start_us`
    period_us: int = 0  # of the scan at `start_us`, if known
    span_us: int = 0  # of the next piece
    # The rest is not saved.
    due_s: float = 0  # by the event loop's clock
    idle: frozenset[str] = frozenset()  # schedules that are known to have no scans in it
    searched: frozenset[str] = frozenset()  # schedules that were asked whether they have any

    def __post_init__(self) -> None:
        self.cursor_us = self.cursor_us or cut_before(self.start_us)

    @property
    def stop_us(self) -> int:
        """Where the last piece ends."""
        return cut_before(self.end_us) + TICK_US

    @property
    def times_us(self) -> tuple[int, int]:
        return self.start_us + self.epoch.offset_us, self.end_us + self.epoch.offset_us


@dataclass(frozen=True, slots=True)
class Loss:
    """Times between which nothing more can be fetched. What the store then lacks there is a gap for good."""

    start_us: int
    end_us: int
    reason: str


@dataclass(slots=True)
class Dt80Checkpoint:
    history_from_us: int | None  # until a new station has asked what the logger already holds
    last: Position | None = None  # of the latest real-time scan
    covered: list[list[int]] = field(default_factory=list)  # the latest unbroken runs of scans, in UTC
    gaps: list[OpenGap] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    offsets_us: list[int] = field(default_factory=list)  # of the latest epochs
    jobs: dict[str, Job] = field(default_factory=dict)  # the only key to their records, which carry no names
    time_guessed: bool = False  # the clock was reset during an outage whose length nothing vouches for
    wild_stamp_signs: int = 0  # of scans stamped far ahead on the logger, that no search has followed yet

    def remember_offset(self, offset_us: int) -> None:
        others_us = (each for each in self.offsets_us if each != offset_us)
        self.offsets_us = [*others_us, offset_us][-MAX_OFFSETS:]

    def add_gap(self, new: OpenGap) -> None:
        """Note a gap. Untried ones that lie close together become one, and so do any once there are many."""
        self.remember_offset(new.epoch.offset_us)
        crowded = len(self.gaps) >= MAX_GAPS
        for gap in reversed(self.gaps):
            near = new.retries == gap.retries == 0 and new.start_us <= gap.end_us + NEAR_US
            alike = (gap.epoch, gap.unclaimed_only) == (new.epoch, new.unclaimed_only)
            if alike and gap.cursor_us <= new.cursor_us and (near or crowded):
                gap.end_us = max(gap.end_us, new.end_us)
                gap.retries = min(gap.retries, new.retries)
                gap.searched -= gap.idle - new.idle
                gap.idle &= new.idle
                return
        self.gaps.append(new)

    def add_loss(self, new: Loss) -> None:
        """Note a loss. Once there are many, it is joined to the last."""
        if len(self.losses) >= MAX_GAPS:
            last = self.losses.pop()
            new = Loss(min(last.start_us, new.start_us), max(last.end_us, new.end_us), new.reason)
        self.losses.append(new)
