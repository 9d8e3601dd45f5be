"""The error to expect from a set of gauges, and the best few to read in a storm or to fit on a new plate.

It inverts random loads, computed with the plate's own model, by the method bayes.

examples:
  ifms plan --best 4 --plot plan.png
  ifms plan --gauges H1,H3,H5,H7 --gauges H2,H4,V2 --thickness 0.3,0.6 --depths 0.4,1.1
  ifms plan --best 9 --new-plate --json
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from drivers.errors import InputError
from ifms_daemon.cli.answer import Answer, Row, add_outputs, give
from ifms_daemon.cli.options import add_config, settings_of
from ifms_daemon.cli.ranges import listed, whole, within
from ifms_daemon.inverse.bayes.estimator import bayes
from ifms_daemon.inverse.error_model import ErrorModel
from ifms_daemon.inverse.planning.placement import shortlist, with_every_gauge
from ifms_daemon.inverse.trial import Score, Trial
from ifms_daemon.inverse.trial_loads import GAIN_ERROR, PEAK_RANGE, IceRange
from ifms_daemon.mechanics.plate import Gauge, Plate
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.plate_models import ensure_influence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRIED = 12


@dataclass(frozen=True, slots=True)
class _Plan:
    name: str
    gauges: list[Gauge]
    score: Score


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    metres = listed(within(0, 10), 2)
    parser.add_argument(
        "--gauges", action="append", default=[], metavar="LIST", help="a set to try; repeatable"
    )
    parser.add_argument(
        "--best", type=whole(1, 24), metavar="N", help="how many to choose (default: as in a storm, or 4)"
    )
    parser.add_argument("--new-plate", action="store_true", help="also choose among every rib and bay")
    parser.add_argument(
        "--thickness", type=metres, metavar="MIN,MAX", help="of the ice, m (default: 0.15,0.85)"
    )
    parser.add_argument(
        "--depths",
        type=metres,
        metavar="TOP,BOTTOM",
        help="the ice lies between these, m below the top edge (default: 13 to 87 %% of the height)",
    )
    parser.add_argument("--no-band", action="store_true", help="the ice's top and thickness aren't measured")
    parser.add_argument("--seed", type=whole(0, 2**32), default=0, metavar="N", help="for other loads")
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    return give(_answer, arguments)


def _answer(arguments: argparse.Namespace) -> Answer:
    settings = settings_of(arguments)
    plate, storm = settings.geometry, settings.sampling.storm
    ice = _ice_range(arguments, plate)
    sets = {"all fitted": tuple(range(len(plate.gauges)))}
    if storm and (read := _indices(settings, storm.gauges)):
        sets["storm schedule"] = read
    for number, text in enumerate(arguments.gauges, 1):
        sets[f"given {number}"] = _indices(settings, text.replace(",", " ").split())
    count = arguments.best or len(sets.get("storm schedule", ())) or min(4, len(plate.gauges))
    everywhere = with_every_gauge(plate)
    if count > (most := len((everywhere if arguments.new_plate else plate).gauges)) or not all(sets.values()):
        raise InputError(
            "--best or --gauges", f"needs 1 to {most} loaded gauges", "--new-plate has more places."
        )
    noise = tuple(settings.gauges[gauge.name].noise_microstrain * 1e-6 for gauge in plate.gauges)
    plans, trial = _plans(arguments, settings, ice, plate, noise, sets, (f"best {count} fitted", count))
    if arguments.new_plate:
        usual = (float(np.median(noise)),) * len(everywhere.gauges)
        plans += _plans(arguments, settings, ice, everywhere, usual, {}, (f"best {count} new", count))[0]
    return Answer(
        {
            "loads": len(trial.bands),
            "thickness_m": (ice.thinnest, ice.thickest),
            "depths_m": (ice.highest, ice.lowest),
        },
        partial(_draw, plate, plans, trial),
        [
            "Errors are the median and the 90th percentile over computed loads of six shapes, with peaks of "
            f"{PEAK_RANGE[0] * 1e-6:g} to {PEAK_RANGE[1] * 1e-6:g} MPa, uniform across the width.",
            f"Each gauge has its noise from the settings, and {GAIN_ERROR * 100:g} % of error in its gain.",
            "The band is unknown."
            if arguments.no_band
            else f"The band is known to {settings.ice.uncertainty_m:g} m.",
            "The best set is chosen for the least sum of the two 90th percentiles, on other loads than it is "
            "scored on. The search isn't exhaustive.",
            *["Ribs count from 0 at the top, and bay N lies just above rib N."] * arguments.new_plate,
        ],
        {"sets": [_row(plan) for plan in plans]},
    )


def _plans(
    arguments: argparse.Namespace,
    settings: Settings,
    ice: IceRange,
    plate: Plate,
    noise: tuple[float, ...],
    sets: dict[str, tuple[int, ...]],
    wanted: tuple[str, int],
) -> tuple[list[_Plan], Trial]:
    influence = ensure_influence(plate, settings.station.data_dir)
    trial_of = partial(
        Trial.random, influence, ice, np.array(noise), uncertainty=settings.ice.uncertainty_m, patchiness=0
    )
    errors = ErrorModel.of(plate, noise, patchiness=0)
    scoring, choosing = trial_of(seed=2 * arguments.seed), trial_of(seed=2 * arguments.seed + 1)

    def score_on(trial: Trial) -> Callable[[tuple[int, ...]], Score]:
        operator_of = partial(bayes, influence, errors=errors)
        return partial(trial.score, operator_of, band_known=not arguments.no_band)

    name, count = wanted
    if count <= len(plate.gauges):
        likely = shortlist(influence, list(dict.fromkeys(choosing.bands))[:24], errors, count)[:_TRIED]
        likely += [gauges for gauges in sets.values() if len(gauges) == count and gauges not in likely]
        costs = [score.local_peak.p90 + score.line_load.p90 for score in map(score_on(choosing), likely)]
        sets = {**sets, name: likely[int(np.argmin(costs))]}
    scored = score_on(scoring)
    return [
        _Plan(name, [plate.gauges[each] for each in own], scored(own)) for name, own in sets.items()
    ], scoring


def _ice_range(arguments: argparse.Namespace, plate: Plate) -> IceRange:
    ice = IceRange.usual(plate.height)
    highest, lowest = arguments.depths or (ice.highest, ice.lowest)
    if not highest + 0.02 <= lowest <= plate.height:
        fix = f"Give the top, then the bottom, between 0 and {plate.height:g} m."
        raise InputError("--depths", "is not a stretch of the plate", fix)
    room = lowest - highest
    thinnest, thickest = arguments.thickness or (min(ice.thinnest, room), min(ice.thickest, room))
    if not 0.02 <= thinnest <= thickest <= room + 1e-9:
        fix = f"Give the least, then the most, between 0.02 and {room:.3g} m, or widen --depths."
        raise InputError("--thickness", "doesn't fit between the depths", fix)
    return replace(ice, highest=highest, lowest=lowest, thinnest=thinnest, thickest=thickest)


def _indices(settings: Settings, names: Sequence[str]) -> tuple[int, ...]:
    known = {name.casefold() for name in settings.gauges}
    for name in names:
        if name.casefold() not in known:
            raise InputError(
                "--gauges", f"{name!r} is no gauge", f"Choose from {', '.join(settings.gauges)}."
            )
    wanted = {name.casefold() for name in names}
    return tuple(
        index for index, gauge in enumerate(settings.geometry.gauges) if gauge.name.casefold() in wanted
    )


def _row(plan: _Plan) -> Row:
    local, line = plan.score.local_peak, plan.score.line_load
    return {
        "set": plan.name,
        "gauges": [gauge.name for gauge in plan.gauges],
        "local_peak_percent": round(100 * local.median, 1),
        "local_peak_p90_percent": round(100 * local.p90, 1),
        "line_load_percent": round(100 * line.median, 1),
        "line_load_p90_percent": round(100 * line.p90, 1),
    }


def _draw(plate: Plate, plans: list[_Plan], trial: Trial, figure: "Figure") -> None:
    figure.set_size_inches(10, 4.8)
    layout, local, line = figure.subplots(1, 3, sharey=True)
    groups = np.array_split(np.argsort(trial.loads.centre), 10)
    depths = [trial.loads.centre[group].mean() for group in groups]
    layout.hlines(plate.rib_x, -0.5, len(plans) - 0.5, "0.8", zorder=0)
    for column, plan in enumerate(plans):
        for gauge in plan.gauges:
            marker = "s" if gauge.kind == "horizontal" else "^"
            layout.plot(column, gauge.x, marker, color=f"C{column}")
        for axes, errors in ((local, plan.score.local_peak), (line, plan.score.line_load)):
            p90 = [100 * np.percentile(errors.relative[group], 90) for group in groups]
            axes.plot(p90, depths, ".-", label=plan.name)
    layout.set_xticks(range(len(plans)), [plan.name for plan in plans], rotation=25, ha="right")
    layout.set(title="Gauges: ■ on a rib, ▲ in a bay", ylabel="depth, m", ylim=(plate.height, 0))
    layout.grid(False)
    for axes, name in ((local, "Local peak"), (line, "Line load")):
        axes.set(title=f"{name}, by the load's centre", xlabel="90th-percentile error, %", xlim=(0, None))
    line.legend(loc="center right")
