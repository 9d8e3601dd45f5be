"""The error to expect from a set of gauges, and the best few to read in a storm or to fit on a new plate.

It inverts random loads, computed with the plate's own model, by the method bayes. The loads are as
patchy across the width as ice.patchiness says.

examples:
  ifms plan --best 4 --plot plan.png
  ifms plan --gauges H1,H3,H5,H7 --gauges H2,H4,V2 --thickness 0.3,0.6 --depths 0.4,1.1
  ifms plan --best 9 --new-plate --json
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise
from typing import TYPE_CHECKING

import numpy as np

from drivers.errors import InputError
from ifms_daemon.cli.answer import Answer, Row, add_outputs, give
from ifms_daemon.cli.options import add_config, settings_of
from ifms_daemon.cli.ranges import listed, whole, within
from ifms_daemon.inverse.error_model import ErrorModel
from ifms_daemon.inverse.planning.placement import GaugeSet, centre_line_places, paired_places
from ifms_daemon.inverse.planning.planner import Planner
from ifms_daemon.inverse.trial import Score, Trial
from ifms_daemon.inverse.trial_loads import GAIN_ERROR, PEAK_RANGE, IceRange
from ifms_daemon.mechanics.plate import Gauge, Plate
from ifms_daemon.mechanics.unevenness import PATCHINESS_RANGE
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.plate_models import ensure_influence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = {"horizontal": "s", "vertical": "^", "shear": "x"}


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
    parser.add_argument(
        "--new-plate",
        action="store_true",
        help="also choose among every rib and bay, with shear gauges and gauges off the centre line",
    )
    parser.add_argument(
        "--pairs",
        type=whole(0, 12),
        default=4,
        metavar="N",
        help="with --new-plate, how many pairs to try adding to the fitted gauges (default: 4)",
    )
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
    fitted = settings.geometry
    ice = _ice_range(arguments, fitted)
    sets = _given_sets(arguments, settings)
    count = arguments.best or len(sets.get("storm schedule", ())) or min(4, len(fitted.gauges))

    pairs = paired_places(fitted) if arguments.new_plate else []
    new = [*centre_line_places(fitted), *chain(*pairs)] if arguments.new_plate else []
    if count > (most := len(new or fitted.gauges)) or not all(sets.values()):
        raise InputError(
            "--best or --gauges", f"needs 1 to {most} loaded gauges", "--new-plate has more places."
        )
    # One model holds the fitted gauges and then the new places, so that every set meets the same loads.
    plate = replace(fitted, gauges=(*fitted.gauges, *new))
    planner = _planner(arguments, settings, plate, ice)
    if count <= len(fitted.gauges):
        sets[f"best {count} fitted"] = planner.best(sets["all fitted"], count, list(sets.values()))
    if new:
        sets[f"best {count} new"] = planner.best(tuple(range(len(fitted.gauges), len(plate.gauges))), count)
    plans = [
        _Plan(name, [plate.gauges[each] for each in own], planner.score(own)) for name, own in sets.items()
    ]

    numbers = [(left, left + 1) for left in range(len(plate.gauges) - 2 * len(pairs), len(plate.gauges), 2)]
    added = [
        _Plan(f"{number} added", [plate.gauges[each] for each in pair], score)
        for number, (pair, score) in enumerate(
            planner.add_pairs(sets["all fitted"], numbers, arguments.pairs), 1
        )
    ]
    drawn = plans
    if added:
        gauges = [*fitted.gauges, *chain(*(each.gauges for each in added))]
        drawn = [*plans, _Plan(f"fitted, {len(added)} pairs", gauges, added[-1].score)]
    return Answer(
        {
            "loads": len(planner.trial.bands),
            "thickness_m": (ice.thinnest, ice.thickest),
            "depths_m": (ice.highest, ice.lowest),
        },
        partial(_draw, plate, drawn, planner.trial),
        _assumptions(arguments, settings, pairs),
        {
            "sets": [_row(plan) for plan in plans],
            "signed_errors": [_signed_row(plan) for plan in drawn],
            "added_pairs": [_pair_row(before.score, plan) for before, plan in pairwise([plans[0], *added])],
        },
    )


def _given_sets(arguments: argparse.Namespace, settings: Settings) -> dict[str, GaugeSet]:
    """Return the sets that need no search: all gauges, the storm schedule's, and those of --gauges."""
    sets = {"all fitted": tuple(range(len(settings.geometry.gauges)))}
    if (storm := settings.sampling.storm) and (read := _indices(settings, storm.gauges)):
        sets["storm schedule"] = read
    for number, text in enumerate(arguments.gauges, 1):
        sets[f"given {number}"] = _indices(settings, text.replace(",", " ").split())
    return sets


