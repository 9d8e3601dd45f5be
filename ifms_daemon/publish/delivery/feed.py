"""One sink's way through one lane of the outbox. After a failure, a new feed starts again at the cursor."""

from typing import Any

from ifms_daemon.publish.delivery.thinning import Thinning
from ifms_daemon.settings.sections.sinks import SinkSettings
from ifms_daemon.store.tables.outbox import Lane, Outbox


class Feed:
    def __init__(self, outbox: Outbox, sink: str, lane: Lane, settings: SinkSettings) -> None:
        self._outbox, self._sink, self._lane = outbox, sink, lane
        self._taken = self._delivered = outbox.cursor(sink, lane)
        self._thinning = None
        if lane is Lane.WINDOWS and settings.calm_step_s:
            self._thinning = Thinning(settings.calm_step_s, settings.calm_below_mpa)
        self.behind = False  # the last take left some

    @property
    def backlog(self) -> int:
        return self._outbox.last_seq(self._lane) - self._delivered

    @property
    def has_news(self) -> bool:
        return self._taken < self._outbox.last_seq(self._lane) or bool(self._thinning and self._thinning.due)

    @property
    def needs_disk(self) -> bool:
        return self._outbox.needs_disk(self._lane, self._taken)

    def take(self, limit: int) -> list[Any]:
        found = self._outbox.read(self._lane, self._taken, limit)
        self._taken, self.behind = (found[-1][0].seq if found else self._taken), len(found) == limit
        found = [(entry, content) for entry, content in found if content is not None]
        return self._thinning.sift(found) if self._thinning else [content for _, content in found]

    def delivered(self) -> None:
        """All that was taken has been acknowledged. The cursor stays short of what is held back."""
        self._delivered = self._taken
        held = self._thinning and self._thinning.first_held
        self._outbox.advance(self._sink, self._lane, held - 1 if held else self._taken)
