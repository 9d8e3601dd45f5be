"""Proxies that stand before a real broker or InfluxDB, and give it the faults of the field.

Each passes everything on until one of its attributes is set, and `mend` clears them all.
"""

import http.client
import random
import select
import socket
import threading
import time
from collections import deque
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.command import Running

CONNECT, PUBLISH = 1, 3
NOT_AUTHORIZED, TOO_LARGE, RATE_TOO_HIGH, QUOTA_EXCEEDED = 0x87, 0x95, 0x96, 0x97


class BrokerProxy(Running):
    """Limits what one client may publish. `reaction` says how it treats a message beyond a limit:

    "hang up" without a word, "disconnect" with MQTT 5's reason, "refuse" that message alone, or "drop" it.
    """

    def __init__(self, broker, **faults):
        self._broker_port = broker.port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._links = set()
        self._threads = []
        self.logins = []  # each client's name
        self.published_s = []  # when each message came
        self.offences = 0
        self.mend()
        self.set(**faults)

    def mend(self):
        self.most_bytes = self.most_per_s = self.forbidden = None
        self.reaction = "hang up"

    def set(self, **faults):
        assert faults.keys() <= {"most_bytes", "most_per_s", "forbidden", "reaction"}
        vars(self).update(faults)

    def strike(self, dice: random.Random):
        """Set one fault at random, under which nothing needs `ifms resend`, and return its name."""
        kind, faults = dice.choice(
            [
                ("packet size", {"most_bytes": 1024}),
                ("access list", {"forbidden": dice.choice(["pressure", "alarm", "latest", "status"])}),
                ("rate limit", {"most_per_s": 45}),
            ]
        )
        self.mend()
        self.set(reaction=dice.choice(["hang up", "disconnect", "refuse"]), **faults)
        return kind

    def settings(self, **more):
        return {"host": "127.0.0.1", "port": self.port} | more

    def cut(self):
        """End every connection, as a bad link does."""
        for link in list(self._links):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def start(self):
        self._spawn(self._accept)

    def kill(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            while thread.is_alive():
                self.cut()
                thread.join(0.05)
        self._listener.close()

    def _spawn(self, work, *arguments):
        thread = threading.Thread(target=work, args=arguments, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _accept(self):
        with suppress(OSError):
            while True:
                self._spawn(self._relay, self._listener.accept()[0])

    def _relay(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self._broker_port)) as broker:
            self._links.add(client)
            for link in (client, broker):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            recent_s = deque()
            while True:
                source = select.select([broker, client], [], [])[0][0]
                packet, body = _read_packet(source)
                if source is broker:
                    client.sendall(packet)
                    continue
                if packet[0] >> 4 == CONNECT:
                    start = 11 + body[10]  # after MQTT 5's properties
                    self.logins.append(body[start + 2 : start + 2 + body[start + 1]].decode())
                if packet[0] >> 4 == PUBLISH and (code := self._judge(packet, body, recent_s)):
                    self._react(client, packet, body, code)
                else:
                    broker.sendall(packet)
        self._links.discard(client)

    def _judge(self, packet, body, recent_s):
        now_s = time.monotonic()
        self.published_s.append(now_s)
        while recent_s and recent_s[0] <= now_s - 1:
            recent_s.popleft()
        if self.most_per_s and len(recent_s) >= self.most_per_s:
            return QUOTA_EXCEEDED if self.reaction == "refuse" else RATE_TOO_HIGH
        recent_s.append(now_s)
        if self.most_bytes and len(packet) > self.most_bytes:
            return TOO_LARGE
        topic = body[2 : 2 + int.from_bytes(body[:2])].decode()
        return NOT_AUTHORIZED if topic.endswith(f"/{self.forbidden}") else None

    def _react(self, client, packet, body, code):
        self.offences += 1
        if self.reaction == "refuse":
            message_id = body[2 + int.from_bytes(body[:2]) :][:2]
            client.sendall(bytes([0x50 if packet[0] & 4 else 0x40, 3, *message_id, code]))
        elif self.reaction != "drop":
            if self.reaction == "disconnect":
                client.sendall(bytes([0xE0, 1, code]))
            raise ConnectionResetError


def _read_packet(link):
    """Return one whole MQTT packet, and its body."""

    def read(count):
        data = link.recv(count, socket.MSG_WAITALL) if count else b""
        if len(data) < count:
            raise ConnectionResetError
        return data

    head = read(2)
    while head[-1] & 0x80:
        head += read(1)
    body = read(sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:])))
    return head + body, body


# What stands in InfluxDB's place: a status, headers and a body.
IMPOSTORS = {
    "json": (200, {"Content-Type": "application/json"}, b'{"status": "ok", "login": "required"}'),
    "page": (200, {"Content-Type": "text/html"}, b"<html>Log in</html>"),
    "empty": (200, {}, b""),
    "accepted": (202, {}, b""),
    "redirect": (302, {"Location": "/login"}, b""),
    "network login": (511, {"Content-Type": "text/html"}, b"<html>Log in</html>"),
    "bad request": (400, {"Content-Type": "text/html"}, b"<html>Bad request</html>"),
    "no content": (204, {}, b""),
}


class InfluxProxy(Running):
    """With `impostor`, a key of IMPOSTORS, it answers by itself, as a captive portal does."""

    def __init__(self, influx, **faults):
        proxy = self
        self._influx = influx
        self.offences = 0
        self.mend()
        vars(self).update(faults)

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, headers, text = proxy._answer(self, body)
                with suppress(OSError):
                    self.send_response(status)
                    for header in (headers | {"Content-Length": len(text)}).items():
                        self.send_header(*header)
                    self.end_headers()
                    self.wfile.write(text)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a client that was killed

    def mend(self):
        self.impostor = self.most_bytes = None

    def strike(self, dice: random.Random):
        """Set one fault at random, under which nothing needs `ifms resend`, and return its name."""
        self.impostor = dice.choice([name for name in IMPOSTORS if name not in ("no content", "bad request")])
        return "captive portal"

    def settings(self, **more):
        return self._influx.settings(url=f"http://127.0.0.1:{self._server.server_port}", **more)

    def start(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def kill(self):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request, body):
        if impostor := self.impostor:
            self.offences += 1
            return IMPOSTORS[impostor]
        if self.most_bytes and len(body) > self.most_bytes:
            self.offences += 1
            return 413, {}, b""
        link = http.client.HTTPConnection("127.0.0.1", self._influx.port, timeout=120)
        try:
            link.request(request.command, request.path, body, dict(request.headers))
            answer = link.getresponse()
            own = {key: value for key, value in answer.getheaders() if key.startswith(("X-", "Content-Type"))}
            return answer.status, own, answer.read()
        except (OSError, http.client.HTTPException):
            return 502, {}, b""
        finally:
            link.close()