def _planner(arguments: argparse.Namespace, settings: Settings, plate: Plate, ice: IceRange) -> Planner:
    """Set up the trials. Gauges that are not fitted yet get the median noise of those that are."""
    noise = [settings.gauges[gauge.name].noise_microstrain * 1e-6 for gauge in settings.geometry.gauges]
    noise += [float(np.median(noise))] * (len(plate.gauges) - len(noise))
    return Planner(
        ensure_influence(plate, settings.station.data_dir),
        ErrorModel.of(plate, tuple(noise), patchiness=settings.ice.patchiness),
        ice,
        uncertainty=settings.ice.uncertainty_m,
        band_known=not arguments.no_band,
        seed=arguments.seed,
    )


def _assumptions(
    arguments: argparse.Namespace, settings: Settings, pairs: Sequence[tuple[Gauge, Gauge]]
) -> list[str]:
    if (patchiness := settings.ice.patchiness) is None:
        across = "patchy across the width: each has a patchiness from {:g} to {:g}, an assumed range".format(
            *PATCHINESS_RANGE
        )
    else:
        across = (
            f"of patchiness {patchiness:g}, as the settings say" if patchiness else "even across the width"
        )
    notes = [
        "Errors are the median and the 90th percentile of their size; signed ones are the 5th and 95th "
        "percentiles, positive where the figure reads high.",
        f"The loads are computed, of six shapes with peaks of {PEAK_RANGE[0] * 1e-6:g} to "
        f"{PEAK_RANGE[1] * 1e-6:g} MPa. They are {across}.",
        f"Each gauge has its noise from the settings, and {GAIN_ERROR * 100:g} % of error in its gain.",
        "The band is unknown."
        if arguments.no_band
        else f"The band is known to {settings.ice.uncertainty_m:g} m.",
        "The best set is chosen for the least sum of the two 90th percentiles, on other loads than it is "
        "scored on. The search isn't exhaustive.",
    ]
    if pairs:
        notes += [
            "Ribs count from 0 at the top, and bay N lies just above rib N. On rib N, shearN is a shear "
            f"gauge and endN a horizontal one, {pairs[0][1].y:.3g} m left (L) or right (R) of centre.",
            "Each added pair joins the fitted gauges and the pairs above it. What it buys is the fall in the "
            "90th percentiles, in points.",
        ]
    return notes


def _ice_range(arguments: argparse.Namespace, plate: Plate) -> IceRange:
    """Return where the trial's ice may lie and how thick it is, from the flags."""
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
    return {
        "set": plan.name,
        "gauges": [gauge.name for gauge in plan.gauges],
        "local_peak_percent": _percent(plan.score.local_peak.median),
        "local_peak_p90_percent": _percent(plan.score.local_peak.p90),
        "line_load_percent": _percent(plan.score.line_load.median),
        "line_load_p90_percent": _percent(plan.score.line_load.p90),
    }


def _signed_row(plan: _Plan) -> Row:
    row: dict[str, object] = {"set": plan.name}
    for name, errors in (("local_peak", plan.score.local_peak), ("line_load", plan.score.line_load)):
        row[f"{name}_p5_percent"], row[f"{name}_p95_percent"] = map(_percent, errors.range90)
    return row


def _pair_row(before: Score, plan: _Plan) -> Row:
    return {
        "pair": [gauge.name for gauge in plan.gauges],
        "x_m": plan.gauges[0].x,
        "local_peak_p90_percent": _percent(plan.score.local_peak.p90),
        "local_peak_buys": _percent(before.local_peak.p90 - plan.score.local_peak.p90),
        "line_load_p90_percent": _percent(plan.score.line_load.p90),
        "line_load_buys": _percent(before.line_load.p90 - plan.score.line_load.p90),
    }


def _percent(share: float) -> float:
    return round(100 * share, 1)


def _draw(plate: Plate, plans: list[_Plan], trial: Trial, figure: "Figure") -> None:
    """Draw each set's layout, and its errors against the load's depth."""
    figure.set_size_inches(10, 4.8)
    layout, local, line = figure.subplots(1, 3, sharey=True)
    groups = np.array_split(np.argsort(trial.loads.centre), 10)
    depths = [trial.loads.centre[group].mean() for group in groups]
    layout.hlines(plate.rib_x, -0.5, len(plans) - 0.5, "0.8", zorder=0)
    for column, plan in enumerate(plans):
        for gauge in plan.gauges:
            layout.plot(
                column + 0.7 * gauge.y / plate.width, gauge.x, _MARKERS[gauge.kind], color=f"C{column}"
            )
        for axes, errors in ((local, plan.score.local_peak), (line, plan.score.line_load)):
            p90 = [100 * np.percentile(errors.relative[group], 90) for group in groups]
            axes.plot(p90, depths, ".-", label=plan.name)
    layout.set_xticks(range(len(plans)), [plan.name for plan in plans], rotation=25, ha="right")
    layout.set(title="■ on a rib, ▲ in a bay, x shear", ylabel="depth, m", ylim=(plate.height, 0))
    layout.grid(False)
    for axes, name in ((local, "Local peak"), (line, "Line load")):
        axes.set(title=f"{name}, by the load's centre", xlabel="90th-percentile error, %", xlim=(0, None))
    figure.legend(*line.get_legend_handles_labels(), loc="outside upper center", ncols=6)
