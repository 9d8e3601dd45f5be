"""Which way round a file writes dates such as 01/02/24.

An order is ruled out if a date doesn't exist in it, or if only another order lets the rows run on through
midnight. What is left is narrowed by what is likely, and the user is asked unless one order remains.
"""

from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise

from drivers.errors import InputError
from drivers.tables.hints import DateOrder, Hints
from drivers.tables.stamps import DATE_ORDERS, SHORT_DATE, parse_stamp
from drivers.times import DAY_US, HOUR_US, host_time_us

_Readings = dict[DateOrder, int]

_RUNS_ON_US = 6 * HOUR_US
_MOST_DATES = 1000


class OpenDateOrderError(InputError):
    """The file's dates fit more than one order."""

    readings: _Readings  # of its last stamp, in each order that is left


def date_order(stamps: Iterable[str], hints: Hints, place: object) -> DateOrder:
    """Settle the order of a file's dates. Reads no further than it must. Raises InputError if in doubt."""
    orders = DATE_ORDERS
    dates: list[_Readings] = []
    first = before = date_before = ""
    for text in stamps:
        found = SHORT_DATE.match(text)
        if found and found[0] != date_before:
            if not (readings := _readings(text, orders)):
                continue  # a damaged row
            orders = _running_on(_readings(before, orders), readings)
            if hints.date_order not in (None, *orders) and not hints.date_order_is_default:
                cause = f"{text!r} can't be {hints.date_order}" + f", as it follows {before!r}" * (
                    hints.date_order in readings
                )
                raise InputError(place, cause, f"Give --date-order {' or '.join(orders)}, or leave it out.")
            if len(orders) == 1:
                return orders[0]
            dates = [*dates[-_MOST_DATES:], readings]
            first = first or text
            date_before = found[0]
        before = text if found else before
    if hints.date_order in orders:
        return hints.date_order
    orders = _likely(orders, dates, first) if dates else orders
    if all(len({readings[order] for order in orders}) == 1 for readings in dates):
        return orders[0]
    parts = " or the ".join(order.removesuffix("-first") for order in orders)
    flags = " or ".join(f"--date-order {order}" for order in orders)
    error = OpenDateOrderError(
        place, f"no date tells whether {first!r} has the {parts} first", f"Give {flags}."
    )
    error.readings = _readings(before, orders)
    raise error


def _readings(text: str, orders: Iterable[DateOrder]) -> _Readings:
    readings: _Readings = {}
    for order in orders:
        with suppress(ValueError):
            readings[order] = parse_stamp(text, order).wall_us
    return readings


def _running_on(before: _Readings, after: _Readings) -> tuple[DateOrder, ...]:
    """Keep the orders in which one row follows the other within hours, or all if none does."""
    near = [order for order in after if order in before and abs(after[order] - before[order]) <= _RUNS_ON_US]
    return tuple(near or after)


def _likely(orders: tuple[DateOrder, ...], dates: list[_Readings], example: str) -> tuple[DateOrder, ...]:
    def keep(fitting: Iterable[DateOrder]) -> tuple[DateOrder, ...]:
        return tuple(fitting) or orders

    def usual_step_us(order: DateOrder) -> int:
        steps = sorted(abs(later[order] - earlier[order]) for earlier, later in pairwise(dates))
        return steps[len(steps) // 2] if steps else 0

    found = SHORT_DATE.match(example)
    if found and found[2] == ".":
        return keep(order for order in orders if order == "day-first")  # as all who write points have it
    if "year-first" not in orders:
        return orders
    if (found and len(found[3]) == 1) or "m" in example.lower():
        return keep(order for order in orders if order != "year-first")  # that one is padded, and has no AM
    # A day taken for the year may lie in the future, and makes each new date a new year.
    tomorrow_us = host_time_us() + DAY_US
    orders = keep(order for order in orders if all(each[order] < tomorrow_us for each in dates))
    # But a record of winters may well have one bare date a year.
    return keep(
        order
        for order in orders
        if usual_step_us(order) < 300 * DAY_US or (order != "year-first" and ":" not in example)
    )
