"""One sink's way through one lane of the outbox."""

from typing import Any

from ifms_daemon.publish.delivery.thinning import Thinning
from ifms_daemon.settings.sections.sinks import SinkSettings
from ifms_daemon.store.tables.outbox import Lane, Outbox


class Feed:
    """Reads on from the sink's cursor, and moves it. A new feed starts again at the cursor."""

    def __init__(self, outbox: Outbox, sink: str, lane: Lane, settings: SinkSettings) -> None:
        self._outbox = outbox
        self._sink = sink
        self._lane = lane
        self._taken = self._delivered = outbox.cursor(sink, lane)
        self._thinning = None
        if lane is Lane.WINDOWS and settings.calm_step_s:
            self._thinning = Thinning(settings.calm_step_s, settings.calm_below_mpa)
        self.behind = False  # the last take may have left some

    @property
    def backlog(self) -> int:
        return self._outbox.last_seq(self._lane) - self._delivered

    @property
    def has_news(self) -> bool:
        return self._taken < self._outbox.last_seq(self._lane) or bool(self._thinning and self._thinning.due)

    @property
    def needs_disk(self) -> bool:
        """Whether the next take would read the disk, and so may block."""
        return self._outbox.needs_disk(self._lane, self._taken)

    def take(self, limit: int) -> list[tuple[int, Any]]:
        """Read up to `limit` entries, and return the number and content of those to be sent."""
        found = self._outbox.read(self._lane, self._taken, limit)
        if found:
            self._taken = found[-1][0].seq
        self.behind = len(found) == limit
        found = [(entry, content) for entry, content in found if content is not None]
        if self._thinning:
            return self._thinning.select(found)
        return [(entry.seq, content) for entry, content in found]

    def mark_delivered(self, before: int | None = None) -> None:
        """Move the cursor past all that was taken, or up to the entry numbered `before`.

        It stays short of the windows that thinning holds back.
        """
        self._delivered = self._taken if before is None else before - 1
        held = self._thinning and self._thinning.first_held
        self._outbox.advance(
            self._sink, self._lane, min(held - 1, self._delivered) if held else self._delivered
        )
