"""What acquisition must remember across a crash: how far it got, and what it still has to fetch.

It is saved in the transaction of the scans that it speaks of, so it is never ahead of them. It may be
behind, which only costs a stretch fetched twice.
"""

from dataclasses import asdict, dataclass, field, replace

from drivers.dt80.job import Channel, Job, Schedule
from drivers.times import SECOND_US
from ifms_daemon.store.store import Store

NOTE = "acquisition"
VERSION = 1
SAVE_EVERY_S = 30.0
MAX_HOLES = 100
MAX_OFFSETS = 100
MAX_JOBS = 30
NEAR_US = 10 * SECOND_US
TICK_US = 100_000  # scans fall due on multiples of this, and are stamped a few milliseconds later
CUT_US = 20_000


def cut_before(stamp_us: int) -> int:
    """Pieces meet just before a tick, so the scans that two passes of a clock gave one tick come together."""
    return (stamp_us + CUT_US) // TICK_US * TICK_US - CUT_US


@dataclass(frozen=True, slots=True)
class Epoch:
    """A stretch of one job in which the logger's stamps need one offset to become UTC."""

    job: str
    offset_us: int
    estimated: bool  # the clock was far off, so the offset is ours and not the time zone's


@dataclass(frozen=True, slots=True)
class Position:
    """The last real-time scan."""

    epoch: Epoch
    stamp_us: int
    schedule: str
    period_us: int
    host_us: int

    @property
    def time_us(self) -> int:
        return self.stamp_us + self.epoch.offset_us


@dataclass(slots=True, eq=False)
class Hole:
    """Stamps between which scans may be missing, both included."""

    epoch: Epoch
    start_us: int  # moves on to each scan that is fetched
    end_us: int
    strikes: int = 0  # from earlier attempts at it
    leftovers: bool = False  # it takes only what no other hole wants
    cursor_us: int = 0  # where the next piece starts
    trouble: str = ""  # what has gone wrong since `start_us`
    period_us: int = 0  # of the scan at `start_us`, if known
    span_us: int = 0  # of the next piece
    due_s: float = 0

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
    """Times between which nothing more can be fetched. What the store then lacks there is a gap."""

    start_us: int
    end_us: int
    reason: str


@dataclass(slots=True)
class Ledger:
    history_from_us: int | None  # until a new station has asked what the logger already holds
    last: Position | None = None
    covered: list[list[int]] = field(default_factory=list)  # the latest unbroken runs of scans, in UTC
    holes: list[Hole] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    offsets_us: list[int] = field(default_factory=list)
    jobs: dict[str, Job] = field(default_factory=dict)
    storm: bool = False

    @classmethod
    def load(cls, store: Store) -> "Ledger":
        note = store.state.get(NOTE)
        if not note or note["version"] != VERSION:
            return cls(history_from_us=(store.scans.span() or (0, 0))[1])
        last = note["last"]
        return cls(
            note["history_from_us"],
            last and Position(**last | {"epoch": Epoch(**last["epoch"])}),
            note["covered"],
            [Hole(**hole | {"epoch": Epoch(**hole["epoch"]), "due_s": 0}) for hole in note["holes"]],
            [Loss(**loss) for loss in note["losses"]],
            note["offsets_us"],
            {
                name: Job(name, tuple(_schedule(**each) for each in schedules))
                for name, schedules in store.state.get(f"{NOTE} jobs", {}).items()
            },
            note["storm"],
        )

    def save(self, store: Store) -> None:
        store.state.set(NOTE, asdict(replace(self, jobs={})) | {"version": VERSION})

    def remember_job(self, job: Job, store: Store) -> None:
        """Its records carry no names, so this is the only key to them once the settings have changed."""
        if job.name not in self.jobs:
            self.jobs = dict([*self.jobs.items(), (job.name, job)][-MAX_JOBS:])
            with store.together():
                store.state.set(
                    f"{NOTE} jobs", {name: asdict(each)["schedules"] for name, each in self.jobs.items()}
                )
                self.save(store)

    def remember_offset(self, offset_us: int) -> None:
        self.offsets_us = [*(each for each in self.offsets_us if each != offset_us), offset_us][-MAX_OFFSETS:]

    def add_hole(self, new: Hole) -> None:
        """Fresh holes that lie close together become one, and so do any once there are many."""
        self.remember_offset(new.epoch.offset_us)
        crowded = len(self.holes) >= MAX_HOLES
        for hole in reversed(self.holes):
            near = new.strikes == hole.strikes == 0 and new.start_us <= hole.end_us + NEAR_US
            alike = (hole.epoch, hole.leftovers) == (new.epoch, new.leftovers)
            if alike and hole.cursor_us <= new.cursor_us and (near or crowded):
                hole.end_us, hole.strikes = max(hole.end_us, new.end_us), min(hole.strikes, new.strikes)
                return
        self.holes.append(new)

    def add_loss(self, new: Loss) -> None:
        if len(self.losses) >= MAX_HOLES:
            last = self.losses.pop()
            new = Loss(min(last.start_us, new.start_us), max(last.end_us, new.end_us), new.reason)
        self.losses.append(new)


def _schedule(letter: str, period_ms: int, keep_hours: int, channels: list[dict[str, str]]) -> Schedule:
    return Schedule(letter, period_ms, keep_hours, tuple(Channel(**channel) for channel in channels))
