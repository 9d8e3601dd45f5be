"""The daemon and the emulated logger as processes of their own."""

import fcntl
import json
import os
import resource
import signal
import subprocess

from drivers.dt80.emulator.control import inject
from ifms_daemon.service.runtime.control_client import NoDaemon, ask
from ifms_daemon.store.store import Store
from tests.support.command import IFMS, Running, wait_for
from tests.support.stations import write_station


def write_daemon_station(folder, **sections):
    """For a daemon on the emulator at `folder/logger`, with its page on any free port."""
    usual = {
        "station": {"id": "test"},
        "web": {"port": 0},
        # An accelerated logger's clock runs away from the host's.
        "logger": {"port": str(folder / "logger"), "set_clock": "never"},
        "alarms": {"clock_drift_s": 1e9},
    }
    return write_station(
        folder, **usual | {name: usual.get(name, {}) | new for name, new in sections.items()}
    )


def is_idle(status):
    busy = status["logger"]["catching_up"] or status["store"]["recomputing"] or status["model"] != "ready"
    return not busy and all(sink["caught_up"] and not sink["backlog"] for sink in status["sinks"].values())


class Process(Running):
    def __init__(self, config, name, *words, environment=None):
        self.config = config
        self.folder = config.parent
        self.log = config.parent / f"{name}.log"
        self.command = [*IFMS, name, "--config", str(config), *map(str, words)]
        self.environment = os.environ | (environment or {})
        self.process = None

    def start(self, *, wait=True, prefix=(), output=None):
        """`prefix` is a command that runs this one, and `output` a descriptor to use instead of the log."""
        with self.log.open("ab") as log:
            output = log if output is None else output
            self.process = subprocess.Popen(
                [*prefix, *self.command], stdout=output, stderr=output, env=self.environment
            )
        if wait:
            self.wait_for(self.is_up, "the start")

    def wait_for(self, condition, what, timeout_s=90):
        def holds():
            assert self.process.poll() is None, self.log.read_text()
            return condition()

        try:
            return wait_for(holds, what, timeout_s)
        except AssertionError as failure:
            raise AssertionError(f"{failure}\n{self.log.read_text()[-4000:]}") from None

    def stop(self, how=signal.SIGTERM):
        process = self.process
        self.process = None
        if process is None:
            return None
        process.send_signal(how)
        try:
            return process.wait(60)
        finally:
            process.kill()
            process.wait()

    def kill(self):
        self.stop(signal.SIGKILL)


class DaemonProcess(Process):
    def __init__(self, config, *words, environment=None):
        super().__init__(config, "run", *words, environment=environment)
        self.data_dir = self.folder / "data"

    def limit_files(self, size_bytes=resource.RLIM_INFINITY):
        """Refuse its writes beyond this size, as a full disk does; with no size, allow them again."""
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (size_bytes, resource.RLIM_INFINITY))

    def start_with_streams(self, kind, *, wait=True):
        """Start it with standard streams that are closed, full, blocked, or have lost their reader."""
        if kind in ("closed", "full"):
            redirection = "<&- >&- 2>&-" if kind == "closed" else ">/dev/full 2>&1"
            self.start(wait=wait, prefix=["sh", "-c", f'exec "$@" {redirection}', "sh"])
            return
        reading, writing = os.pipe()
        os.write(writing, bytes(fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)))
        # Blocked: the pipe's reading end stays open, as the daemon's own standard input.
        prefix = ["sh", "-c", 'exec "$@" </proc/self/fd/1', "sh"] if kind == "blocked" else []
        try:
            self.start(wait=False, prefix=prefix, output=writing)
        finally:
            os.close(reading)
            os.close(writing)
        if wait:
            self.wait_for(self.is_up, "the start")

    def status(self):
        return ask(self.data_dir, "status", timeout_s=60)

    def until(self, condition, what, timeout_s=90):
        """Returns the first status for which the condition holds."""
        return self.wait_for(lambda: condition(status := self.status()) and status, what, timeout_s)

    def until_settled(self, emulator, timeout_s=120):
        """Halts the logger, and waits until nothing is left to fetch, compute or send."""
        emulator.inject("halt")
        with Store.for_reading(self.data_dir) as store:
            self.wait_for(lambda: store.scans.count() >= emulator.scan_count(), "the last scans", timeout_s)

        # Long enough for the quiet line's last windows, and for what they leave to be computed again.
        since = self.until(is_idle, "the daemon to settle", timeout_s)["uptime_s"]
        while (status := self.status())["uptime_s"] < since + 4 or status["logger"]["silent_s"] < 6:
            if not is_idle(status):
                since = self.until(is_idle, "the daemon to settle", timeout_s)["uptime_s"]
            self.until(lambda later: later["uptime_s"] > status["uptime_s"], "the next second")

    def is_up(self):
        try:
            return self.status()
        except NoDaemon:
            return False


class EmulatorProcess(Process):
    def __init__(self, config, *words):
        self.link = config.parent / "logger"
        self.scans_file = config.parent / "scans.jsonl"
        super().__init__(config, "emulate", "--link", self.link, "--scans", self.scans_file, *words)

    def kill(self):
        super().kill()
        # Its pseudo-terminal's number is free again, so the link could lead to anyone's.
        self.link.unlink(missing_ok=True)

    def inject(self, fault):
        inject(self.link, fault)

    def scan_count(self):
        with self.scans_file.open("rb") as lines:
            return sum(1 for _ in lines)

    def scans(self):
        """Every scan that it took."""
        return [json.loads(line) for line in self.scans_file.read_text().splitlines(True) if line[-1] == "\n"]

    def is_up(self):
        return self.link.exists() and str(self.link) in self.log.read_text()
