"""The daemon's task that serves the page. Whatever is wrong with its port, the daemon goes on."""

import asyncio
import logging
import socket
from collections.abc import Callable

from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.web import WebSettings
from ifms_daemon.store.store import Store
from ifms_daemon.web.listener import answer_clients
from ifms_daemon.web.past import ReadStatus
from ifms_daemon.web.routes import Routes

RETRY_S = 5.0

log = logging.getLogger(__name__)


async def serve(
    settings: Settings, store: Store, status: ReadStatus, on_listening: Callable[[str], None]
) -> None:
    """Serve the page until cancelled. `on_listening` is told its address."""
    if not settings.web.enabled:
        return
    with await _listen(settings.web) as listener:
        on_listening(_address(*listener.getsockname()[:2]))
        await answer_clients(listener, Routes(settings, store, status).answer)


async def _listen(web: WebSettings) -> socket.socket:
    """Open the port, trying again for as long as it can't be had."""
    told = False
    while True:
        try:
            found = await asyncio.get_running_loop().getaddrinfo(web.host, web.port, type=socket.SOCK_STREAM)
            # Of a name's addresses the IPv4 one comes first, as every client tries it.
            family, *_, address = min(found, key=lambda each: each[0])
            return socket.create_server(address, family=family, backlog=256)
        except (OSError, UnicodeError) as error:
            if not told:
                message = (
                    "The page can't listen on %s port %d (%s). Logging goes on; free the port or change [web]"
                )
                log.warning(message, web.host, web.port, str(error).partition(" (while")[0])
            told = True
        await asyncio.sleep(RETRY_S)


def _address(host: str, port: int) -> str:
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
