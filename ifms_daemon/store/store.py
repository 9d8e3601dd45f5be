"""A station's data folder: everything on disk behind one object, which any thread may use."""

import os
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
from ifms_daemon.store.scans.table import Scans
from ifms_daemon.store.sqlite.connections import sibling
from ifms_daemon.store.sqlite.database import Database
from ifms_daemon.store.sqlite.lock import lock_folder
from ifms_daemon.store.sqlite.schema import FILE_NAME
from ifms_daemon.store.tables import facts, history, inputs
from ifms_daemon.store.tables.outbox import Outbox
from ifms_daemon.store.tables.recompute import Lost, Recompute
from ifms_daemon.store.tables.windows import Windows
from ifms_daemon.store.writing.overflow import Overflow
from ifms_daemon.store.writing.upkeep import IntegrityScan, Upkeep, free_bytes
from ifms_daemon.store.writing.writer import QueuedDatabase


@dataclass(frozen=True, slots=True)
class StoreHealth:
    free_bytes: int
    size_bytes: int
    write_error: str | None
    dropped_scans: int  # since the daemon started, for want of room
    damage: str | None  # for as long as a damaged file lies in the folder


class Store:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._closing = ExitStack()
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
        if not cls.exists(data_dir):
            fix = "Check station.data_dir, or fill it with `ifms run` or `ifms replay --import`."
            raise InputError(data_dir, "holds no store", fix)
        store = cls(Database(data_dir / FILE_NAME, writable=False))
        store.conditions_version()
        return store

    @classmethod
    def for_writing(cls, data_dir: Path) -> Self:
        """Safe beside a running daemon. Each write commits before it returns."""
        _make_folder(data_dir)
        finish_salvage(data_dir / FILE_NAME)
        database = Database(data_dir / FILE_NAME, writable=True)
        database.write()
        return cls(database)

    @classmethod
    def for_daemon(cls, settings: Settings) -> Self:
        """Holds the folder's lock. Writes only queue, and are on disk within a second."""
        data_dir = settings.station.data_dir
        _make_folder(data_dir)
        path = data_dir / FILE_NAME
        if path.exists() and not os.access(path, os.R_OK | os.W_OK):
            raise InputError(
                path, "can't be written by this user", "Give the data folder to the daemon's user."
            )
        database, patrol = QueuedDatabase(path), IntegrityScan()
        store = cls(database)
        with ExitStack() as on_failure:
            on_failure.callback(store.close)
            store._closing.enter_context(lock_folder(data_dir))
            database.open(patrol.first_look, lambda: store.outbox)
            database.start(Upkeep(settings, store.outbox, patrol).step, store._overflow.note)
            on_failure.pop_all()
        return store

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._closing:
            self._database.close()

    def flush(self) -> bool:
        """Waits until all writes so far are on disk. False if the disk refuses them."""
        return self._database.flush()

    def together(self) -> AbstractContextManager[None]:
        return self._database.together()

    @cached_property
    def outbox(self) -> Outbox:
        return Outbox(self._database)

    def conditions(self, start_us: int | None = None, end_us: int | None = None) -> Conditions:
        """Enough to compute the period: its thickness readings come with each source's last before it."""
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
        """Changes when any process adds a calibration, a thickness or a test span."""
        return int(facts.Notes(self._database, "version").get("conditions", 0))

    def facts_after(self, fact_id: int, limit: int) -> list[facts.Fact]:
        """What was added or changed since, in that order, by any process."""
        with self._database.reading() as connection:
            return facts.select(connection, "WHERE id > ? ORDER BY id LIMIT ?", fact_id, limit)

    def back_up(self, target: Path) -> int:
        return back_up(self._database, target)

    def owns(self, path: Path) -> bool:
        """Whether it is the store's file or one of SQLite's beside it, which no output may replace."""
        return path.resolve() in {sibling(self.path.resolve(), end) for end in ("", "-wal", "-shm")}

    def health(self) -> StoreHealth:
        size_bytes = free = 0
        with suppress(OSError):
            free = free_bytes(self.path.parent)
            for file in (self.path, sibling(self.path, "-wal")):
                size_bytes += file.stat().st_size
        damage = None
        if aside := set_aside_files(self.path):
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
