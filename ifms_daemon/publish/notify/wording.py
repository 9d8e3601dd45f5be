"""The words of a notification. The alarm's name comes first, as a pager cuts off the rest."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from drivers.times import format_duration, format_time
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.publish.notify.news import AlarmKey, AlarmNews, AlarmRecord, key_of

MOST_TOLD = 12  # any more alarms are only named
_MOST_IN_TITLE = 3


@dataclass(frozen=True, slots=True)
class Notification:
    title: str
    body: str
    kind: Literal["info", "success", "warning", "failure"]  # Apprise's types, which set colour and icon


def alarm_notification(
    station: str,
    news: Sequence[AlarmNews],
    reminders: Sequence[AlarmRecord],
    flapping: Collection[AlarmKey],
    summary_s: float,
) -> Notification:
    """Tell of changed alarms, the worst first, and then of those that still wait to be acknowledged."""
    news = sorted(news, key=lambda each: (not (each.raises and each.is_critical), not each.stands))
    headings = [f"{_name(each.last)} {_state(each)}" for each in news]
    headings += [f"{_name(record)} still stands" for record in reminders]
    paragraphs = [_paragraph(each, summary_s if key_of(each.last) in flapping else None) for each in news]
    paragraphs += [f"Reminder: {_standing(record)}" for record in reminders]
    if len(paragraphs) > MOST_TOLD:
        paragraphs[MOST_TOLD:] = [f"Also: {', '.join(dict.fromkeys(headings[MOST_TOLD:]))[:1500]}."]
    if reminders:
        paragraphs.append(
            f"To stop the reminders, run `ifms alarms ack {reminders[0]['name']}` on the station."
        )
    more = f", and {len(headings) - _MOST_IN_TITLE} more" if len(headings) > _MOST_IN_TITLE else ""
    severities = {record["severity"] for record in (*(each.last for each in news if each.raises), *reminders)}
    return Notification(
        _title(station, ", ".join(headings[:_MOST_IN_TITLE]) + more),
        "\n\n".join(paragraphs),
        "failure" if "critical" in severities else "warning" if severities else "success",
    )


def digest_notification(
    station: str, status: Mapping[str, Any], events: Sequence[IceEvent] | None
) -> Notification:
    """Sum up the station's state, and the last day's ice events, which are None if they can't be read."""
    alarms = status.get("alarms", ())
    health = "healthy" if status.get("healthy") else "NOT HEALTHY"
    lines = [f"At {status['time']} the station is {health}.", _latest(status), _events(events)]
    if peak := status.get("season_max"):
        lines.append(f"The season's highest local peak: {_load(peak)}.")
    if (free_mb := status.get("store", {}).get("free_mb")) is not None:
        lines.append(f"Free disk: {free_mb:,.0f} MB.")
    lines += [_standing(record) for record in alarms] or ["No alarm stands."]
    title = _title(station, f"daily digest, {health}" + (f", {len(alarms)} standing" if alarms else ""))
    return Notification(title, "\n".join(lines), "warning" if alarms else "info")


def trial_notification(station: str) -> Notification:
    body = f"This is a test from `ifms check`. The alarms of station {station} will arrive in the same way."
    return Notification(_title(station, "test message"), body, "info")


def _title(station: str, heading: str) -> str:
    return " ".join(f"IFMS {station}: {heading}".split())  # a line break would end a mail's header


def _name(record: AlarmRecord) -> str:
    return f"{record['name']} {record['subject']}".strip()


def _state(news: AlarmNews) -> str:
    if news.raises > 1:
        return f"raised {news.raises} times"
    return "raised" if news.stands else "raised and cleared" if news.raises else "cleared"


def _paragraph(news: AlarmNews, summary_s: float | None) -> str:
    last = news.last
    start = f"{_name(last)} ({last['severity']})"
    if news.worst is None:
        text = f"{start} cleared at {last['time']}. {last['message']}"
        text += f" At its height: {news.highest['message']}" if news.highest else ""
    elif news.raises == 1:
        text = f"{start} raised at {news.worst['time']}. {news.worst['message']}"
    else:
        span = f"from {news.first['time']} to {last['time']}"
        text = (
            f"{start} was raised {news.raises} times {span}. At {news.worst['time']}: {news.worst['message']}"
        )
    if news.worst and not news.stands:
        text += f" It cleared at {last['time']}. {last['message']}"
    elif news.raises > 1:
        text += " It still stands."
    if summary_s:
        text += f" It comes and goes, so further changes are summed up every {format_duration(summary_s)}."
    return text


def _standing(record: AlarmRecord) -> str:
    acknowledged = ", acknowledged" if record.get("acknowledged") else ""
    start = f"{_name(record)} ({record['severity']}{acknowledged})"
    return f"{start} stands since {record['time']}. {record['message']}"


def _latest(status: Mapping[str, Any]) -> str:
    if not (latest := status.get("latest")):
        return "There is no window yet."
    return f"The latest window{' is STALE' if status.get('latest_stale') else ''}: {_load(latest)}."


def _events(events: Sequence[IceEvent] | None) -> str:
    if not events:
        return (
            "The ice events can't be read."
            if events is None
            else "No ice event was recorded in the last day."
        )
    top = max(events, key=lambda event: event.local_peak_mpa)
    peak = {
        "local_peak_mpa": top.local_peak_mpa,
        "line_load_kn_m": top.line_load_kn_m,
        "quality": top.quality,
    }
    highest = _load(peak | {"time": format_time(top.peak_us)})
    return f"Ice events in the last day: {len(events)}. The highest: {highest}."


def _load(figures: Mapping[str, Any]) -> str:
    units = (("local_peak_mpa", "{:.2f} MPa"), ("line_load_kn_m", "{:.0f} kN/m"))
    known = [form.format(figures[key]) for key, form in units if figures.get(key) is not None]
    return f"{', '.join(known) or 'no figure'} ({figures.get('quality')}) at {figures['time']}"
