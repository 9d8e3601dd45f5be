import asyncio
import json
import socket
import stat

import pytest

from drivers.errors import InputError
from ifms_daemon.service.runtime.control_client import SOCKET_NAME, NoDaemon, ask, socket_address
from ifms_daemon.service.runtime.control_server import serve_control


async def echo(arguments):
    return dict(arguments)


async def refuse(arguments):
    raise InputError("B13", "no such test", "Name one from B1 to B12.")


async def crash(arguments):
    return arguments["absent"]


async def hang(arguments):
    await asyncio.Event().wait()


def beside_server(folder, client):
    async def both():
        handlers = {each.__name__: each for each in (echo, refuse, crash, hang)}
        server = asyncio.create_task(serve_control(folder, handlers))
        await asyncio.sleep(0)
        try:
            return await asyncio.to_thread(client)
        finally:
            server.cancel()
            await asyncio.wait([server])

    return asyncio.run(both())


@pytest.mark.parametrize("name", ["data", "a folder with a very long name, é " * 6])
def test_a_request_is_answered_wherever_the_folder_is(tmp_path, name):
    folder = tmp_path / name
    folder.mkdir()
    assert beside_server(folder, lambda: ask(folder, "echo", note="a\nb é")) == {"note": "a\nb é"}
    assert list(folder.iterdir()) == []


def test_only_the_owner_and_the_group_may_connect(tmp_path):
    assert beside_server(tmp_path, lambda: stat.S_IMODE((tmp_path / SOCKET_NAME).stat().st_mode)) == 0o660


def test_a_dead_daemons_socket_reads_as_no_daemon_and_is_replaced(tmp_path):
    with socket.socket(socket.AF_UNIX) as dead, socket_address(tmp_path) as address:
        dead.bind(address)
    for folder in (tmp_path, tmp_path / "absent", tmp_path / ("absent" * 30)):
        with pytest.raises(NoDaemon):
            ask(folder, "echo")
    assert beside_server(tmp_path, lambda: ask(tmp_path, "echo")) == {}


@pytest.mark.parametrize(
    ("command", "message"),
    [("refuse", "B13: no such test. Name one"), ("crash", "KeyError"), ("other", "no such command")],
)
def test_a_failed_request_gives_a_message_and_the_next_is_served(tmp_path, command, message):
    def client():
        with pytest.raises(InputError, match=message):
            ask(tmp_path, command)
        return ask(tmp_path, "echo", n=1)

    assert beside_server(tmp_path, client) == {"n": 1}


def test_a_handler_that_hangs_holds_up_neither_others_nor_the_end(tmp_path):
    def client():
        with pytest.raises(InputError, match="no answer"):
            ask(tmp_path, "hang", timeout_s=0.05)
        return ask(tmp_path, "echo", n=1)

    assert beside_server(tmp_path, client) == {"n": 1}


@pytest.mark.parametrize(
    "junk", [b"\xff\x00", b"[]", b"3", b'{"command": "echo", "arguments": 3}', b"[" * 9999]
)
def test_junk_is_refused(tmp_path, junk):
    def client():
        with socket.socket(socket.AF_UNIX) as link, socket_address(tmp_path) as address:
            link.connect(address)
            link.sendall(junk + b"\n")
            return json.loads(link.recv(9999))

    assert beside_server(tmp_path, client)["error"][1] == "not a request"
