"""The aligned text table that commands print."""

import math
import re
from collections.abc import Iterable, Sequence

_NUMBER = re.compile(r"[-+]?\d[\d.]*(e[-+]?\d+)?( ?%)?|-")


def format_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Align rows in columns, with numbers to the right. Floats get four figures, and an unknown is a dash."""
    body = [[format_cell(cell) for cell in row] for row in rows]
    lines = [[format_cell(title) for title in header], *body] if header else body
    for column in range(max(map(len, lines), default=0)):
        width = max(len(line[column]) for line in lines if column < len(line))
        numeric = all(_NUMBER.fullmatch(row[column] or "-") for row in body if column < len(row))
        for line in lines:
            if column < len(line):
                line[column] = line[column].rjust(width) if numeric else line[column].ljust(width)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def format_cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 9999.5 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"
    # A name from someone's file must not break the row, or steer the terminal.
    return "".join(letter if letter.isprintable() else " " for letter in str(value))
