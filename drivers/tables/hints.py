"""What a file may fail to say about itself. Each hint is a flag of the same name."""

import datetime
from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["day-first", "month-first", "year-first"]
NumericTime = Literal["elapsed", "unix", "spreadsheet", "packed"]


@dataclass(frozen=True, slots=True)
class Hints:
    timezone: str = "UTC"  # of stamps that name none
    date_order: DateOrder | None = None  # of dates such as 01/02/24
    doubled_hour: Literal["first", "second"] | None = None  # where the rows' order leaves it open
    encoding: str | None = None  # of a file that has no byte-order mark
    date: datetime.date | None = None  # the first day of a log that has only times of day
    spread_stamps: bool = False  # place scans whose stamps were cut to whole minutes
    start_time: datetime.datetime | None = None  # from which a column of elapsed time counts
    numeric_time: NumericTime | None = None  # what a bare number in the time column is
    decimal: Literal["point", "comma"] | None = None  # where numbers such as 1.208 leave it open
    # No flag: a setting serves many files, so its date order gives way to a file that contradicts it.
    date_order_is_default: bool = False

    @property
    def decimal_mark(self) -> str | None:
        return {"point": ".", "comma": ",", None: None}[self.decimal]
