"""Level ice crushing on a vertical face, by ISO 19906:2010 and API RP 2N.

example:
  ifms assess crushing --thickness 1 --width 5 --strength 2.2
"""

import argparse
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ifms_daemon.assess.crushing import API_AREAS, ISO_LEAST_ASPECT, ISO_STRENGTH, api_pressure, iso_pressure
from ifms_daemon.cli.answer import Answer
from ifms_daemon.cli.ranges import add_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def configure(parser: argparse.ArgumentParser) -> None:
    add_number(parser, "--thickness", "M", (0.001, 20), None, "of the ice", required=True)
    add_number(parser, "--width", "M", (0.01, 1000), None, "of the structure", required=True)
    add_number(parser, "--strength", "MPA", (0.01, 50), ISO_STRENGTH * 1e-6, "ISO's coefficient C_R")


def answer(arguments: argparse.Namespace) -> Answer:
    thickness, width, strength = arguments.thickness, arguments.width, arguments.strength * 1e6
    area = thickness * width
    iso, api = iso_pressure(thickness, width, strength), api_pressure(area)
    warnings = []
    if width < ISO_LEAST_ASPECT * thickness:
        warnings.append("ISO's formula is meant for structures over twice as wide as the ice is thick.")
    if area < API_AREAS[0]:
        warnings.append(f"API's curve starts at {API_AREAS[0]} m², and this area is smaller.")
    return Answer(
        {
            "force_kn": iso * area * 1e-3,
            "pressure_mpa": iso * 1e-6,
            "line_load_kn_m": iso * thickness * 1e-3,
            "api_force_kn": api * area * 1e-3,
            "api_pressure_mpa": api * 1e-6,
            "area_m2": area,
        },
        partial(_draw, thickness, width, strength),
        [
            f"The first three figures are ISO 19906:2010's, with C_R = {arguments.strength:g} MPa.",
            f"API RP 2N: 8.1 MPa over the root of the area, and constant beyond {API_AREAS[1]:g} m².",
            "Level ice crushes over the whole width of a rigid, vertical face. No load factor is applied.",
            "Both codes were fitted to sea ice.",
        ],
        warnings=warnings,
    )


def _draw(thickness: float, width: float, strength: float, figure: "Figure") -> None:
    axes, range_ = figure.subplots(), np.linspace(0.02, 2, 100) * thickness
    codes = {
        "ISO 19906:2010": [iso_pressure(h, width, strength) for h in range_],
        "API RP 2N": [api_pressure(h * width) for h in range_],
    }
    for name, pressure in codes.items():
        axes.plot(range_, range_ * width * pressure * 1e-6, "o-", markevery=[49], label=name)
    axes.set(title=f"Crushing on a width of {width:g} m", xlabel="ice thickness, m", ylabel="force, MN")
    axes.legend()
