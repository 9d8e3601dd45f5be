"""Five wave spectra, for a sea state given by its height and period, by the wind, or by a buoy's NDBC file.

examples:
  ifms assess waves --height 4 --period 8 --plot waves.png
  ifms assess waves --wind 15
  ifms assess waves --ndbc 45004h2014.txt --time 2014-10-31T12:00Z
"""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.instruments.weather import read_ndbc
from drivers.times import SECOND_US, format_time
from ifms_daemon.assess import waves
from ifms_daemon.cli.answer import Answer
from ifms_daemon.cli.options import instant
from ifms_daemon.cli.ranges import add_number
from ifms_daemon.cli.sources import print_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEAREST_US = 3 * 3600 * SECOND_US


def configure(parser: argparse.ArgumentParser) -> None:
    sea = parser.add_mutually_exclusive_group(required=True)
    add_number(sea, "--height", "M", (0.01, 40), None, "significant wave height")
    add_number(sea, "--wind", "M/S", (1, 60), None, "at 19.5 m, over a fully developed sea")
    sea.add_argument("--ndbc", type=Path, metavar="FILE", help="a buoy's file; its highest sea is taken")
    parser.add_argument("--time", type=instant, metavar="T", help="take the buoy's sea at this time instead")
    add_number(parser, "--period", "S", (0.3, 40), None, "peak period (default: a fully developed sea's)")
    add_number(parser, "--significant-period", "S", (0.3, 40), None, "Bretschneider's, if it is known")
    add_number(parser, "--mean-period", "S", (0.3, 40), None, "the ISSC spectrum's, if it is known")
    add_number(parser, "--gamma", "N", (1, 10), 3.3, "JONSWAP's peakedness")


def answer(arguments: argparse.Namespace) -> Answer:
    if arguments.time is not None and not arguments.ndbc:
        raise InputError("--time", "needs --ndbc", "Give the buoy's file, or leave --time out.")
    height, period, when = arguments.height, None, None
    if arguments.ndbc:
        height, period, when = _at_the_buoy(arguments.ndbc, arguments.time)
    height = height or waves.developed_height(arguments.wind)
    developed = waves.developed_period(height)
    period = arguments.period or period or developed
    significant = arguments.significant_period or waves.SIGNIFICANT_PERIOD * period
    mean = arguments.mean_period or waves.MEAN_PERIOD * period
    periods = period, developed, significant, mean
    omega = math.tau * np.geomspace(0.3 / max(periods), 60 / min(periods), 20000)
    spectra = {
        "pierson-moskowitz": waves.pierson_moskowitz(omega, developed),
        "two-parameter": waves.two_parameter(omega, height, period),
        "bretschneider": waves.bretschneider(omega, height, significant),
        "issc": waves.issc(omega, height, mean),
        "jonswap": waves.jonswap(omega, height, period, arguments.gamma),
    }
    states = {name: waves.SeaState.of(omega, density) for name, density in spectra.items()}
    outside = {
        "Waves this steep would break: check the height and period.": period < 3 * math.sqrt(height),
        "This is swell, which spectra of wind seas describe poorly.": period > 1.5 * developed,
        "JONSWAP's peakedness is usually 1 to 7.": arguments.gamma > 7,
    }
    return Answer(
        {
            **({"time": when} if when else {}),
            "height_m": height,
            "peak_period_s": period,
            "gamma": arguments.gamma,
            "gamma_for_this_steepness": waves.peakedness(height, period),
        },
        partial(_draw, omega, spectra, 3 / min(period, developed)),
        [
            "The water is deep and open, and the sea has one peak.",
            "Pierson-Moskowitz has one parameter: it is the fully developed sea of this height.",
            "Without periods of their own, Bretschneider and ISSC equal the two-parameter curve.",
        ],
        {
            "spectra": [
                {
                    "name": name,
                    "height_m": state.height,
                    "peak_period_s": state.peak_period,
                    "mean_period_s": state.mean_period,
                    "zero_crossing_period_s": state.zero_crossing_period,
                }
                for name, state in states.items()
            ]
        },
        [warning for warning, applies in outside.items() if applies],
    )


def _at_the_buoy(path: Path, time_us: int | None) -> tuple[float, float, str]:
    weather = read_ndbc(path)
    print_notes(weather.notes)
    heights, periods = weather.columns["wave_height_m"], weather.columns["dominant_period_s"]
    rows = np.flatnonzero((heights > 0) & (periods > 0))
    if not len(rows):
        raise InputError(path, "has no row with both a wave height and a period", "Give --height instead.")
    row = rows[
        heights[rows].argmax() if time_us is None else np.abs(weather.time_us[rows] - time_us).argmin()
    ]
    when = format_time(int(weather.time_us[row]))
    if time_us is not None and abs(weather.time_us[row] - time_us) > _NEAREST_US:
        raise InputError(path, "has no waves within 3 hours of --time", f"The nearest are at {when}.")
    return float(heights[row]), float(periods[row]), when


def _draw(omega: Floats, spectra: dict[str, Floats], highest_hz: float, figure: "Figure") -> None:
    axes, shown = figure.subplots(), omega < math.tau * highest_hz
    for (name, density), style in zip(spectra.items(), ("-", "-", "--", ":", "-"), strict=True):
        axes.plot(omega[shown] / math.tau, density[shown] * math.tau, style, label=name)
    axes.set(title="Wave spectra", xlabel="frequency, Hz", ylabel="density, m²/Hz")
    axes.legend()
