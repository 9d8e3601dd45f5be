"""A stiffened panel under uniform pressure, by the discrete energy methods: deflection, strain and stress.

Without flags it takes the thesis's panel. A stiffener "along x" runs along x, at the y given.

examples:
  ifms assess panel --along-y 1 --point 1,0.75 --plot panel.png
  ifms assess panel --length 1.5 --width 1 --thickness 0.025 --along-x 0.25,0.5,0.75 --pressure 0.5
"""

import argparse
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from drivers.errors import InputError
from ifms_daemon.cli.answer import Answer, Row
from ifms_daemon.cli.ranges import add_number, listed, whole, within
from ifms_daemon.mechanics.panel import AXES, Axis, Panel, Stiffeners
from ifms_daemon.mechanics.panel_energy import PanelSolution, solve_panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TERMS = 31
_GRID = np.linspace(0, 1, 161)


def configure(parser: argparse.ArgumentParser) -> None:
    add_number(parser, "--length", "M", (0.01, 100), 2, "along x")
    add_number(parser, "--width", "M", (0.01, 100), 2, "along y")
    add_number(parser, "--thickness", "M", (1e-4, 1), 0.02, "of the plating")
    add_number(parser, "--pressure", "MPA", (1e-6, 100), 0.1, "on the smooth side")
    parser.add_argument(
        "--along-x", type=_places, metavar="Y,...", help="or `none` (default: three, evenly spaced)"
    )
    parser.add_argument("--along-y", type=_places, default=(), metavar="X,...", help="(default: none)")
    size = listed(within(1e-4, 5), 2)
    meaning = "a stiffener's height and thickness in m (default: 0.14,0.012)"
    parser.add_argument("--bar", type=size, default=(0.14, 0.012), metavar="H,T", help=meaning)
    parser.add_argument("--y-bar", type=size, metavar="H,T", help="of those along y, if they differ")
    add_number(parser, "--modulus", "GPA", (0.1, 1000), 200, "Young's")
    add_number(parser, "--poisson", "RATIO", (0, 0.49), 0.3, "Poisson's")
    add_number(parser, "--yield-strength", "MPA", (1, 5000), 345, "for the warning")
    parser.add_argument("--method", choices=("dem1", "dem2"), default="dem2", help="(default: dem2)")
    meaning = "each way (default: 11, or as many as the stiffeners need)"
    parser.add_argument("--terms", type=whole(1, _MOST_TERMS), metavar="N", help=meaning)
    meaning = "a place to report; may be repeated (default: the middle)"
    parser.add_argument(
        "--point", type=listed(within(0, 100), 2), action="append", metavar="X,Y", help=meaning
    )


def _places(text: str) -> tuple[float, ...]:
    return () if text.lower() in ("", "none") else tuple(sorted(set(listed(within(0, 100))(text))))


def answer(arguments: argparse.Namespace) -> Answer:
    panel = _panel(arguments)
    needed = 3 * max(len(panel.along_x.at), len(panel.along_y.at)) + 2
    terms = arguments.terms or min(max(11, needed), _MOST_TERMS)
    solution = solve_panel(panel, arguments.pressure * 1e6, arguments.method, terms)
    x, y, half = _GRID * panel.length, _GRID * panel.width, panel.thickness / 2
    deflection = float(solution.deflection(x, y).max())
    plating = max(float(solution.von_mises(x, y, z).max()) for z in (-half, half))
    bars = _stiffeners(solution)
    edge = max((abs(stress) for _, _, stress, _ in bars), default=None)
    deepest = max((panel.stiffeners(axis).height for axis, *_ in bars), default=panel.thickness)
    outside = {
        f"These stiffeners need {needed} terms to show the sag between them.": terms < needed,
        "The deflection is over half the thickness: membrane action matters.": deflection > half,
        "The stress is over the yield strength.": max(plating, edge or 0) > arguments.yield_strength * 1e6,
        "The span is under ten depths: shear adds much deflection.": min(x[-1], y[-1]) < 10 * deepest,
    }
    return Answer(
        {
            "deflection_mm": deflection * 1e3,
            "plating_von_mises_mpa": plating * 1e-6,
            "stiffener_stress_mpa": edge and edge * 1e-6,
            "method": arguments.method,
            "terms": terms,
        },
        partial(_draw, solution),
        [
            "The first three figures are the highest anywhere. Points are on the plating's loaded face, and "
            "tension is positive.",
            "The edges are pinned along the plating's mid-plane."
            if arguments.method == "dem2"
            else "The edges are simply supported at the effective centroids. All the plating is effective.",
            "Deflections are small and elastic. Stiffeners are flat bars that don't shear, warp or buckle.",
        ],
        {
            "points": [_point(solution, *at) for at in arguments.point or [(x[-1] / 2, y[-1] / 2)]],
            "stiffeners": [
                {"along": axis, "at_m": at, "edge_stress_mpa": stress * 1e-6, "highest_at_m": where}
                for axis, at, stress, where in bars
            ],
        },
        [warning for warning, applies in outside.items() if applies],
    )


