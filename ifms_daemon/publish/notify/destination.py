"""One of Apprise's URLs, and sending a message to it. Only `send` ever sees the URL itself."""

import asyncio
import hashlib
import json
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import SecretStr

from ifms_daemon.publish.delivery.errors import SinkError, SinkRejection
from ifms_daemon.publish.notify.wording import Notification
from ifms_daemon.settings.sections.notify import NotifySettings

SEND_S = 45.0
MOST_AT_ONCE = 3  # each process takes some 50 MB

_PROGRAM = Path(__file__).with_name("apprise_process.py")


@dataclass(frozen=True, slots=True)
class Destination:
    url: SecretStr
    place: str  # its name in messages, such as "notify.urls, entry 2 (mailto)"
    critical_only: bool
    gets_digest: bool

    @property
    def key(self) -> str:
        """A name for its cursor, which follows the URL wherever it stands in the list.

        It is too short to confirm a guess at a password, and long enough to tell a few URLs apart.
        """
        return f"notify-{hashlib.sha256(self.url.get_secret_value().encode()).hexdigest()[:6]}"

    async def send(self, notification: Notification | None) -> None:
        """Deliver the notification, or with None only check the URL. Raises SinkError."""
        request = {"url": self.url.get_secret_value().strip()}
        if notification:
            request |= {"title": notification.title, "body": notification.body, "kind": notification.kind}
        try:
            answer = json.loads((await _run_apprise(request)).splitlines()[-1])
        except TimeoutError:
            answer = {"outcome": "away", "cause": "it gives no answer"}
        except (OSError, ValueError, IndexError) as error:
            answer = {"outcome": "away", "cause": f"Apprise's process failed with {type(error).__name__}"}
        if answer["outcome"] == "invalid":
            raise SinkRejection(self.place, answer["cause"], "Write it as Apprise's manual shows.")
        if answer["outcome"] == "refused":
            raise SinkRejection(self.place, answer["cause"], "Check the URL's address, account and token.")
        if answer["outcome"] != "done":
            raise SinkError(self.place, answer["cause"], "Check the station's link, and the URL's address.")


def destinations_of(settings: NotifySettings) -> list[Destination]:
    """List each URL once. One that stands in both lists is told all that either would tell it."""
    found: dict[str, Destination] = {}
    for name, urls in (("critical_urls", settings.critical_urls), ("urls", settings.urls)):
        for number, url in enumerate(urls, 1):
            service = url.get_secret_value().strip().partition("://")[0]
            is_pager = name == "critical_urls"
            found[url.get_secret_value()] = Destination(
                url,
                place=f"notify.{name}, entry {number} ({service})",
                critical_only=is_pager or settings.min_severity == "critical",
                gets_digest=not is_pager,
            )
    return list(found.values())


async def _run_apprise(request: dict[str, str]) -> bytes:
    # By a pipe, since every user of the host can read a command line. The daemon's secrets stay behind.
    private = ("IFMS_", "NOTIFY_SOCKET", "WATCHDOG_", "CREDENTIALS_")
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        "-P",
        _PROGRAM,
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        env={name: value for name, value in os.environ.items() if not name.upper().startswith(private)},
    )
    try:
        async with asyncio.timeout(SEND_S):
            output, _ = await process.communicate(json.dumps(request).encode())
        return output
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
