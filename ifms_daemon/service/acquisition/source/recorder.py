"""What a source hands over: live scans, late scans, gaps, and a checkpoint that is committed with them."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from drivers.scans import ScanBlock
from drivers.times import format_time
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.history import Gap

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class LoggerIdentity:
    """Who took the scans. An empty text is not known."""

    serial: str = ""
    job: str = ""  # only where its name is the one sign that the channels may have changed


class Recorder:
    """Stores what a source hands over, and passes the scans on. Call it from the event loop's thread.

    Writes only queue, so none waits for the disk. `store` is there for a source to read what it already has.
    """

    def __init__(
        self,
        store: Store,
        on_live: Callable[[ScanBlock], None] = lambda _: None,
        on_late: Callable[[ScanBlock], None] = lambda _: None,
    ) -> None:
        self.store = store
        self.identity = LoggerIdentity()  # a source sets it before it hands over that logger's scans
        self._on_live = on_live
        self._on_late = on_late

    def add_live(self, block: ScanBlock) -> None:
        """Store new scans, and have their windows and alarms computed at once."""
        self.store.scans.add(block)
        self._pass_on(self._on_live, block)

    def add_late(self, block: ScanBlock) -> None:
        """Store scans from the past. Those already stored are passed over, and the rest recomputed."""
        self.store.scans.add_late(block)
        self._pass_on(self._on_late, block)

    def add_gap(self, start_us: int, end_us: int, reason: str) -> None:
        """Record that the scans between two times are lost for good."""
        log.warning("No scans from %s to %s: %s", format_time(start_us), format_time(end_us), reason)
        self.store.gaps.add(Gap(start_us, end_us, reason))

    def save_checkpoint(self, name: str, value: object) -> None:
        """Save how far the source has got, as JSON. It is never on disk ahead of the scans before it."""
        self.store.state.set(name, value)

    def load_checkpoint(self, name: str) -> Any:
        """Return what was last saved under this name, or None."""
        return self.store.state.get(name)

    def together(self) -> AbstractContextManager[None]:
        """Commit everything handed over inside the block in one transaction."""
        return self.store.together()

    async def flush(self) -> bool:
        """Wait until all that was handed over is on disk. Return False if the disk refuses it."""
        return await asyncio.to_thread(self.store.flush)

    def _pass_on(self, take: Callable[[ScanBlock], None], block: ScanBlock) -> None:
        try:
            take(block)
        except Exception:
            log.exception("Scans were stored, but their processing failed")
