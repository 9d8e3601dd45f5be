"""Hand one message to Apprise. It runs as a short-lived process, so the daemon never holds that library.

Standard input gives `url`, and `title`, `body` and `kind` unless the URL is only to be checked. Standard
output gives `outcome` and `cause`. Apprise's own messages can quote the URL's secrets, so none of their text
leaves this process: only a status code, or one of the phrases below. It imports nothing of the project.
"""

import json
import logging
import os
import re
import signal
import sys

LONGEST_S = 60

# What a failure's text may hold, and what to say of it.
_CAUSES = (
    (r"certificate verify failed", "refused", "its certificate is not trusted"),
    (r"SSLError|SSL: ", "refused", "TLS failed"),
    (r"Name or service not known|name resolution|Failed to resolve", "away", "its name is not known"),
    (r"timed out", "away", "it gives no answer"),
    (r"Connection refused", "away", "the connection was refused"),
    (r"unreachable|No route", "away", "the network can't be reached"),
    (r"Connection reset|unexpectedly closed|RemoteDisconnected", "away", "it closed the connection"),
    (
        r"extension not supported|No suitable authentication",
        "refused",
        "it lacks STARTTLS or the login method",
    ),
)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        # Other debug lines echo the message itself, whose words must not be taken for a cause.
        if record.levelno >= logging.WARNING or re.match(r"\w* ?(Exception|Error)", text):
            self.texts.append(text)


def classify_failure(text: str) -> tuple[str, str]:
    """Return `away` or `refused`, and the cause, from what Apprise logged."""
    if found := re.search(r"\berror=([345]\d\d)\b", text):
        may_pass = found[1] in ("408", "429") or found[1].startswith("5")
        return "away" if may_pass else "refused", f"it answers with HTTP status {found[1]}"
    if found := re.search(r"\(([45]\d\d), b?['\"]", text):
        return "away" if found[1].startswith("4") else "refused", f"it answers with SMTP code {found[1]}"
    for pattern, outcome, cause in _CAUSES:
        if re.search(pattern, text):
            return outcome, cause
    return "away", "Apprise reports a failure"


def deliver(request: dict[str, str]) -> tuple[str, str]:
    """Return the outcome, which is `done`, `invalid`, `refused` or `away`, and its cause."""
    import apprise

    collector = _Collector()
    logger = logging.getLogger("apprise")
    logger.addHandler(collector)
    logger.setLevel(logging.DEBUG)
    # Followed, a redirect to a network's login page would end in a 200, and pass for a delivery.
    asset = apprise.AppriseAsset(app_id="IFMS", app_desc="Ice Force Measurement System", http_redirects=False)
    services = apprise.Apprise(asset=asset)
    if not services.add(request["url"]):
        return "invalid", "Apprise doesn't understand it, or lacks a package for its service"
    if "body" not in request or services.notify(
        request["body"], request["title"], request["kind"], body_format=apprise.NotifyFormat.TEXT
    ):
        return "done", ""
    return classify_failure("\n".join(collector.texts))


def main() -> None:
    signal.alarm(LONGEST_S)  # it must end even if the daemon was killed meanwhile
    try:
        outcome, cause = deliver(json.load(sys.stdin))
    except Exception as error:
        outcome, cause = "refused", f"Apprise failed with {type(error).__name__}"
    print(f"\n{json.dumps({'outcome': outcome, 'cause': cause})}", flush=True)
    os._exit(0)  # a plugin's thread may still be waiting for its server


if __name__ == "__main__":
    main()
