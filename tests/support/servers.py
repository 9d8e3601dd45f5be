"""Real Mosquitto and InfluxDB on free loopback ports, for tests to start, stop, kill and freeze."""

import base64
import getpass
import json
import os
import random
import signal
import socket
import ssl
import subprocess
import urllib.parse
import urllib.request
import uuid

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.command import Running, wait_for
from tests.support.parts import program

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    """From below the range of outgoing connections, which could take the port of a stopped server."""
    while True:
        port = random.SystemRandom().randrange(12000, 32000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


class Server(Running):
    def __init__(self, folder, name):
        self.port = free_port()
        self.folder = folder / f"{name}-{self.port}"
        self.folder.mkdir(parents=True)
        self.log = self.folder / "log"
        self.command = []
        self.process = None

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, cwd=self.folder)
        wait_for(self._is_up, f"{self.command[0]} to start", 120)

    def stop(self):
        self._end(signal.SIGTERM)

    def kill(self):
        self._end(signal.SIGKILL)

    def freeze(self):
        """Its port stays open, and nothing answers."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def _end(self, how):
        if self.process is not None:
            self.process.send_signal(how)
            self.thaw()
            self.process.wait()
            self.process = None

    def _is_up(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            self._knock()
        except OSError:
            return False
        return True

    def _knock(self):
        socket.create_connection(("127.0.0.1", self.port), 5).close()


class Mosquitto(Server):
    """It keeps sessions and retained messages across `stop`, though not across `kill`."""

    def __init__(self, folder, *lines, anonymous=True):
        super().__init__(folder, "mosquitto")
        self.config = self.folder / "mosquitto.conf"
        usual = [
            f"user {getpass.getuser()}",
            "set_tcp_nodelay true",
            "max_queued_messages 0",
            "persistence true",
            f"persistence_location {self.folder}/",
            f"allow_anonymous {str(anonymous).lower()}",
            f"listener {self.port} 127.0.0.1",
        ]
        self.config.write_text("\n".join([*usual, *lines, ""]))
        self.command = [program("mosquitto"), "-c", self.config]

    def settings(self, **more):
        return {"host": "127.0.0.1", "port": self.port} | more


class Subscriber:
    """Its session outlasts a restart of the broker, so it misses nothing while it reconnects."""

    def __init__(self, broker, topic="ifms/#", login=None, ca_file=None):
        self.messages = []
        self._subscribed = False
        self._client = Client(CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False)
        if login:
            self._client.username_pw_set(*login)
        if ca_file:
            self._client.tls_set(str(ca_file))
        self._client.reconnect_delay_set(0.1, 0.2)
        self._client.on_connect = lambda client, _, flags, *__: (
            flags.session_present or client.subscribe(topic, 1)
        )
        self._client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        self._client.on_message = lambda _, __, message: self.messages.append(message)
        self._client.connect("127.0.0.1", broker.port)

    def __enter__(self):
        self._client.loop_start()
        wait_for(lambda: self._subscribed, "the subscription")
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        # The callbacks hold this object in a cycle, and paho closes its sockets only when it is deleted.
        self._client.on_subscribe = self._client.on_message = None
        del self._client

    def on(self, leaf):
        return [json.loads(each.payload) for each in self.messages[:] if each.topic.endswith(f"/{leaf}")]

    def catch_up(self):
        """Waits for all that the broker has for it: answers come in order."""
        answered = []
        self._client.on_unsubscribe = lambda *_: answered.append(True)
        self._client.unsubscribe("nothing")
        wait_for(lambda: answered, "the broker's answer")


def retained(broker, topic, **options):
    """What a subscriber who joins now is told."""
    with Subscriber(broker, topic, **options) as late:
        late.catch_up()
        return next((json.loads(each.payload) for each in late.messages if each.retain), None)


class InfluxDB(Server):
    """With `login`, a name and password, it takes no one else. `tls`: certificate, key, authority."""

    def __init__(self, folder, database="ifms", login=None, http="", tls=None):
        super().__init__(folder, "influxdb")
        self.url, self.database, self.login = f"http://127.0.0.1:{self.port}", database, login
        self._opener = DIRECT
        if tls:
            http += '\nhttps-enabled = true\nhttps-certificate = "{}"\nhttps-private-key = "{}"'.format(*tls)
            trust = urllib.request.HTTPSHandler(
                context=ssl.create_default_context(cafile=tls[2] if tls[2:] else tls[0])
            )
            self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), trust)
            self.url = self.url.replace("http", "https")
        config = self.folder / "influxdb.conf"
        config.write_text(f"""
            reporting-disabled = true
            reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            auth-enabled = {str(bool(login)).lower()}
            {http}
        """)
        self.command = [program("influxd"), "run", "-config", config]

    def __enter__(self):
        super().__enter__()
        if self.login:
            self.query("CREATE USER {} WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self.login))
        self.query(f'CREATE DATABASE "{self.database}"')
        return self

    def settings(self, **more):
        return {"url": self.url, "database": self.database} | more

    def query(self, text):
        form = urllib.parse.urlencode({"q": text, "db": self.database, "epoch": "ns"})
        results = json.loads(self._post("/query", form))["results"]
        assert not any("error" in result for result in results), results
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for result in results
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    def write(self, lines):
        self._post(f"/write?db={urllib.parse.quote(self.database)}", lines)

    def _post(self, path, body):
        request = urllib.request.Request(self.url + path, body.encode())
        if self.login:
            request.add_header(
                "Authorization", f"Basic {base64.b64encode(':'.join(self.login).encode()).decode()}"
            )
        with self._opener.open(request, timeout=120) as answer:
            return answer.read()

    def _knock(self):
        self._opener.open(f"{self.url}/ping", timeout=5).close()


class VictoriaMetrics(Server):
    """It answers the write API of InfluxDB 2 and 3, though with 204 to anything."""

    def __init__(self, folder):
        super().__init__(folder, "victoria-metrics")
        self.url = f"http://127.0.0.1:{self.port}"
        flags = [f"-httpListenAddr=127.0.0.1:{self.port}", f"-storageDataPath={self.folder}/data"]
        self.command = [program("victoria-metrics"), *flags]
