"""Wind on a list of members: drag, lift, the resultant's height, and the spectrum of the gust force.

A members file has the columns name, height_m (of the centroid, above the water), area_m2, drag_coefficient
and perhaps lift_coefficient. Without members it takes the lecture's derrick.

examples:
  ifms assess wind --speed 60
  ifms assess wind --speed 35 --exponent 1/7 --members lighthouse.csv --base 2
  ifms assess wind --speed 35 --member tower,12,80,0.7 --member lantern,24,9,1.2,0.1
"""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from drivers.errors import InputError
from drivers.tables.hints import Hints
from drivers.tables.table import read_table
from ifms_daemon.assess.wind import DERRICK, DERRICK_BASE, Member, Wind
from ifms_daemon.cli.answer import Answer
from ifms_daemon.cli.ranges import add_number, within
from ifms_daemon.cli.sources import add_hints, hints_of, print_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each column's other name, its unit and its range.
_COLUMNS = {
    "height_m": ("height", "m", (0.01, 2000)),
    "area_m2": ("area", "", (1e-4, 1e6)),
    "drag_coefficient": ("cd", "", (0.001, 10)),
    "lift_coefficient": ("cl", "", (-10, 10)),
}
_FREQUENCIES = np.geomspace(1e-5, 10, 1200)


def configure(parser: argparse.ArgumentParser) -> None:
    usual = Wind(1)
    add_number(parser, "--speed", "M/S", (0.1, 150), None, "sustained, 10 m above the water", required=True)
    add_number(parser, "--exponent", "N", (0, 0.5), usual.exponent, "of the profile, such as 1/7 or 1/13")
    add_number(parser, "--gust-factor", "G", (1, 3), 1.4, "a gust's speed over the sustained one")
    add_number(parser, "--air-density", "KG/M3", (0.5, 3), usual.air_density, "1.4 at -20 degrees Celsius")
    add_number(parser, "--surface-drag", "K", (1e-4, 0.1), usual.surface_drag, "in Davenport's spectrum")
    add_number(parser, "--base", "M", (0, 2000), None, "the level that the moment is taken about")
    parser.add_argument("--members", type=Path, metavar="FILE", help="a table of members")
    parser.add_argument(
        "--member", type=_member, action="append", default=[], metavar="NAME,M,M2,CD[,CL]", help="one member"
    )
    add_hints(parser, logs=False)


def answer(arguments: argparse.Namespace) -> Answer:
    wind = Wind(arguments.speed, arguments.exponent, arguments.air_density, arguments.surface_drag)
    own = [
        *(_read_members(arguments.members, hints_of(arguments)) if arguments.members else ()),
        *arguments.member,
    ]
    members = own or DERRICK
    base = arguments.base if arguments.base is not None else 0.0 if own else DERRICK_BASE
    drag, height = wind.resultant(members)
    variance = float(np.trapezoid(wind.force_spectrum(_FREQUENCIES, members), _FREQUENCIES))
    outside = {
        "Gust factors are usually 1.35 to 1.45.": not 1.35 <= arguments.gust_factor <= 1.45,
        "Over water the exponent is usually 1/13 to 1/7.": not 0.076 <= wind.exponent <= 0.143,
        "The power law is doubtful above 200 m.": any(member.height > 200 for member in members),
    }
    return Answer(
        {
            "force_kn": drag * 1e-3,
            "lift_kn": sum(map(wind.lift, members)) * 1e-3,
            "resultant_above_base_m": height - base,
            "base_m": base,
            "gust_force_kn": drag * arguments.gust_factor**2 * 1e-3,
            "rms_fluctuation_kn": variance**0.5 * 1e-3,
        },
        partial(_draw, wind, members),
        [
            *([] if own else ["No members were given, so these are the lecture's derrick."]),
            f"Speed grows with height to the power {wind.exponent:.3g}, and gusts are "
            f"{arguments.gust_factor:g} times as fast at every height.",
            "Each member feels the speed at its centroid, and none shields another.",
            "The fluctuation is from Davenport's spectrum and admittance, for one body of the whole area.",
        ],
        {
            "members": [
                {
                    "name": member.name,
                    "height_m": float(member.height),
                    "speed_m_s": wind.speed_at(member.height),
                    "drag_kn": wind.drag(member) * 1e-3,
                    "lift_kn": wind.lift(member) * 1e-3,
                }
                for member in members
            ]
        },
        [warning for warning, applies in outside.items() if applies],
    )


def _member(text: str) -> Member:
    name, *numbers = text.split(",")
    if len(numbers) not in (3, 4):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a name, height, area and drag, such as deck,11,20,1.5"
        )
    ranges = (limits for _, _, limits in _COLUMNS.values())
    return Member(name, *(within(*limits)(each) for limits, each in zip(ranges, numbers, strict=False)))


def _read_members(path: Path, hints: Hints) -> list[Member]:
    table = read_table(path, ("height_m", "height"), hints)
    columns = []
    for name, (other, unit, (low, high)) in _COLUMNS.items():
        column, optional = table.column(name, other), name == "lift_coefficient"
        if column is None and optional:
            continue
        values = table.numbers(table.require(name) if column is None else column, unit)
        values = np.nan_to_num(values) if optional else values
        for row in np.flatnonzero(~((values >= low) & (values <= high))).tolist():
            raise InputError(
                table.place(row), f"{name} is missing or out of range", f"Give {low:g} to {high:g}."
            )
        columns.append(values.tolist())
    if not len(table):
        raise InputError(path, "lists no member", "Add a row for each.")
    print_notes(table.notes)
    named = table.column("name", "member")
    names = map(str, range(1, len(table) + 1)) if named is None else table.texts(named)
    return [Member(*row) for row in zip(names, *columns, strict=True)]


def _draw(wind: Wind, members: Sequence[Member], figure: "Figure") -> None:
    profile, forces, spectrum = figure.subplots(1, 3)
    figure.set_size_inches(11, 3.8)
    heights = [member.height for member in members]
    levels = np.linspace(0.02, 1.15, 100) * max(heights)
    profile.plot([wind.speed_at(level) for level in levels], levels)
    profile.set(title="Profile", xlabel="speed, m/s", ylabel="height above the water, m")
    forces.sharey(profile)
    forces.hlines(heights, 0, [wind.drag(member) * 1e-3 for member in members], linewidth=4, label="members")
    forces.axhline(wind.resultant(members)[1], color="C1", linestyle="--", label="resultant")
    forces.set(title="Drag", xlabel="force, kN")
    forces.legend()
    shown = _FREQUENCIES[_FREQUENCIES > 1e-3]
    spectrum.loglog(shown, wind.force_spectrum(shown, members) * 1e-6)
    spectrum.set(title="Gust force spectrum", xlabel="frequency, Hz", ylabel="density, kN²/Hz")
