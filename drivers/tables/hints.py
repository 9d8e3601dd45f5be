"""What a file may fail to say about itself. Each hint is a flag of the same name."""

import datetime
from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["day-first", "month-first"]


@dataclass(frozen=True, slots=True)
class Hints:
    timezone: str = "UTC"  # of stamps that name none
    date_order: DateOrder | None = None  # where the file's own dates leave it open
    doubled_hour: Literal["first", "second"] | None = None  # where the rows' order leaves it open
    encoding: str | None = None  # of a file that has no byte-order mark
    date: datetime.date | None = None  # the first day of a capture that has only times of day
    spread_stamps: bool = False  # place scans whose stamps were cut to whole minutes
