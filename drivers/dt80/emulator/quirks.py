"""How one logger may differ from another, and what isn't confirmed about a real one.

The defaults are the likeliest, and a driver must work with any.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

from drivers.dt80.emulator.models import MODELS


@dataclass(frozen=True, slots=True)
class Quirks:
    always_prompts: bool = False  # also with /e or /H
    sleeps: bool = True  # and loses what it is sent while it wakes
    refuses_redefinition: bool = True  # of a job that holds data
    reaches_stored_jobs: bool = True  # by RUNJOB, and by job= in COPYD
    date_follows_p31: bool = True
    follows_daylight_saving: bool = True  # as if someone changed the clock; alone, it knows no zone
    clock_as_record: bool = False  # in fixed format, T and D are answered by an immediate record
    marks_bad_values: bool = False  # as 99999.9, not by a word
    errors: Literal["named", "bare", "record"] = "named"
    live_during_unload: Literal["dropped", "delayed", "sent"] = "dropped"
    unload_end: Literal["sealed", "unsealed", "words"] = "sealed"
    answers_clock_setting: bool = True
    tells_its_state: bool = True  # parameters, STATUS9 and free memory
    overruns: Literal["skipped", "late"] = "skipped"  # a scan that falls due while another is being read
    unload_delay_s: float = 0.02
    readings_per_s: float = 25
    memory_mb: float = 128
    inputs: int = 16
    cem20: int = 0  # expansion modules
    serial: int = 80001
    step_ohm: float = 0  # between the resistances that it can give
    noise_microstrain: float = 0  # of each gauge after R0, instead of the settings'

    def changed(self, assignments: Iterable[str]) -> "Quirks":
        """Apply texts such as `sleeps=no`. `model=DT80` sets the inputs and the memory. Raises ValueError."""
        kinds = {field.name: field.type for field in fields(self)}
        changes: dict[str, Any] = {}
        for assignment in assignments:
            name, _, text = assignment.partition("=")
            if name == "model":
                if not (model := MODELS.get(text.upper())):
                    raise ValueError(f"model takes {' or '.join(MODELS)}")
                changes |= {"inputs": model.inputs, "memory_mb": model.memory_mb}
            elif name in kinds:
                changes[name] = _value(name, kinds[name], text.lower())
            else:
                raise ValueError(f"{name!r} is not one of model, {', '.join(kinds)}")
        return replace(self, **changes)


def _value(name: str, kind: object, text: str) -> object:
    if kind is float:
        if not (text.replace(".", "", 1).isdecimal() and 0 < float(text) < 1e6):
            raise ValueError(f"{name} takes a number above 0")
        return float(text)
    if kind is int:
        if not (text.isdecimal() and len(text) <= 6):
            raise ValueError(f"{name} takes a whole number of up to six digits")
        return int(text)
    choices = {"yes": True, "no": False} if kind is bool else {word: word for word in get_args(kind)}
    if text not in choices:
        raise ValueError(f"{name} takes {' or '.join(choices)}")
    return choices[text]