def _panel(arguments: argparse.Namespace) -> Panel:
    length, width = arguments.length, arguments.width
    along_x = (width / 4, width / 2, width * 3 / 4) if arguments.along_x is None else arguments.along_x
    for flag, places, span in (("--along-x", along_x, width), ("--along-y", arguments.along_y, length)):
        if not all(0 < place < span for place in places):
            raise InputError(flag, "has a stiffener off the panel", f"Give metres between 0 and {span:g}.")
    if any(x > length or y > width for x, y in arguments.point or ()):
        raise InputError("--point", "is off the panel", f"Give metres up to {length:g},{width:g}.")
    bars = (
        Stiffeners(along_x, *arguments.bar),
        Stiffeners(arguments.along_y, *(arguments.y_bar or arguments.bar)),
    )
    return Panel(length, width, arguments.thickness, *bars, arguments.modulus * 1e9, arguments.poisson)


def _stiffeners(solution: PanelSolution) -> list[tuple[Axis, float, float, float]]:
    """Each one's axis and place, the greatest stress on its edge, and how far along that is."""
    panel, found = solution.panel, []
    for axis, span in zip(AXES, (panel.length, panel.width), strict=True):
        along = _GRID * span
        for at, stress in zip(panel.stiffeners(axis).at, solution.edge_stress(axis, along), strict=True):
            worst = np.round(np.abs(stress)).argmax()
            found.append((axis, at, float(stress[worst]), float(along[worst])))
    return found


def _point(solution: PanelSolution, x: float, y: float) -> Row:
    at = np.array([x]), np.array([y])
    face = -solution.panel.thickness / 2
    along_x, along_y, _ = solution.plating_stress(*at, face)
    return {
        "x_m": x,
        "y_m": y,
        "deflection_mm": round(solution.deflection(*at).item() * 1e3, 9),
        "x_strain_microstrain": round(solution.strain("x", *at, face).item() * 1e6, 6),
        "y_strain_microstrain": round(solution.strain("y", *at, face).item() * 1e6, 6),
        "x_stress_mpa": round(along_x.item() * 1e-6, 6),
        "y_stress_mpa": round(along_y.item() * 1e-6, 6),
    }


def _draw(solution: PanelSolution, figure: "Figure") -> None:
    panel = solution.panel
    x, y, face = _GRID * panel.length, _GRID * panel.width, -panel.thickness / 2
    fields = {
        "Deflection, mm": solution.deflection(x, y) * 1e3,
        "Von Mises stress on the loaded face, MPa": solution.von_mises(x, y, face) * 1e-6,
        "Its strain along x, microstrain": solution.strain("x", x, y, face) * 1e6,
        "Its strain along y, microstrain": solution.strain("y", x, y, face) * 1e6,
    }
    figure.set_size_inches(9, 7.5)
    for axes, (title, field) in zip(figure.subplots(2, 2).flat, fields.items(), strict=True):
        figure.colorbar(axes.contourf(x, y, field.T, 14))
        axes.hlines(panel.along_x.at, 0, panel.length, "white", linewidth=1)
        axes.vlines(panel.along_y.at, 0, panel.width, "white", linewidth=1)
        axes.set(title=title, xlabel="x, m", ylabel="y, m")
        axes.grid(False)
