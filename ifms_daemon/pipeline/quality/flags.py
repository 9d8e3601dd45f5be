"""Why a record is not `good`: bits while scans are worked on, words in the record."""

from collections.abc import Sequence
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from drivers.scans import Mark, Status

Bits = NDArray[np.uint16]

TRUSTED_RIBS = 4
UNEXPLAINED_MISFIT = 100  # chi-squared; 99 of 100 pushing loads stay under 35


class Fault(IntFlag):
    """Of one reading. All but DOUBTED leave it out of the inverse."""

    MISSING = 1
    OVER_RANGE = 2
    UNDER_RANGE = 4
    ERROR = 8
    OUT_OF_RANGE = 16
    NO_ZERO = 32
    STUCK = 64
    JUMP = 128
    SPIKE = 256
    DISAGREES = 512
    DRIFT = 1024
    DOUBTED = 2048


class Doubt(IntFlag):
    """Of a whole scan. The first word of a name is the flag's subject."""

    CLOCK_RESET = Mark.CLOCK_RESET.value
    CLOCK_STEPPED = Mark.CLOCK_STEPPED.value
    CLOCK_COARSE = Mark.CLOCK_COARSE.value
    READINGS_ROUNDED = Mark.READINGS_ROUNDED.value
    TEMPERATURE_UNCOMPENSATED = 16
    CALIBRATION_NO_ZERO = 32
    GAUGES_FEW = 64
    GAUGES_NONE = 128
    LOAD_NEGATIVE = 256
    LOAD_UNEXPLAINED = 512
    ICE_BEYOND_REACH = 1024
    ICE_OUTSIDE_BAND = 2048
    CLOCK_REPEATED = 4096
    CALIBRATION_DOUBTED = 8192


FAULT_OF_STATUS: Bits = np.full(256, Fault.ERROR, np.uint16)
FAULT_OF_STATUS[[Status.OK, Status.NOT_READ]] = 0
FAULT_OF_STATUS[[Status.MISSING, Status.NOT_YET_SET]] = Fault.MISSING
FAULT_OF_STATUS[Status.OVER_RANGE] = Fault.OVER_RANGE
FAULT_OF_STATUS[Status.UNDER_RANGE] = Fault.UNDER_RANGE


def raise_flag(bits: Bits, where: NDArray[np.bool_], flag: Fault | Doubt) -> None:
    if where.any():
        np.bitwise_or(bits, np.uint16(flag), out=bits, where=where)


def flag_text(gauges: Sequence[str], faults: Sequence[int], doubts: int) -> str:
    words = [
        f"{gauge}:{str(fault.name).lower()}"
        for gauge, bits in zip(gauges, faults, strict=True)
        if bits
        for fault in Fault(bits)
    ]
    words += [str(doubt.name).lower().replace("_", ":", 1) for doubt in Doubt(doubts)]
    return " ".join(words)
