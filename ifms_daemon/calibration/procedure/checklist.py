"""The twelve tests, after Appendix B of Zhang's thesis, with what the technician is told to do."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

Kind = Literal["open_circuit", "no_load", "baseline", "disturbance"]


@dataclass(frozen=True, slots=True)
class Step:
    """One timed event."""

    name: str
    instruction: str


@dataclass(frozen=True, slots=True)
class Procedure:
    name: str
    title: str
    kind: Kind
    preparation: str
    steps: tuple[Step, ...] = ()
    wet: bool = False  # the gauges get longer to recover
    inspected: bool = False  # R0 is judged for itself, and the inlet is looked at


def _each(thing: str, instruction: str) -> tuple[Step, ...]:
    places = (f"{side} {thing}" for side in ("left", "middle", "right"))
    return tuple(Step(place, instruction.format(place.upper())) for place in places)


_UNLOADED = "Keep all load off the plate."
_BASELINE = "Leave the plate unloaded, in the open air, with the weather being recorded."
_AIR = f"{_UNLOADED} Have a can of compressed air ready."
_WATER = f"{_UNLOADED} Have a spray bottle of water ready."

_PROCEDURES = (
    Procedure(
        "B1", "Logger alone", "open_circuit", "Unplug all of the plate's connectors. Leave the logger on."
    ),
    Procedure(
        "B2", "Plate connected", "no_load", f"Plug in the plate's connectors, and lock them. {_UNLOADED}"
    ),
    Procedure("B3", "Baseline, logger sheltered", "baseline", f"Put the logger indoors. {_BASELINE}"),
    Procedure(
        "B4", "Baseline, logger outdoors", "baseline", f"Put the logger outside, in its box. {_BASELINE}"
    ),
    Procedure(
        "B5",
        "Shielded cables flexed",
        "disturbance",
        f"{_UNLOADED} Find the shielded cables that run outdoors to the plate.",
        _each("shielded cable", "Bend the {} to and fro, well away from its ends."),
    ),
    Procedure(
        "B6",
        "Logger cables flexed",
        "disturbance",
        f"{_UNLOADED} Find the cables between the round connectors and the logger.",
        _each("logger cable", "Bend the {} to and fro, well away from its ends."),
    ),
    Procedure(
        "B7",
        "Connectors flexed",
        "disturbance",
        f"{_UNLOADED} Find the round connectors.",
        _each("connector", "Rock the cable to and fro where it enters the {}."),
    ),
    Procedure(
        "B8", "Connectors chilled", "disturbance", _AIR, _each("connector", "Blow compressed air on the {}.")
    ),
    Procedure(
        "B9",
        "Logger chilled",
        "disturbance",
        _AIR,
        (Step("logger", "Blow compressed air on the LOGGER and its terminals."),),
    ),
    Procedure(
        "B10",
        "Connectors wetted",
        "disturbance",
        _WATER,
        _each("connector", "Spray water on the {}."),
        wet=True,
    ),
    Procedure(
        "B11",
        "Logger wetted",
        "disturbance",
        _WATER,
        (Step("logger", "Spray a fine mist on the LOGGER's gauge terminals, clear of its power supply."),),
        wet=True,
    ),
    Procedure(
        "B12",
        "Cable inlet and R0",
        "disturbance",
        f"{_UNLOADED} Have gloves, a mirror and a torch ready.",
        (Step("inlet", "Slide the cables gently in and out of the plate's INLET."),),
        inspected=True,
    ),
)

CHECKLIST: Mapping[str, Procedure] = MappingProxyType({each.name: each for each in _PROCEDURES})
