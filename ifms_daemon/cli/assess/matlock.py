"""Matlock's model of ice crushing on a flexible structure: the cycle that its motion settles to.

Without flags it takes the thesis's dimensionless example. With --tower or --mass, --speed is in m/s and
--pitch in m.

examples:
  ifms assess matlock --speed 0.05895 --pitch 0.22222 --stiffness 4.5 --damping 0.06 --start 0.93,-0.012
  ifms assess matlock --fourier
  ifms assess matlock --sweep 0.01,0.3 --plot sweep.png
  ifms assess matlock --tower 4
  ifms assess matlock --mass 2e6 --frequency 2 --force 1500 --pitch 0.004 --speed 0.03 --damping 0.03
"""

import argparse
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from drivers.errors import InputError
from ifms_daemon.assess.matlock.cycle import Cycle, settle, sweep
from ifms_daemon.assess.matlock.fourier import fourier_cycles
from ifms_daemon.assess.matlock.model import THESIS, TOWER_ICE_SPEED, TOWER_MODES, Matlock, Structure
from ifms_daemon.cli.answer import Answer, Row
from ifms_daemon.cli.ranges import add_number, listed, whole, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SWINGS = 5000
_LEAST_PITCH = 1e-4


def configure(parser: argparse.ArgumentParser) -> None:
    add_number(parser, "--speed", "U", (1e-6, 1e3), None, "of the ice")
    add_number(parser, "--pitch", "P", (1e-6, 1e3), None, "the distance between teeth")
    add_number(parser, "--stiffness", "K", (1e-3, 1e4), None, "of a tooth, over the structure's")
    add_number(parser, "--damping", "RATIO", (0, 0.99), None, "as a share of critical")
    parser.add_argument(
        "--start",
        type=listed(within(-100, 100), 2),
        default=(0.0, 0.0),
        metavar="X,V",
        help="dimensionless state at a breakage (default: 0,0)",
    )
    parser.add_argument("--fourier", action="store_true", help="also solve for P-1 to P-5 by Fourier series")
    parser.add_argument(
        "--sweep", type=listed(within(1e-6, 1e3), 2), metavar="LOW,HIGH", help="also settle at these speeds"
    )
    parser.add_argument(
        "--steps", type=whole(2, 200), default=30, metavar="N", help="of the sweep (default: 30)"
    )
    real = parser.add_argument_group("a real structure, as one mode that moves by 1 at the waterline")
    real.add_argument("--tower", type=int, choices=TOWER_MODES, help="a mode of the thesis's wind tower")
    add_number(real, "--mass", "KG", (1, 1e11), None, "modal mass")
    add_number(real, "--frequency", "HZ", (0.01, 100), None, "natural frequency")
    add_number(real, "--force", "KN", (1e-3, 1e7), None, "at which a tooth breaks")


def answer(arguments: argparse.Namespace) -> Answer:
    structure = _structure(arguments)
    if structure:
        model = structure.model(arguments.speed or TOWER_ICE_SPEED)
    else:
        model = replace(THESIS, **_given(arguments, "speed", "pitch", "damping"))
    model = replace(model, **_given(arguments, "stiffness"))
    speeds = (
        np.linspace(arguments.sweep[0], arguments.sweep[1], arguments.steps).tolist()
        if arguments.sweep
        else []
    )
    unit_speed = structure.unit_speed if structure else 1
    _check(replace(model, speed=min([model.speed, *(speed / unit_speed for speed in speeds)])))
    cycle = settle(model, arguments.start)
    result = Answer(
        {
            **_summary(cycle),
            "x_at_breakage": cycle.start[0],
            "velocity_at_breakage": cycle.start[1],
            "breakage_times": (cycle.motion.breakage_times / cycle.period).tolist()
            if cycle.repeats
            else None,
            "out_of_contact_percent": 100 * cycle.motion.share_out_of_contact,
            **asdict(model),
        },
        partial(_draw, cycle, [], ""),
        [
            "One linear mode meets a row of equal, brittle teeth. A tooth breaks at force 1 and never pulls.",
            "x is in static deflections under that force, and time in radians of the natural frequency.",
            "Another start may settle to another cycle.",
        ],
    )
    if not cycle.repeats:
        result.warnings.append("No cycle repeated within the run. The range of x is that of its later half.")
    if model.pitch * model.stiffness < 0.999:
        result.warnings.append("Teeth are closer than one bends, but only the leading one is taken to push.")
    if structure:
        _add_physical(result, structure, cycle, example=bool(arguments.tower))
    if arguments.fourier:
        result.tables["fourier_cycles"] = _fourier(model)
        result.assumptions.append(
            "The Fourier solver takes contact as never lost, and may miss a root. Every admissible "
            "root is listed, or else the nearest. A cycle is stable if its growth is below 1."
        )
    if speeds:
        name = "speed_m_s" if structure else "speed"
        cycles = list(sweep(model, [speed / unit_speed for speed in speeds], arguments.start))
        result.tables["sweep"] = [{name: u, **_summary(each)} for u, each in zip(speeds, cycles, strict=True)]
        result.draw = partial(_draw, cycle, list(zip(speeds, cycles, strict=True)), ", m/s" * bool(structure))
    return result


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, float]:
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def _structure(arguments: argparse.Namespace) -> Structure | None:
    if not (arguments.tower or _given(arguments, "mass", "frequency", "force")):
        return None
    given = _given(arguments, "mass", "frequency", "damping", "pitch")
    if arguments.force:
        given["breaking_force"] = arguments.force * 1e3
    if arguments.tower:
        return replace(TOWER_MODES[arguments.tower], **given)
    for name in ("mass", "frequency", "force", "damping", "pitch", "speed"):
        if getattr(arguments, name) is None:
            raise InputError(f"--{name}", "is needed for a real structure", "Give it, or start from --tower.")
    return Structure(**given)


