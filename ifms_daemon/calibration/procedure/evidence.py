"""What a test is judged on, besides its scans."""

from dataclasses import dataclass

# When the weather was read, with the air's temperature in Celsius if that was among it.
Weather = tuple[tuple[int, float | None], ...]


@dataclass(frozen=True, slots=True)
class Event:
    """Something done to the rig, from its start until its end, both included."""

    start_us: int
    end_us: int
    note: str = ""


@dataclass(frozen=True, slots=True)
class Evidence:
    """The events and observations of one run. None means that nothing is known, as is usual with a log."""

    events: tuple[Event, ...] = ()
    clock_offset_s: float | None = None  # logger minus true time: the largest that was measured
    inspection_good: bool | None = None
    period_us: tuple[int, int] | None = None  # when the test ran, so that missing scans at its ends count
    weather: Weather = ()
