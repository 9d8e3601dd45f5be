"""A station's data folder: everything on disk behind one object, which any thread may use."""

from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self, get_args

from drivers.errors import InputError
from drivers.thickness import ThicknessSource
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.recovery.backup import back_up
from ifms_daemon.store.recovery.salvage import finish_salvage, set_aside_files
from ifms_daemon.store.recovery.stand_in import StandIn
from ifms_daemon.store.scans.table import Scans
from ifms_daemon.store.sqlite.connections import sibling
from ifms_daemon.store.sqlite.database import Database
from ifms_daemon.store.sqlite.schema import FILE_NAME
from ifms_daemon.store.tables import facts, history, inputs
from ifms_daemon.store.tables.outbox import Outbox
from ifms_daemon.store.tables.recompute import Lost, Recompute
from ifms_daemon.store.tables.windows import Windows
from ifms_daemon.store.writing.overflow import Overflow
from ifms_daemon.store.writing.upkeep import IntegrityScan, Upkeep, free_bytes, lane_readers
from ifms_daemon.store.writing.writer import QueuedDatabase


@dataclass(frozen=True, slots=True)
class StoreHealth:
    free_bytes: int | None
    size_bytes: int
    write_error: str | None
    dropped_scans: int  # since the daemon started, for want of room
    damage: str | None  # for as long as a damaged file lies in the folder


class Store:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.path = database.path
        self.scans = Scans(database)
        self.windows = Windows(database, lambda: self.outbox)
        self.recompute = Recompute(database)
        self.lost = Lost(database)
        self.calibrations = inputs.Calibrations(database)
        self.thickness = inputs.ThicknessTable(database)
        self.test_spans = inputs.SpansUnderTest(database)
        self.events = history.Events(database)
        self.gaps = history.Gaps(database)
        self.clock_corrections = history.ClockCorrections(database)
        self.weather = history.WeatherTable(database)
        self.alarms = history.AlarmHistory(database)
        self.checklist = history.ChecklistRuns(database)
        self.state = facts.Notes(database, "state")
        self._overflow = Overflow(database)

    @staticmethod
    def exists(data_dir: Path) -> bool:
        return (data_dir / FILE_NAME).exists()

    @classmethod
    def for_reading(cls, data_dir: Path) -> Self:
        """Open an existing store to read it, also beside a running daemon."""
        if not cls.exists(data_dir):
            fix = "Check station.data_dir, or fill it with `ifms run` or `ifms replay --import`."
            raise InputError(data_dir, "holds no store", fix)
        store = cls(Database(data_dir / FILE_NAME, writable=False))
        store.conditions_version()
        return store

    @classmethod
    def for_writing(cls, data_dir: Path) -> Self:
        """Open or create the store for a command, also beside a running daemon.

        Each write commits before it returns.
        """
        _make_folder(data_dir)
        finish_salvage(data_dir / FILE_NAME)
        database = Database(data_dir / FILE_NAME, writable=True)
        database.write()
        return cls(database)

    @classmethod
    def for_daemon(cls, settings: Settings) -> Self:
        """Open the store for the one daemon, whatever state the disk is in.

        Writes only queue, and are on disk within a second, or as soon as the disk takes them.
        """
        database = QueuedDatabase(settings.station.data_dir / FILE_NAME)
        integrity = IntegrityScan()
        store = cls(database)
        with ExitStack() as on_failure:
            on_failure.callback(store.close)
            if not database.open(integrity.first_look, lambda: (store.calibrations.all(), store.outbox)):
                stand_in = StandIn(database.path, lane_readers(settings))
                database.read_from(stand_in.connection)
                database.write(stand_in.rejoin(database, store.outbox))
            database.start(Upkeep(settings, store.outbox, integrity).step, store._overflow.note)
            on_failure.pop_all()
        return store

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def flush(self) -> bool:
        """Wait until all writes so far are on disk. Return False if the disk refuses them."""
        return self._database.flush()

    def together(self) -> AbstractContextManager[None]:
        """Gather this thread's writes into one transaction."""
        return self._database.together()

    @cached_property
    def outbox(self) -> Outbox:
        return Outbox(self._database)

    def conditions(self, start_us: int | None = None, end_us: int | None = None) -> Conditions:
        """Read what the period's records depend on, with each source's last thickness before it."""
        earlier = {
            self.thickness.last(source, start_us, usable=usable)
            for source in (get_args(ThicknessSource) if start_us is not None else ())
            for usable in (False, True)
        }
        thickness = sorted(filter(None, earlier), key=lambda reading: (reading.time_us, reading.source))
        return Conditions(
            tuple(self.calibrations.all()),
            (*thickness, *self.thickness.read(start_us, end_us)),
            tuple(self.test_spans.all()),
        )

    def conditions_version(self) -> int:
        """Return a number that changes when any process adds a calibration, a thickness or a test span."""
        return int(facts.Notes(self._database, "version").get("conditions", 0))

    def facts_after(self, fact_id: int, limit: int) -> list[facts.Fact]:
        """Return the facts that any process has added or changed since this one, in that order."""
        with self._database.reading() as connection:
            return facts.select(connection, "WHERE id > ? ORDER BY id LIMIT ?", fact_id, limit)

    def new_facts(self) -> facts.NewFacts:
        """Return a watch for one reader's use."""
        return facts.NewFacts(self._database)

    def back_up(self, target: Path) -> int:
        return back_up(self._database, target)

    def owns(self, path: Path) -> bool:
        """Tell whether a path is the store's file or one of SQLite's beside it, which nothing may replace."""
        return path.resolve() in {sibling(self.path.resolve(), end) for end in ("", "-wal", "-shm")}

    @property
    def is_troubled(self) -> bool:
        """Whether the last write failed, or damage waits to be salvaged. It doesn't touch the disk."""
        return bool(self._database.write_error or self._database.damage)

    def health(self) -> StoreHealth:
        """Look at the disk, which may take seconds on a failing card."""
        size_bytes = 0
        free = None
        aside = []
        with suppress(OSError):
            free = free_bytes(self.path.parent)
            aside = set_aside_files(self.path)
            for file in (self.path, sibling(self.path, "-wal")):
                size_bytes += file.stat().st_size
        damage = None
        if self._database.damage and self._database.write_error:
            damage = (
                f"The store is damaged ({self._database.damage}), and new scans are held in memory until "
                "what it holds has been saved. Make room on the disk if it is full."
            )
        elif aside:
            damage = (
                f"The store was damaged, and what could be read was saved. Copy {aside[-1].name} away "
                "from the data folder and delete it there."
            )
        return StoreHealth(free, size_bytes, self._database.write_error, self._overflow.scans, damage)


def _make_folder(data_dir: Path) -> None:
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        fix = "Set station.data_dir to a folder that this user may write."
        raise InputError(data_dir, f"can't be made into the data folder ({error.strerror})", fix) from None
