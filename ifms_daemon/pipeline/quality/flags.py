"""Why a record is not `good`: bits while scans are worked on, words in the record."""

from collections.abc import Sequence
from enum import IntFlag, auto

import numpy as np
from numpy.typing import NDArray

from drivers.scans import Mark, Status

Bits = NDArray[np.uint16]

TRUSTED_RIBS = 4
UNEXPLAINED_MISFIT = 100  # chi-squared; 99 of 100 pushing loads stay under 35


class Fault(IntFlag):
    """What is wrong with one reading. All but DOUBTED and NOISY leave it out of the inverse."""

    MISSING = auto()
    OVER_RANGE = auto()
    UNDER_RANGE = auto()
    ERROR = auto()
    OUT_OF_RANGE = auto()
    NO_ZERO = auto()
    STUCK = auto()
    JUMP = auto()
    SPIKE = auto()
    DISAGREES = auto()
    DRIFT = auto()
    DOUBTED = auto()
    NOISY = auto()


class Doubt(IntFlag):
    """What is in doubt about a whole scan. The first word of a name is the flag's subject."""

    CLOCK_RESET = auto()
    CLOCK_STEPPED = auto()
    CLOCK_COARSE = auto()
    READINGS_ROUNDED = auto()
    TEMPERATURE_UNCOMPENSATED = auto()
    CALIBRATION_NO_ZERO = auto()
    GAUGES_FEW = auto()
    GAUGES_NONE = auto()
    LOAD_NEGATIVE = auto()
    LOAD_UNEXPLAINED = auto()
    ICE_BEYOND_REACH = auto()
    ICE_OUTSIDE_BAND = auto()
    CLOCK_REPEATED = auto()
    CALIBRATION_DOUBTED = auto()
    LOAD_SUDDEN = auto()


FAULT_OF_STATUS: Bits = np.full(256, Fault.ERROR, np.uint16)
FAULT_OF_STATUS[[Status.OK, Status.NOT_READ]] = 0
FAULT_OF_STATUS[[Status.MISSING, Status.NOT_YET_SET]] = Fault.MISSING
FAULT_OF_STATUS[Status.OVER_RANGE] = Fault.OVER_RANGE
FAULT_OF_STATUS[Status.UNDER_RANGE] = Fault.UNDER_RANGE

# A scan's marks become the doubts of the same names.
DOUBTS_OF_MARKS: Bits = np.zeros(256, np.uint16)
for _name in Mark.__members__.keys() & Doubt.__members__.keys():
    DOUBTS_OF_MARKS[np.arange(256) & Mark[_name].value != 0] |= Doubt[_name].value


def raise_flag(bits: Bits, where: NDArray[np.bool_], flag: Fault | Doubt) -> None:
    """Set a flag in place."""
    if where.any():
        np.bitwise_or(bits, np.uint16(flag), out=bits, where=where)


def flag_text(gauges: Sequence[str], faults: Sequence[int], doubts: int) -> str:
    """Spell out each gauge's faults and the scan's doubts, as in `H3:stuck gauges:few`."""
    words = [
        f"{gauge}:{str(fault.name).lower()}"
        for gauge, bits in zip(gauges, faults, strict=True)
        if bits
        for fault in Fault(bits)
    ]
    words += [str(doubt.name).lower().replace("_", ":", 1) for doubt in Doubt(doubts)]
    return " ".join(words)
