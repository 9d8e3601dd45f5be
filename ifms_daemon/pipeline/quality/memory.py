"""How long the quality rules remember.

Each rule remembers a bounded time, so any period can be computed again from the scans just before it.
"""

from drivers.times import SECOND_US
from ifms_daemon.settings.model import Settings

_SHORTEST_US = 2400 * SECOND_US
_FEWEST_SCANS = 16


def rule_memory_us(settings: Settings) -> int:
    """Return one rule's memory: 40 minutes, or as long as the slowest schedule takes for 16 scans."""
    slowest_hz = min(schedule.rate_hz for schedule in settings.schedules)
    return max(_SHORTEST_US, round(_FEWEST_SCANS / slowest_hz * SECOND_US))
