"""Takes the technician through one test. The daemon keeps the run, and its scans' clock times every step."""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.times import SECOND_US, format_time
from ifms_daemon.calibration.procedure.checklist import Procedure
from ifms_daemon.cli.calibrate.terminal.keyboard import Keyboard
from ifms_daemon.service.runtime.control_client import NoDaemon, ask

# Three days of scans take a small computer a while.
JUDGING_S = 300

_LOOK_EVERY_S = 0.2


class Guide:
    """Gives the instructions of one run, and tells the daemon of each step."""

    def __init__(
        self, data_dir: Path, procedure: Procedure, keyboard: Keyboard, auto_s: float | None
    ) -> None:
        """Set up a run. With `auto_s` no key is awaited, and each event lasts that long."""
        self._data_dir = data_dir
        self._procedure = procedure
        self._keyboard = keyboard
        self._auto_s = auto_s
        self._run: int | None = None

    def prepare(self, who: str, notes: list[str]) -> int:
        """Start the run, wait for the rig to be prepared, and return the end of the first hands-off time."""
        procedure = self._procedure
        self._run = ask(self._data_dir, "checklist_start", timeout_s=JUDGING_S, test=procedure.name, who=who)
        for note in notes:
            self._ask("note", text=note)
        self._keyboard.say(f"{procedure.name}: {procedure.title}. Ice alarms are off until it ends.")
        if self._keyboard.is_terminal:
            self._keyboard.say("Enter or the space bar goes on. Type a note at any time. Ctrl-C stops.")
        self._keyboard.say(f"\n{procedure.preparation}")
        self._await_press("Press Enter when that is done.")
        ready = self._ask("ready")
        for _, note in ready["notes"]:
            if note.startswith("the clock"):
                self._keyboard.say(f"Noted: {note}.")
        return int(ready["hands_off_until_us"])

    def carry_out(self, calm_until_us: int, inspection_good: bool | None) -> dict[str, Any] | None:
        """Lead through the events, and return the verdict's record."""
        say = self._keyboard.say
        steps = self._procedure.steps
        say("Hands off, while the calm level is measured.")
        self._wait(calm_until_us, "Hands off")
        for number, step in enumerate(steps, 1):
            say(f"\n{number} of {len(steps)}: {step.instruction}")
            self._await_press("Press Enter as you begin.")
            begun = self._ask("begin")
            say(f"Begun at {format_time(begun['now_us'])}")
            lasting_us = round((self._auto_s or 0) * SECOND_US)
            self._wait(max(begun["hands_off_until_us"], begun["now_us"] + lasting_us), "Keep going")
            self._await_press("Keep going. Press Enter as you stop.")
            ended = self._ask("end")
            say(f"Ended at {format_time(ended['now_us'])}. Hands off.")
            self._wait(ended["hands_off_until_us"], "Hands off")
        if self._procedure.inspected and inspection_good is None and self._auto_s is None:
            say("\nLook into the inlet with the mirror and the torch.")
            inspection_good = self._answer("Are the cables and the inlet in good condition?")
        say("")
        record: dict[str, Any] | None = self._ask("finish", inspection_good=inspection_good)
        self._run = None
        return record

    def sit_out(self, until_us: int) -> None:
        """Wait until a baseline is over and judged. The daemon may restart meanwhile."""
        name = self._procedure.name
        while True:
            try:
                self._wait(until_us, "Baseline")
            except NoDaemon:
                time.sleep(1)
                continue
            except InputError:
                pass  # it has ended
            with suppress(NoDaemon):
                if ask(self._data_dir, "checklist_state")["tests"][name]["state"] != "running":
                    self._keyboard.say("")
                    return
            time.sleep(_LOOK_EVERY_S)

    def abandon(self) -> None:
        """Stop the run if it is still under way, so that ice alarms come back."""
        if self._run is not None:
            with suppress(InputError):
                ask(self._data_dir, "checklist_stop", timeout_s=JUDGING_S, run=self._run)
                self._keyboard.say("The run is stopped, and ice alarms are back.")

    def agrees(self, question: str) -> bool:
        """Ask a question after the run. Anything but a yes is a no."""
        if not self._keyboard.is_terminal:
            return False
        self._keyboard.say(f"{question} Type y or n, then Enter.")
        while (line := self._keyboard.line(_LOOK_EVERY_S, True)) is None:
            self._keyboard.show("> ", [], "> ")
        self._keyboard.say("")
        return line.lower() in ("y", "yes")

    def _answer(self, question: str) -> bool:
        self._keyboard.say(question)
        while True:
            line = (self._poll("Type y or n, then Enter.", True, ("y", "yes", "n", "no"))[1] or "").lower()
            if line in ("y", "yes", "n", "no"):
                return line.startswith("y")

    def _await_press(self, prompt: str) -> None:
        if self._auto_s is None:
            if not self._keyboard.is_terminal:
                self._keyboard.say(prompt)
            while self._poll(prompt, True)[1] != "":
                pass

    def _wait(self, until_us: int, prompt: str) -> None:
        """Wait for this time, and for every gauge to be read. Keys do nothing, as cold hands press twice."""
        countdown = ""
        while True:
            seen, _ = self._poll(prompt + countdown, False)
            left_s = (until_us - seen["now_us"]) / SECOND_US
            if left_s <= 0 and not seen.get("awaits_readings"):
                return
            countdown = f": {_duration(left_s)}" if left_s > 0 else ", until every gauge has been read"

    def _poll(
        self, prompt: str, press_wanted: bool, answers: tuple[str, ...] = ()
    ) -> tuple[dict[str, Any], str | None]:
        """Show the live readings, and return them with any line that was typed. Other text is a note."""
        line = self._keyboard.line(_LOOK_EVERY_S, press_wanted)
        if line and line.lower() not in answers:
            self._ask("note", text=line)
            self._keyboard.say(f"Noted: {line}")
        seen = self._ask("look")
        cells = [f"{name} {self._reading(gauge):>9}" for name, gauge in seen["gauges"].items()]
        self._keyboard.show(prompt, cells or ["No scans are arriving."], "> " if answers else "note: ")
        return seen, line

    def _reading(self, gauge: dict[str, Any]) -> str:
        if gauge["open"] or gauge["reading"] is None:
            return "open" if gauge["open"] else "-"
        if self._procedure.kind in ("open_circuit", "no_load") or gauge["microstrain"] is None:
            return f"{gauge['reading']:.7g}"
        return f"{gauge['microstrain']:+.1f} µε"

    def _ask(self, step: str, **arguments: Any) -> Any:
        return ask(self._data_dir, f"checklist_{step}", timeout_s=JUDGING_S, run=self._run, **arguments)


def _duration(seconds: float) -> str:
    return f"{math.ceil(seconds)} s" if seconds < 3600 else f"{seconds / 3600:.1f} h"
