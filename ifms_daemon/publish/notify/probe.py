"""Try the notifications' URLs for `ifms check`."""

import asyncio

from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.delivery.sink import CheckOutcome
from ifms_daemon.publish.notify.destination import MOST_AT_ONCE, Destination, destinations_of
from ifms_daemon.publish.notify.wording import trial_notification
from ifms_daemon.settings.sections.notify import NotifySettings


async def probe(station: str, settings: NotifySettings, *, send: bool) -> list[CheckOutcome]:
    """Return a result for each URL. Only with `send` does anything reach a person."""
    processes = asyncio.Semaphore(MOST_AT_ONCE)

    async def try_one(destination: Destination) -> CheckOutcome:
        try:
            async with processes:
                await destination.send(trial_notification(station) if send else None)
        except SinkError as error:
            return "fail", str(error)
        done = (
            "took a test message" if send else "is well formed; `ifms check --notify` sends it a test message"
        )
        return "ok", f"{destination.place} {done}"

    results = await asyncio.gather(*map(try_one, destinations_of(settings)))
    return results or [
        ("warning", "[notify] has no URL, so no one is told. Give urls, or the credential notify_urls.")
    ]
