"""The alarms' changes that a destination has not been told of, summed up by alarm in bounded memory."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ifms_daemon.pipeline.alarms.alarm import ICE_ALARMS

AlarmKey = tuple[str, str]  # name and subject
AlarmRecord = Mapping[str, Any]


def key_of(record: AlarmRecord) -> AlarmKey:
    return record["name"], record["subject"]


@dataclass(slots=True)
class AlarmNews:
    """What became of one alarm since the last message."""

    first: AlarmRecord
    last: AlarmRecord
    raises: int = 0
    worst: AlarmRecord | None = None  # an ice alarm's raise with the highest figure; any other's newest
    highest: AlarmRecord | None = None  # an ice alarm as it last stood, where it has only cleared

    def add(self, record: AlarmRecord) -> None:
        self.last = record
        if record["state"] == "raised":
            self.raises += 1
            self.update(record)

    def update(self, record: AlarmRecord) -> None:
        """Take a raised alarm's text, unless an ice alarm has already had a higher figure."""
        if not self.worst or record["name"] not in ICE_ALARMS or _figure(record) >= _figure(self.worst):
            self.worst = record

    @property
    def stands(self) -> bool:
        return bool(self.last["state"] == "raised")

    @property
    def is_critical(self) -> bool:
        return bool(self.last["severity"] == "critical")


def add_news(news: dict[AlarmKey, AlarmNews], record: AlarmRecord) -> None:
    """Add one raise or clear. That a past load's alarm has run out is no news."""
    if record["name"] != "pressure_critical_late" or record["state"] == "raised":
        news.setdefault(key_of(record), AlarmNews(record, record)).add(record)


def _figure(record: AlarmRecord) -> float:
    return float(record["value"] or 0)
