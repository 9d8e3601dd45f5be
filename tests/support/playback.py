"""Play back a transcript of `ifms commission`, as a line to a logger that is no longer there."""

import asyncio
import json

from drivers.dt80.transcript import HIDDEN


class Playback:
    """Each received line comes as long after the command before it as it did. Commands must be the same."""

    def __init__(self, text):
        self.passages = [json.loads(line) for line in text.splitlines()]
        self._on_data = None

    def claim(self):
        pass

    async def open(self, on_data, on_lost):
        self._on_data = on_data
        self._answer(0)

    def send(self, data):
        for command in data.decode("latin-1").split("\r")[:-1]:
            passage = self.passages.pop(0)
            assert passage["sent"] in (f"{command}\r", f"{HIDDEN}\r"), f"{command!r} is not {passage}"
            self._answer(passage["s"])

    def _answer(self, since_s):
        loop = asyncio.get_running_loop()
        count = 0
        while self.passages and "received" in self.passages[0]:
            passage = self.passages.pop(0)
            count += 1
            # Timers for one instant may fire in any order.
            delay_s = passage["s"] - since_s + count * 1e-8
            loop.call_later(delay_s, self._on_data, passage["received"].encode("latin-1"))

    def check(self):
        pass

    close = release = check
