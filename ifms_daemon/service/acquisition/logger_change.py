"""Notice another logger, and doubt the zeros until someone confirms them.

Each logger reads a gauge a little differently, and whoever changed it may have moved wires. The doubt is a
calibration like any other, so it holds in replay too, and a new zero or `ifms calibrate confirm` ends it.
"""

import asyncio
import logging
import sqlite3
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

from drivers.errors import InputError
from drivers.times import format_time
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.recorder import LoggerIdentity
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

log = logging.getLogger(__name__)

POLL_S = 2.0
_NOTE = "logger identity"
_STORE_ERRORS = (sqlite3.DatabaseError, InputError, OSError)


def stored_identity(store: Store) -> LoggerIdentity:
    """Return the logger that the store's latest scans came from."""
    saved = store.state.get(_NOTE, {})
    return LoggerIdentity(saved.get("serial", ""), saved.get("job", ""))


class LoggerWatch:
    def __init__(
        self, settings: Settings, store: Store, host: HostClock, apply: Callable[[Calibration], None]
    ) -> None:
        """`apply` is to make the live pipeline use a new calibration at once."""
        self._settings = settings
        self._store = store
        self._host = host
        self._apply = apply
        self._known = LoggerIdentity()
        self._last_us: int | None = None  # of the known logger's last scan
        self._doubt: str | None = None  # None while the store can't say
        self._changes: set[str] = set()  # since the doubt began
        self._added = ""  # the name of our latest calibration
        self._doubted = asyncio.Event()
        self._doubted.set()
        try:
            self._known = stored_identity(store)
            self._last_us = span_us[1] if (span_us := store.scans.span()) else None
        except _STORE_ERRORS as error:
            log.error("The store can't say which logger took its scans: %s", error)

    def observe(self, identity: LoggerIdentity, first_us: int, last_us: int) -> None:
        """Take the identity behind a block of live scans, before they are passed on."""
        identity = replace(identity, serial=identity.serial or self._known.serial)
        if identity != self._known:
            try:
                self._note_change(identity, first_us)
            except _STORE_ERRORS as error:
                log.error("The change of logger can't be recorded yet: %s", error)
                return
        self._last_us = last_us

    async def run(self) -> None:
        """Watch the calibrations for the end of a doubt, for as long as there is one."""
        while True:
            await self._doubted.wait()
            await asyncio.sleep(POLL_S)
            changes = len(self._changes)
            try:
                doubt = await asyncio.to_thread(self._stored_doubt)
            except _STORE_ERRORS:
                continue
            if doubt is not None and changes == len(self._changes):
                self._doubt = doubt
                if not doubt:
                    self._changes.clear()
                    self._doubted.clear()

    def finding(self) -> Finding:
        if self._doubt is None:
            return Finding("logger_changed", "", None)
        advice = (
            "Its figures are suspect meanwhile. Check that each gauge is on its channel, then take a new "
            "zero with `ifms calibrate zero`, or keep the old one with `ifms calibrate confirm`."
        )
        trouble = self._doubt and f"{self._doubt} {advice}"
        return Finding.of_trouble("logger_changed", trouble, "The zeros hold for this logger.")

    def _stored_doubt(self) -> str | None:
        """Return the latest calibration's doubt, or None while our own may be waiting for the disk."""
        stored = self._store.calibrations.all()
        if self._added and self._added not in (each.name for each in stored):
            return None
        return self._latest(stored).doubt

    def _latest(self, stored: Sequence[Calibration]) -> Calibration:
        now_us = max((self._last_us or 0) + 1, self._host.now_us())
        return calibration_at(self._settings, Conditions(tuple(stored)), now_us)

    def _note_change(self, identity: LoggerIdentity, first_us: int) -> None:
        change = _describe_change(self._known, identity)
        with self._store.together():
            # Two loggers that take turns on one line must not add a calibration with each record.
            if change and change not in self._changes:
                self._doubt = change
                self._doubt_zeros(change, first_us)
                self._changes.add(change)
                self._doubted.set()
            self._store.state.set(_NOTE, {"serial": identity.serial, "job": identity.job})
        self._known = identity

    def _doubt_zeros(self, change: str, first_us: int) -> None:
        """Add a doubted copy of the calibration in force, valid from the old logger's last scan on."""
        stored = self._store.calibrations.all()
        before = calibration_at(self._settings, Conditions(tuple(stored)), first_us)
        start_us = first_us if self._last_us is None else min(first_us, self._last_us + 1)
        taken = {each.name for each in stored}
        stem = f"logger-{format_time(first_us)[:10]}"
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1 + len(self._changes)))
        calibration = replace(
            before,
            name=next(name for name in names if name not in taken),
            valid_from_us=max(start_us, before.valid_from_us),
            # Gauges that it doesn't name go on following the settings.
            gauges=before.gauges if before.name in taken else {},
            who="the daemon",
            why=change,
            made_us=self._host.now_us(),
            doubt=change,
            measured={"doubt": ()},
            serves_earlier=False,
        )
        self._store.calibrations.add(calibration)
        self._added = calibration.name
        self._apply(calibration)


def _describe_change(old: LoggerIdentity, new: LoggerIdentity) -> str:
    sentences = []
    if old.serial and new.serial != old.serial:
        sentences.append(f"The logger's serial number changed from {old.serial} to {new.serial}.")
    if old.job and new.job and new.job != old.job:
        sentences.append(
            f"The logger's job changed from {old.job!a} to {new.job!a}, so its channels may have too."
        )
    return " ".join(sentences)
