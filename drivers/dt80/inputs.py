"""How a logger numbers its analog inputs."""

import re

MOST_INPUTS = 16  # of a DT85; a DT80 has 5
# The n-th CEM20 expansion module takes the logger's input n, and adds the inputs n01 to n20.
CEM20_INPUTS = 20
CEM20_READINGS_PER_S = 13

# These kinds of channel are digital, counters, serial or computed, and are numbered on their own.
_NOT_ANALOG = re.compile(r"C|HSC|PE|DS|DSO|DB|DN|CV|SV|SDI12|SERIAL|MODBUS|ST")
_CHANNEL = re.compile(r"(\d+)([*+#-]?)([A-Z]\w*)")


def analog_input(source: str) -> tuple[int, str] | None:
    """Return the number of a channel's input and its terminal mark, such as (2, "*") for `2*V`."""
    found = _CHANNEL.match(source.upper())
    return (int(found[1]), found[2]) if found and not _NOT_ANALOG.fullmatch(found[3]) else None


def input_exists(number: int, inputs: int, expansions: int) -> bool:
    module, place = divmod(number, 100)
    if module:
        return module <= expansions and 1 <= place <= CEM20_INPUTS
    return 1 <= number <= inputs
