"""Level ice breaking on a narrow cone: the force, its spectrum, the deck's acceleration and the risk.

examples:
  ifms assess ice-spectrum --thickness 0.3 --speed 0.2 --diameter 5 --history force.csv
  ifms assess ice-spectrum --thickness 0.3 --speed 0.2 --diameter 5 --mass 300000 --frequency 1.2 \\
      --limit 0.5 --loss 2e6 --measured --config /etc/ifms/config.toml
"""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.whole_file import whole_file
from ifms_daemon.assess.cone.pulses import FORCE_SCATTER, PERIOD_SCATTER, PulseTrain
from ifms_daemon.assess.cone.response import Groups, Mode, Risk, chance_over
from ifms_daemon.assess.cone.spectrum import PEAK_RATIO, VARIANCE_RATIO, Cone, force_spectrum
from ifms_daemon.cli.answer import Answer
from ifms_daemon.cli.options import settings_of
from ifms_daemon.cli.ranges import add_number, whole
from ifms_daemon.cli.sources import add_hints, hints_of, print_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GROUPS = 30
_NEEDS = {
    "mass": "frequency",
    "frequency": "mass",
    "limit": "mass",
    "loss": "limit",
    "measured": "limit",
    "thicknesses": "limit",
}


def configure(parser: argparse.ArgumentParser) -> None:
    usual = Cone(1)
    add_number(parser, "--thickness", "M", (0.001, 20), None, "of the ice", required=True)
    add_number(parser, "--speed", "M/S", (1e-4, 10), None, "of the ice", required=True)
    add_number(parser, "--diameter", "M", (0.01, 500), None, "of the cone at the waterline", required=True)
    add_number(
        parser, "--strength", "MPA", (0.01, 20), usual.bending_strength * 1e-6, "of the ice in bending"
    )
    add_number(parser, "--modulus", "GPA", (0.01, 20), usual.ice_modulus * 1e-9, "of the ice")
    add_number(parser, "--water-density", "KG/M3", (900, 1300), usual.water_density, "1000 in a lake")
    add_number(parser, "--coefficient", "C", (0.1, 20), usual.coefficient, "of the force's formula")
    add_number(parser, "--breaking-ratio", "N", (1, 50), usual.breaking_ratio, "piece length over thickness")
    history = parser.add_argument_group("force history")
    history.add_argument("--history", type=Path, metavar="FILE", help="write its corners as CSV")
    history.add_argument("--pulses", type=whole(1, 10**6), default=1000, metavar="N", help="about this many")
    history.add_argument("--seed", type=whole(0, 2**32), default=0, metavar="N", help="for another history")
    mode = parser.add_argument_group("structure, as one mode that moves by 1 at the waterline")
    add_number(mode, "--mass", "KG", (1, 1e11), None, "modal mass")
    add_number(mode, "--frequency", "HZ", (0.01, 100), None, "natural frequency")
    add_number(mode, "--damping", "RATIO", (1e-4, 0.99), 0.03, "as a share of critical")
    add_number(mode, "--deck-ratio", "RATIO", (0.01, 100), 1, "how far the deck moves")
    risk = parser.add_argument_group("risk over all thicknesses and speeds")
    add_number(risk, "--limit", "M/S2", (1e-6, 1e3), None, "of the deck's acceleration")
    add_number(risk, "--loss", "COST", (0, 1e15), None, "what passing the limit costs, in any unit")
    own = risk.add_mutually_exclusive_group()
    own.add_argument("--measured", action="store_true", help="take the thicknesses in the station's store")
    own.add_argument("--thicknesses", type=Path, metavar="FILE", help="take those in a thickness file")
    add_hints(parser, logs=False)


def answer(arguments: argparse.Namespace) -> Answer:
    for flag, needed in _NEEDS.items():
        if getattr(arguments, flag) and not getattr(arguments, needed):
            raise InputError(f"--{flag}", f"needs --{needed}", "Give both, or neither.")
    cone = Cone(
        arguments.diameter,
        arguments.strength * 1e6,
        arguments.modulus * 1e9,
        arguments.water_density,
        arguments.coefficient,
        arguments.breaking_ratio,
    )
    force, period = cone.force(arguments.thickness), cone.period(arguments.thickness, arguments.speed)
    train = PulseTrain.random(force, period, arguments.pulses * period, arguments.seed)
    mode = arguments.mass and Mode(
        arguments.mass, arguments.frequency, arguments.damping, arguments.deck_ratio
    )
    result = Answer(
        {
            "force_kn": force * 1e-3,
            "period_s": period,
            "characteristic_length_m": cone.characteristic_length(arguments.thickness),
            "breaking_length_m": cone.breaking_ratio * arguments.thickness,
            "peak_frequency_hz": PEAK_RATIO / period,
            "variance_kn2": VARIANCE_RATIO * force**2 * 1e-6,
            "history_mean_kn": train.mean * 1e-3,
            "history_variance_kn2": train.variance * 1e-6,
            "history_highest_kn": float(train.amplitudes.max()) * 1e-3,
        },
        partial(_draw, force, period, train, mode, None),
        [
            "The ice breaks in bending and clears the cone. The formulas were fitted in the Bohai Sea.",
            f"Pulses scatter by {FORCE_SCATTER} of their height and {PERIOD_SCATTER} of their period.",
        ],
        warnings=_warnings(cone, arguments.thickness),
    )
    if mode:
        deviation = mode.acceleration(force, period)
        result.figures["rms_acceleration_m_s2"] = deviation
        result.assumptions.append(
            f"The structure is one linear mode, with {mode.damping:g} of critical damping."
        )
    if arguments.limit:
        result.figures["exceedance_in_this_case"] = chance_over(arguments.limit, deviation)
        result.draw = partial(_draw, force, period, train, mode, _add_risk(result, arguments, cone, mode))
    if arguments.history:
        with whole_file(arguments.history) as file:
            corners = np.transpose(train.corners()) * [1, 1e-3]
            np.savetxt(file, corners, "%.10g", ",", header="time_s,force_kn", comments="")
    return result


