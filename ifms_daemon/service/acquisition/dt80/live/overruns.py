"""Tell from a schedule's stamps whether the logger keeps up with it.

A logger that needs longer for a scan than the schedule's period either skips the scans that fall due
meanwhile, or takes each one late. Both show as steps between the stamps that are longer than the period.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median_low

from drivers.dt80.job import Job, Schedule

STEPS = 100
SHORT_BY_SCANS = 3.5  # within that many steps
EVEN_STEPS = 10
_JITTER_US = 20_000
_PAUSE_PERIODS = 10  # a longer step is an outage or a halt
# Periods that divide a minute keep their scans evenly spaced, whatever a logger counts them from.
_ROUND_PERIODS_MS = [period_ms for period_ms in range(100, 60_001, 50) if 60_000 % period_ms == 0]

Step = tuple[int, int]  # two stamps in a row


class RecentSteps:
    """The latest steps between the real-time stamps of each schedule."""

    def __init__(self) -> None:
        self._steps: defaultdict[str, deque[Step]] = defaultdict(lambda: deque(maxlen=STEPS))
        self._last = ("", 0)
        self.long_steps = 0  # counts up, so that a reader need only look when it has

    def add(self, schedule: Schedule, stamp_us: int) -> None:
        letter, last_us = self._last
        self._last = (schedule.letter, stamp_us)
        if letter == schedule.letter and stamp_us > last_us:
            self._steps[letter].append((last_us, stamp_us))
            self.long_steps += stamp_us - last_us > 1.03 * schedule.period_us
        elif letter == schedule.letter:
            self._steps[letter].clear()

    def skip_next(self) -> None:
        """Leave out the step to the next stamp."""
        self._last = ("", 0)

    def clear(self) -> None:
        self._steps.clear()
        self.skip_next()

    def short_stretch(self, schedule: Schedule) -> list[Step]:
        """Return the fewest latest steps that are clearly short of scans, or none."""
        steps = self._steps[schedule.letter]
        short_by = 0.0
        for count, step in enumerate(reversed(steps), 1):
            short_by += scans_short([step], schedule.period_us)
            if short_by >= SHORT_BY_SCANS:
                return list(steps)[-count:]
        return []

    def even_period_ms(self, letter: str) -> int | None:
        """Return the period of the latest steps, if they are all alike."""
        steps_us = [after - before for before, after in self._steps[letter]][-EVEN_STEPS:]
        if len(steps_us) < EVEN_STEPS or max(steps_us) > 1.1 * min(steps_us) + 2 * _JITTER_US:
            return None
        return round(sum(steps_us) / len(steps_us) / 10_000) * 10 or None


def scans_short(steps: Iterable[Step], period_us: int) -> float:
    """Count the scans that some steps lack. Each counts for one at most, so that a pause can't decide."""
    periods = ((after - before) / period_us for before, after in steps)
    return sum(min(each - 1, 1) for each in periods if each < _PAUSE_PERIODS)


def next_period_ms(steps: Sequence[Step], period_ms: int) -> int:
    """Return the shortest round period that the logger may manage, going by steps that were too long."""
    steps_ms = [(after - before) / 1000 for before, after in steps]
    usual_ms = median_low([each for each in steps_ms if period_ms < each < _PAUSE_PERIODS * period_ms])
    skipped = round(usual_ms / period_ms) - 1
    skips = skipped > 0 and abs(usual_ms - (skipped + 1) * period_ms) <= _JITTER_US / 1000
    # A scan outlasts the periods that it skips, and one that only runs late takes about a step.
    too_short_ms = skipped * period_ms if skips else max(period_ms, usual_ms - _JITTER_US / 1000)
    whole_seconds_ms = 2000 * round(too_short_ms / 1000)
    return next((each for each in _ROUND_PERIODS_MS if each > too_short_ms), whole_seconds_ms)


def with_period(job: Job, letters: Iterable[str], period_ms: int) -> Job:
    """Return the job with another period for some of its schedules."""
    chosen = set(letters)
    schedules = (
        replace(each, period_ms=period_ms) if each.letter in chosen else each for each in job.schedules
    )
    return replace(job, schedules=tuple(schedules))


def slowed_schedules(job: Job, wanted: Job) -> list[tuple[Schedule, Schedule]]:
    """Return each schedule that runs slower than the settings ask, with the settings' own."""
    if not wanted.is_called(job.name):
        return []
    pairs = zip(job.schedules, wanted.schedules, strict=True)
    return [(real, asked) for real, asked in pairs if real.period_ms > asked.period_ms]