def _check(slowest: Matlock) -> None:
    if not slowest.pitch >= _LEAST_PITCH:
        cause = f"is under {_LEAST_PITCH:g} of the static deflection"
        raise InputError("--pitch", cause, "Give a longer pitch, or check the units.")
    if slowest.swings_per_tooth > _MOST_SWINGS:
        cause = f"is so low that the structure swings over {_MOST_SWINGS} times for each tooth"
        raise InputError("--speed", cause, "Such a load is static; give a higher speed.")


def _summary(cycle: Cycle) -> dict[str, object]:
    period = cycle.period if cycle.repeats else None
    return {"breakages": cycle.breakages, "period": period, "x_min": cycle.x_min, "x_max": cycle.x_max}


def _add_physical(result: Answer, structure: Structure, cycle: Cycle, *, example: bool) -> None:
    unit = structure.static_deflection
    result.figures |= {
        "modal_stiffness_kn_m": structure.stiffness * 1e-3,
        "static_deflection_m": unit,
        "x_min_m": cycle.x_min * unit,
        "x_max_m": cycle.x_max * unit,
        "period_s": cycle.period / structure.angular_frequency if cycle.repeats else None,
    }
    result.assumptions.append("Without --stiffness, a tooth breaks when it has bent by one pitch.")
    if unit > 1:
        why = " The thesis's modal masses seem not to be scaled to the waterline." if example else ""
        result.warnings.append(f"A static deflection of {unit:.3g} m is beyond any linear structure.{why}")


def _fourier(model: Matlock) -> list[Row]:
    return [
        {
            "breakages": breakages,
            "times": cycle.times,
            "admissible": cycle.admissible,
            "force_range": (round(cycle.force_min, 3) + 0.0, round(cycle.force_max, 3)),
            "start": cycle.start,
            "x_min": float(cycle.position.min()),
            "x_max": float(cycle.position.max()),
            "error_from_exact": cycle.exact_error,
            "growth": cycle.growth,
        }
        for breakages in range(1, 6)
        for rank, cycle in enumerate(fourier_cycles(model, breakages))
        if cycle.admissible or not rank
    ]


def _draw(cycle: Cycle, swept: list[tuple[float, Cycle]], unit: str, figure: "Figure") -> None:
    figure.set_size_inches(10, 7 if swept else 3.8)
    axes = figure.subplot_mosaic("hhp;sss" if swept else "hhp")
    motion = cycle.motion
    times = np.linspace(0, motion.breakage_times[:60][-1], 6000)
    axes["h"].plot(times, motion.force(times), color="C1", linewidth=0.8, label="ice force")
    axes["h"].plot(times, motion.position(times), color="C0", label="x")
    title = f"P-{cycle.breakages}" if cycle.repeats else "No repeating cycle"
    axes["h"].set(title=title, xlabel="time, radians of the natural frequency")
    axes["h"].legend(loc="lower right", ncols=2)
    axes["p"].plot(motion.position(times), motion.velocity(times))
    axes["p"].set(title="Phase plane", xlabel="x", ylabel="velocity")
    if swept:
        speeds, lows, highs = np.transpose([(speed, each.x_min, each.x_max) for speed, each in swept])
        axes["s"].vlines(speeds, lows, highs, linewidth=4)
        for speed, each in swept if len(swept) <= 50 else ():
            axes["s"].text(speed, each.x_max, str(each.breakages or "?"), ha="center", va="bottom", size=7)
        axes["s"].set(title="Range of x, with the breakages a cycle", xlabel=f"ice speed{unit}", ylabel="x")