def _warnings(cone: Cone, thickness: float) -> list[str]:
    outside = {
        "Pieces are usually 4 to 10 thicknesses long.": not 4 <= cone.breaking_ratio <= 10,
        "The ice is thicker than in the Bohai Sea, where 0.5 m is the design value.": thickness > 0.5,
        "This cone is not narrow: over 10 m, broken ice piles up and the force no longer falls to zero.": (
            cone.diameter > 10
        ),
    }
    return [warning for warning, applies in outside.items() if applies]


def _add_risk(result: Answer, arguments: argparse.Namespace, cone: Cone, mode: Mode) -> Risk:
    own = arguments.measured or arguments.thicknesses
    thickness = (
        Groups.of_readings(_readings(arguments), _GROUPS) if own else Groups.bohai_thicknesses(_GROUPS)
    )
    risk = Risk.of(cone, mode, arguments.limit, thickness, Groups.bohai_speeds(_GROUPS))
    worst = risk.worst_case if risk.total else (None, None, None)
    result.figures["exceedance_in_all_cases"] = risk.total
    result.figures |= zip(("worst_thickness_m", "worst_speed_m_s", "worst_exceedance"), worst, strict=True)
    result.figures["expected_loss"] = None if arguments.loss is None else arguments.loss * risk.total
    result.assumptions += [
        "An exceedance is the chance that one swing passes the limit, with Rayleigh's amplitudes. The worst "
        "case is the one that adds most to it.",
        "Each reading of ice counts the same, and open water not at all. Speeds are the Bohai Sea's."
        if own
        else "Thicknesses and speeds are the Bohai Sea's, and independent.",
    ]
    return risk


def _readings(arguments: argparse.Namespace) -> Floats:
    from drivers.instruments.thickness_files import read_thickness
    from ifms_daemon.store.store import Store

    if place := arguments.thicknesses:
        readings, notes = read_thickness(place, hints=hints_of(arguments))
        print_notes(notes)
    else:
        place = settings_of(arguments).station.data_dir
        with Store.for_reading(place) as store:
            readings = list(store.thickness.read(None, None))
    metres = np.array([reading.thickness_m for reading in readings], np.float64)
    if not (metres > 0).any():
        raise InputError(place, "holds no reading of ice", "Leave the flag out to use the Bohai Sea's.")
    return metres[metres > 0]


def _draw(
    force: float, period: float, train: PulseTrain, mode: Mode | None, risk: Risk | None, figure: "Figure"
) -> None:
    figure.set_size_inches(10, 7 if mode else 3.8)
    spectrum, history, *more = figure.subplots(2 if mode else 1, 2).flat
    frequency = np.linspace(0.01, 8, 400) / period
    spectrum.plot(frequency, force_spectrum(frequency, force, period) * 1e-6)
    spectrum.set(title="Force spectrum", xlabel="frequency, Hz", ylabel="density, kN²/Hz")
    times, forces = train.corners()
    history.plot(times[:61], forces[:61] * 1e-3)
    history.set(title="Force history", xlabel="time, s", ylabel="force, kN")
    if mode:
        frequency = mode.frequencies(period)
        density = mode.acceleration_spectrum(frequency, force, period)
        shown = density > density.max() * 1e-6
        more[0].loglog(frequency[shown], density[shown])
        more[0].set(title="Deck acceleration", xlabel="frequency, Hz", ylabel="density, (m/s²)²/Hz")
        more[1].set_visible(risk is not None)
    if risk:
        speeds, thicknesses = np.meshgrid(risk.speed.values, risk.thickness.values)
        cases = more[1].scatter(speeds, thicknesses, c=risk.chances, marker="s", cmap="Blues", vmin=0)
        more[1].set(title="Each case's part of the exceedance", xlabel="speed, m/s", ylabel="thickness, m")
        more[1].grid(False)
        figure.colorbar(cases)
