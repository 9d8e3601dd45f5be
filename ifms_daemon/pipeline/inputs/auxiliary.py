"""Auxiliary channels in their physical units. A value that nature cannot give is no reading."""

import numpy as np

from drivers.arrays import Floats
from drivers.scans import ScanBlock
from ifms_daemon.settings.model import Settings

# In each kind's own unit. An anemometer's offset may put a calm a little below zero.
_POSSIBLE = {"wind": (-2, 90), "temperature": (-70, 70), "water_level": (-10, 10), "drift": (-10, 10)}
# What instruments write for "no data". Scaled from millimetres, -888 would pass for a water level.
_NO_DATA = (888, 999, 999.9, 6999, 7999, 8888, 9999, 9999.9, 99999)


def auxiliary_values(settings: Settings, block: ScanBlock, name: str) -> Floats:
    """Return an auxiliary channel's scaled values, with NaN where there is none or it is impossible."""
    channel = settings.auxiliary[name]
    readings = block.with_channels((name,)).values[0]
    with np.errstate(over="ignore", invalid="ignore"):
        values = readings * channel.scale + channel.offset
    lowest, highest = _POSSIBLE.get(channel.kind, (-np.inf, np.inf))
    possible = (values > lowest) & (values < highest) & ~np.isin(-readings, _NO_DATA)
    return np.where(possible, values, np.nan)
