"""`file` mode: follow logs that another program appends to.

Files are read in threads that nothing waits for, so a dead share holds up neither the daemon nor its exit.
A position is committed together with its scans, so a crash loses nothing and repeats nothing.
"""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from drivers.errors import InputError
from drivers.logs.following.growing_log import Bookmark, GrowingLog
from drivers.scan_identity import FARTHEST_COPY_US, distinct_scans
from drivers.scans import ScanBlock
from drivers.tables.hints import Hints
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.replay.inputs import channel_map_of
from ifms_daemon.service.acquisition.file.arrivals import Arrivals
from ifms_daemon.service.acquisition.file.follower import Follower
from ifms_daemon.service.acquisition.file.open_log import LogPiece
from ifms_daemon.service.acquisition.file.position import FilePosition
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.protocol import Sampling, SourceState
from ifms_daemon.service.acquisition.source.recorder import LoggerIdentity, Recorder
from ifms_daemon.settings.model import Settings

POLL_S = 0.2
HUNG_S = 10.0
UPKEEP_S = 5.0
LIVE_BYTES = 262_144  # with more than this still to read, scans are a backlog
PIECES_A_COMMIT = 16

_ALL_POSITIONS = "followed files"
_LATEST_POSITION = "followed file"
_STORE_ERRORS = (sqlite3.DatabaseError, InputError, OSError)

Result = TypeVar("Result")

log = logging.getLogger(__name__)


def growing_log(settings: Settings, path: Path, bookmark: Bookmark | None = None) -> GrowingLog:
    """Make the reader of one followed file, which matches its columns as replay does."""
    hints = Hints(settings.logger.timezone, settings.logger.date_order)
    return GrowingLog(path, channel_map_of(settings), hints, bookmark)


