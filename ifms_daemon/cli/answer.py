"""A calculation's answer, given as readable tables or as JSON, and as a plot."""

import argparse
import json
import math
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ifms_daemon.cli.tables import format_cell, format_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = Mapping[str, object]

# By a name's ending; the first that fits.
_UNITS = {
    "_kn_m": "kN/m",
    "_kn2": "kN²",
    "_kn": "kN",
    "_mpa": "MPa",
    "_m_s2": "m/s²",
    "_m_s": "m/s",
    "_m2": "m²",
    "_mm": "mm",
    "_m": "m",
    "_hz": "Hz",
    "_s": "s",
    "_microstrain": "microstrain",
    "_percent": "%",
}


@dataclass
class Answer:
    """Names end in their unit. They are the keys of the JSON, and the labels of the text."""

    figures: dict[str, object]
    draw: Callable[["Figure"], None]
    assumptions: list[str]
    tables: dict[str, Sequence[Row]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def add_outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw it, as .png, .svg or .pdf")


def give(compute: Callable[[argparse.Namespace], Answer], arguments: argparse.Namespace) -> int:
    if arguments.plot:
        from ifms_daemon.document import plots

        plots.check_plot_path(arguments.plot)
    answer = compute(arguments)
    if arguments.plot:
        with plots.plot_style():
            figure = plots.new_figure()
            answer.draw(figure)
            plots.save_figure(figure, arguments.plot)
    print(_as_json(answer) if arguments.json else _as_text(answer), flush=True)
    for warning in answer.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _as_json(answer: Answer) -> str:
    notes = {"assumptions": answer.assumptions, "warnings": answer.warnings}
    return json.dumps(_plain({**answer.figures, **answer.tables, **notes}), indent=2)


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.7g}") + 0.0 if math.isfinite(value) else None
    return value


def _as_text(answer: Answer) -> str:
    known = [(*_label(name), value) for name, value in answer.figures.items()]
    parts = [
        format_table([(label, _cell(value), "" if value is None else unit) for label, unit, value in known])
    ]
    for title, rows in answer.tables.items():
        if rows:
            header = [", ".join(filter(None, _label(name))) for name in rows[0]]
            table = format_table([list(map(_cell, row.values())) for row in rows], header)
            parts.append(f"{title.replace('_', ' ').capitalize()}\n{table}")
    assumed = (
        textwrap.fill(each, 100, initial_indent="- ", subsequent_indent="  ") for each in answer.assumptions
    )
    return "\n\n".join([*parts, "\n".join(["Assumptions", *assumed])])


def _label(name: str) -> tuple[str, str]:
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    return name.removesuffix(ending).replace("_", " "), _UNITS.get(ending, "")


def _cell(value: object) -> object:
    if not isinstance(value, list | tuple):
        return value
    shortened = len(value) > 8 and isinstance(value[0], float)
    return " ".join(map(format_cell, [*value[:6], "...", value[-1]] if shortened else value))
