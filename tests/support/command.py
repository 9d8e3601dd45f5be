"""The `ifms` command as a process of its own."""

import subprocess
import sys
import time

IFMS = [sys.executable, "-m", "ifms_daemon"]


class Running:
    """Something with `start` and `kill`, which is killed however its test ends."""

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()


def run_ifms(*words, **options):
    return subprocess.run([*IFMS, *map(str, words)], capture_output=True, text=True, check=False, **options)


def wait_for(condition, what, timeout_s=60):
    """Returns the condition's first true value. The limit only ends a hang: it is no measure of speed."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return value