class FileSource:
    def __init__(self, settings: Settings, recorder: Recorder, host: HostClock) -> None:
        assert settings.logger.file
        self._settings = settings
        self._pattern = settings.logger.file
        self._recorder = recorder
        self._host = host
        self._arrivals = Arrivals(None, max(1 / each.rate_hz for each in settings.schedules))
        self._has_files: bool | None = None
        self._error = ""
        self._unread_bytes = 0
        self._bytes_a_scan = 100.0
        self._skipped_rows = 0
        self._ran_s = self._scan_s = time.monotonic()
        self._blocked_since_s: float | None = None

    def claim(self) -> None:
        """Do nothing: any number of readers may share a file, and it need not exist yet."""

    def close(self) -> None:
        """Do nothing: `run` closes its own files."""

    def ask_for(self, sampling: Sampling) -> bool:
        return False

    async def read_clock(self) -> float | None:
        return None

    async def set_clock(self, reason: str, *, force: bool) -> float:
        raise InputError(
            "logger.mode", "is file, which can't reach the logger", "Set its clock with its own software."
        )

    @property
    def state(self) -> SourceState:
        now_s = time.monotonic()
        is_hung = self._blocked_since_s is not None and now_s - self._blocked_since_s > HUNG_S
        error = (
            f"{self._pattern} doesn't answer. Check the disk or share that it is on."
            if is_hung
            else self._error
        )
        finding = Finding.of_trouble("logger_file", error, "The followed files can be read.")
        return SourceState(
            connected=bool(self._has_files) and not is_hung,
            idle_s=now_s - self._ran_s,
            trouble=(error or self._why_silent()) if now_s - self._scan_s > self._patience_s else "",
            corrupt_records=self._skipped_rows,
            scans_awaited=round(self._unread_bytes / self._bytes_a_scan) if self._is_behind else 0,
            catching_up=self._is_behind,
            findings=(finding if error or self._has_files is not None else Finding("logger_file", "", None),),
        )

    async def run(self) -> None:
        follower = Follower(self._pattern, partial(growing_log, self._settings), await self._resume())
        upkeep_s = 0.0
        pieces = 0
        try:
            while True:
                piece = await self._blocking(follower.step)
                await self._take(piece, follower)
                pieces += 1
                if not piece:
                    if time.monotonic() >= upkeep_s:
                        await self._upkeep(follower)
                        upkeep_s = time.monotonic() + UPKEEP_S
                    await asyncio.sleep(POLL_S)
                elif self._is_behind and pieces % PIECES_A_COMMIT == 0:
                    # Reading a backlog is faster than storing it.
                    await self._recorder.flush()
        finally:
            if self._blocked_since_s is None:
                detached(follower.close, "followed files")

    @property
    def _is_behind(self) -> bool:
        return self._unread_bytes > LIVE_BYTES

    @property
    def _patience_s(self) -> float:
        return self._settings.alarms.logger_silent_s if self._has_files and not self._error else 0

    def _why_silent(self) -> str:
        if self._has_files is False:
            return f"No file matches {self._pattern}. Check logger.file, and the program that writes it."
        if not self._has_files:
            return ""
        return (
            f"No new row is in {self._pattern}. Check the program that writes it. If it collects only "
            "now and then, set alarms.logger_silent_s above its interval."
        )

    async def _resume(self) -> list[FilePosition]:
        """Load the positions and the newest scan's time. Without them, every file is read again."""
        try:
            saved = await asyncio.to_thread(self._recorder.load_checkpoint, _ALL_POSITIONS) or []
            latest = await asyncio.to_thread(self._recorder.load_checkpoint, _LATEST_POSITION)
            if latest:
                self._arrivals.newest_us = latest["newest_us"]
                saved.append(latest["position"])
            elif span := await asyncio.to_thread(self._recorder.store.scans.span):
                self._arrivals.newest_us = min(span[1], self._host.now_us())
            return [FilePosition.from_json(each) for each in saved]
        except (*_STORE_ERRORS, KeyError, TypeError, ValueError) as error:
            log.error("The store can't say how far the files were read, so they are read again: %s", error)
            return []

    async def _blocking(self, work: Callable[[], Result]) -> Result:
        """Do the work in a thread. However long it hangs, this task shows the watchdog that it is alive."""
        self._blocked_since_s = time.monotonic()
        outcome = asyncio.wrap_future(detached(work, "followed files"))
        while not outcome.done():
            await asyncio.wait([outcome], timeout=1)
            self._ran_s = time.monotonic()
        self._blocked_since_s = None
        return outcome.result()

    async def _take(self, piece: LogPiece | None, follower: Follower) -> None:
        self._has_files = follower.has_files
        self._unread_bytes = follower.unread_bytes
        error = next(iter(follower.errors.values()), "")
        if error and error != self._error:
            log.warning("%s", error)
        self._error = error
        if piece:
            await self._record(piece, follower)
        elif follower.files_changed:
            self._save_positions(follower)

    async def _record(self, piece: LogPiece, follower: Follower) -> None:
        appended = piece.appended
        for remark in appended.remarks:
            log.warning("%s", remark)
        self._skipped_rows += appended.skipped_rows
        scans = appended.scans
        if self._arrivals.reaches_back(scans):
            await self._recorder.flush()
            scans = await asyncio.to_thread(self._unstored, scans)
        new, old = self._arrivals.sort(scans, self._host.now_us(), appended=not piece.from_the_start)
        with self._recorder.together():
            if len(old):
                self._recorder.add_late(old)
            if len(new):
                self._scan_s = time.monotonic()
                self._bytes_a_scan = piece.position.offset / piece.position.bookmark.line
                if piece.serial:
                    self._recorder.identity = LoggerIdentity(piece.serial)
                (self._recorder.add_late if self._is_behind else self._recorder.add_live)(new)
            if follower.files_changed:
                self._save_positions(follower)
            latest = {"position": piece.position.to_json(), "newest_us": self._arrivals.newest_us}
            self._recorder.save_checkpoint(_LATEST_POSITION, latest)

    def _save_positions(self, follower: Follower) -> None:
        self._recorder.save_checkpoint(_ALL_POSITIONS, [each.to_json() for each in follower.positions()])

    def _unstored(self, scans: ScanBlock) -> ScanBlock:
        """Leave out what the store has already, as an overwritten file repeats it."""
        period_us = (int(scans.time_us.min()) - FARTHEST_COPY_US, int(scans.time_us.max()) + FARTHEST_COPY_US)
        with suppress(*_STORE_ERRORS):
            for stored in self._recorder.store.scans.read(*period_us, channels=scans.channels):
                scans = scans.take(distinct_scans(ScanBlock.join([stored, scans]))[len(stored) :])
        return scans

    async def _upkeep(self, follower: Follower) -> None:
        """With every file read to its end, record the gaps, and read again what the store has lost."""
        store = self._recorder.store
        with suppress(*_STORE_ERRORS):
            lost = await asyncio.to_thread(store.lost.pending)
            if not (lost or self._arrivals.gaps) or not await self._recorder.flush():
                return
            while self._arrivals.gaps:
                start_us, end_us = self._arrivals.gaps.pop(0)
                if not await asyncio.to_thread(store.scans.count, start_us + 1, end_us):
                    self._recorder.add_gap(start_us, end_us, "the followed file has no rows of this time")
            if lost:
                await self._blocking(partial(follower.rewind, min(span.start_us for span in lost)))
                with self._recorder.together():
                    self._save_positions(follower)
                    self._recorder.save_checkpoint(_LATEST_POSITION, None)
                    for span in lost:
                        store.lost.done(span)
                        self._arrivals.gaps.append((span.start_us, span.end_us))
