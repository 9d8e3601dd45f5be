"""The daemon's end of the local channel."""

import asyncio
import json
import logging
import os
import socket
import struct
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from ifms_daemon.service.runtime.control_client import (
    MAX_REQUEST_BYTES,
    SOCKET_NAME,
    Handler,
    fileless_address,
    socket_address,
)

MAX_CLIENTS = 32
CLIENT_PATIENCE_S = 10

_PEER = struct.Struct("iII")

log = logging.getLogger(__name__)


async def serve_control(data_dir: Path, handlers: Mapping[str, Handler]) -> None:
    """Answer commands until cancelled. The caller has locked the folder, so any socket in it is stale."""
    clients: set[asyncio.Task[None]] = set()
    try:
        listener = _bound_in_folder(data_dir)
    except OSError:
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(fileless_address(data_dir))
        has_file = False
    else:
        has_file = True

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not has_file and not _is_own_user_or_group(writer):
            fix = "Run the command with sudo, or as the daemon's user."
            writer.write(_line(_error(SOCKET_NAME, "permission denied", fix)))
            writer.close()
            return
        if len(clients) >= MAX_CLIENTS:
            writer.write(_line(_error(SOCKET_NAME, "the daemon has too many clients", "Try again.")))
            writer.close()
            return
        client = asyncio.create_task(_serve(reader, writer, handlers), name="control client")
        clients.add(client)
        client.add_done_callback(clients.discard)

    server = await asyncio.start_unix_server(accept, sock=listener, limit=MAX_REQUEST_BYTES)
    try:
        await asyncio.Event().wait()
    finally:
        server.close()
        with suppress(OSError):
            (data_dir / SOCKET_NAME).unlink()
        for client in clients:
            client.cancel()
        await asyncio.gather(*clients, return_exceptions=True)


def _is_own_user_or_group(writer: asyncio.StreamWriter) -> bool:
    """Do for a socket without a file what the file's mode does otherwise."""
    peer = writer.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _PEER.size)
    _, user, group = _PEER.unpack(peer)
    return user in (0, os.geteuid()) or group == os.getegid()


def _bound_in_folder(data_dir: Path) -> socket.socket:
    path = data_dir / SOCKET_NAME
    path.unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    try:
        with socket_address(data_dir) as address:
            listener.bind(address)
        path.chmod(0o660)  # before it listens, so nobody else gets in meanwhile
    except OSError:
        listener.close()
        raise
    return listener


async def _serve(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, handlers: Mapping[str, Handler]
) -> None:
    try:
        with suppress(ConnectionError, TimeoutError):
            writer.write(await _answer(reader, handlers))
            writer.close()
            async with asyncio.timeout(CLIENT_PATIENCE_S):
                await writer.wait_closed()
    finally:
        writer.transport.abort()


async def _answer(reader: asyncio.StreamReader, handlers: Mapping[str, Handler]) -> bytes:
    try:
        async with asyncio.timeout(CLIENT_PATIENCE_S):
            request = json.loads(await reader.readline())
        command = str(request["command"])
        arguments = dict(request.get("arguments", {}))
    except (ValueError, TypeError, KeyError, RecursionError):
        return _line(_error(SOCKET_NAME, "not a request", "Send one line of JSON, under 1 MB."))
    if command not in handlers:
        fix = "Restart it, so that it is of the same release as this command."
        return _line(_error(command, "the daemon has no such command", fix))
    try:
        return _line({"result": await handlers[command](arguments)})
    except InputError as error:
        return _line(_error(error.place, error.cause, error.fix))
    except Exception as error:
        log.exception("The command %s failed", command)
        return _line(_error(command, f"failed in the daemon ({error!r})", "See the daemon's log."))


def _error(place: str, cause: str, fix: str) -> dict[str, Any]:
    return {"error": [place, cause, fix]}


def _line(answer: Mapping[str, Any]) -> bytes:
    return json.dumps(answer).encode() + b"\n"
