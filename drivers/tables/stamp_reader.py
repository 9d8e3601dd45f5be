"""Read a column of times, however it is written. What one cell leaves open is settled by the others."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, time

from drivers.errors import InputError
from drivers.tables.date_order import date_order
from drivers.tables.headings import Heading
from drivers.tables.hints import DateOrder, Hints
from drivers.tables.numeric_times import Counting, counting_of, is_bare_number
from drivers.tables.stamps import SHORT_DATE, Stamp, any_reading, parse_stamp, time_of_day_us
from drivers.times import DAY_US, to_us


class WrittenDates:
    """Reads one file's written dates, and settles their order when the first needs one."""

    def __init__(self, settle: Callable[[str], DateOrder], order: DateOrder | None = None) -> None:
        self._settle = settle
        self.order = order

    def stamp(self, text: str) -> Stamp:
        """Raises ValueError for what is no date, and InputError if the order is open."""
        if self.order is None and SHORT_DATE.match(text) and any_reading(text):
            self.order = self._settle(text)
        return self.settled_stamp(text)

    def settled_stamp(self, text: str) -> Stamp:
        """Read as `stamp` does, but settle nothing. Any thread may call this."""
        if self.order is None and SHORT_DATE.match(text):
            raise ValueError("the order of the dates is not settled yet")
        return parse_stamp(text, self.order or "day-first")


class Days:
    """Gives a day to each time of day: the one last stated, moved on at each midnight."""

    def __init__(self, hints: Hints) -> None:
        day = hints.date or (hints.start_time and hints.start_time.date())
        self.day_us = to_us(datetime.combine(day, time())) if day else None
        self.clock_us: int | None = None  # of the last row, unless a date has come since

    def start(self, day_us: int) -> None:
        self.day_us = day_us
        self.clock_us = None

    def wall_us(self, clock_us: int) -> int | None:
        """Return the time on its day, or None while no day is known."""
        if self.day_us is None:
            return None
        if self.clock_us is not None and clock_us < self.clock_us - DAY_US // 2:
            self.day_us += DAY_US
        self.clock_us = clock_us
        return self.day_us + clock_us


def no_date_error(place: object) -> InputError:
    return InputError(place, "has times of day but no date", "Give the first day, as in --date 2014-05-01.")


def read_stamps(texts: Sequence[str], heading: Heading, hints: Hints, place: object) -> list[Stamp | None]:
    """Read a whole column. A cell that is no time gives None; an open question raises InputError."""
    numbers = [text for text in texts if is_bare_number(text)]
    counting = _counting(numbers, sum(map(bool, texts)), heading, hints, place)
    dates = WrittenDates(lambda _: date_order(texts, hints, place))
    days = Days(hints)
    only_clocks = not numbers and not any(map(any_reading, texts))

    def read(text: str) -> Stamp:
        if counting and is_bare_number(text):
            return counting.stamp(text)
        if not only_clocks or (clock_us := time_of_day_us(text)) is None:
            return dates.stamp(text)
        if (wall_us := days.wall_us(clock_us)) is None:
            raise no_date_error(place)
        return Stamp(wall_us, None)

    return list(_each(read, texts))


def _counting(
    numbers: list[str], cells: int, heading: Heading, hints: Hints, place: object
) -> Counting | None:
    if 2 * len(numbers) > cells:
        return counting_of(numbers[:1000], heading, hints, place)
    # A spreadsheet may turn only some dates into numbers. Any other number among dates is a damaged row.
    try:
        return counting_of(numbers[:1000], Heading.of("date"), Hints(), place) if numbers else None
    except InputError:
        return None


def _each(read: Callable[[str], Stamp], texts: Iterable[str]) -> Iterable[Stamp | None]:
    for text in texts:
        try:
            yield read(text)
        except ValueError:
            yield None
