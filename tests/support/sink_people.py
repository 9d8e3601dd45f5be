"""Real local servers that receive notifications: a webhook, and a mail server."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.command import Running
from tests.support.servers import free_port

SECRET = "s3cretT0ken"


class Webhook(Running):
    """Keeps each message's JSON. It answers with `status`, and can be killed and started again."""

    def __init__(self):
        self.port = free_port()
        self.url = f"json://ifms:{SECRET}@127.0.0.1:{self.port}/hook/{SECRET}"
        self.messages = []
        self.status = 200
        self._server = None

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if (status := hook.status) == 200:
                    hook.messages.append(message)
                self.send_response(status)
                self.send_header("Location", "/login")
                self.end_headers()
                self.wfile.write(self.path.encode())

            def do_GET(self):
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def kill(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


class MailServer(Running):
    """Takes mail from the account `ifms` alone."""

    def __init__(self):
        self.port = free_port()
        self.messages = []
        self._controller = Controller(
            self, "127.0.0.1", self.port, ready_timeout=60, authenticator=_log_in, auth_require_tls=False
        )

    def url(self, password=SECRET):
        people = "from=ifms@example.org&to=watch@example.org"
        return f"mailto://ifms:{password}@127.0.0.1:{self.port}?smtp=127.0.0.1&mode=insecure&{people}"

    async def handle_DATA(self, _server, _session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def start(self):
        self._controller.start()

    def kill(self):
        self._controller.stop(no_assert=True)


def _log_in(_server, _session, _envelope, _mechanism, login):
    return AuthResult(success=login == (b"ifms", SECRET.encode()), handled=False)
