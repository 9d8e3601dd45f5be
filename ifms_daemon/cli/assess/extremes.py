"""Independent ice events, return levels, the force spectrum and fatigue cycles, from logs or the store.

examples:
  ifms assess extremes --config /etc/ifms/config.toml --plot extremes.png
  ifms assess extremes winter/*.csv --threshold 0.8 --separation 21600 --return-periods 10,100 --json
"""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from drivers.errors import InputError
from drivers.times import format_time
from ifms_daemon.assess.crushing import api_pressure, iso_pressure
from ifms_daemon.assess.extremes.fatigue import REFERENCE_CYCLES, SLOPE, SMALLEST_RANGE
from ifms_daemon.assess.extremes.summary import RETURN_WINTERS, SEPARATION_S, WINTER_DAYS, Extremes, Peak
from ifms_daemon.cli.answer import Answer, Row
from ifms_daemon.cli.options import period_of
from ifms_daemon.cli.ranges import add_number, listed, whole, within
from ifms_daemon.cli.sources import add_source_options, source_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def configure(parser: argparse.ArgumentParser) -> None:
    add_source_options(parser)
    meaning = "the local peak that makes an event (default: the setting events.start_mpa)"
    add_number(parser, "--threshold", "MPA", (0.01, 100), None, meaning)
    add_number(parser, "--separation", "S", (1, 1e8), SEPARATION_S, "the lull between independent events")
    add_number(parser, "--winter-days", "DAYS", (1e-4, 366), WINTER_DAYS, "of record that make one winter")
    parser.add_argument(
        "--return-periods",
        type=listed(within(0.001, 1e5)),
        default=RETURN_WINTERS,
        metavar="LIST",
        help="in winters (default: 1,10,50,100)",
    )
    parser.add_argument(
        "--top", type=whole(0, 10**9), default=20, metavar="N", help="events to list (default: 20)"
    )


def answer(arguments: argparse.Namespace) -> Answer:
    from ifms_daemon.replay.survey import Survey

    with source_of(arguments) as source:
        survey = Survey(
            source.settings,
            threshold_mpa=arguments.threshold,
            separation_s=arguments.separation,
            winter_days=arguments.winter_days,
        )
        for output in source.outputs(*period_of(arguments)):
            survey.add(output)
        modulus = source.settings.geometry.youngs_modulus
    found = survey.result(arguments.return_periods)
    if not found.observed:
        fix = "Check --start and --end, and that the gauges have a zero (`ifms calibrate zero`)."
        raise InputError("the record", "has no window with figures", fix)
    highest = sorted(found.peaks, key=lambda peak: -peak.local_peak)[: arguments.top]
    return Answer(
        _figures(found),
        partial(_draw, found),
        [
            f"Events are independent after {found.separation:g} s below {found.threshold * 1e-6:g} MPa.",
            f"{arguments.winter_days:g} days of record in a season are one winter. Winters are alike.",
            "Return levels are of the local peak, with 90 % intervals for the fit alone. Peaks that fell "
            "between scans are missing from them.",
            "The codes' pressures are for the ice's band across the plate's width. The force is taken as "
            "uniform across that width.",
            "A gauge has cycles only from the scans that read it.",
            f"Cycles under {SMALLEST_RANGE * 1e6:g} microstrain aren't counted. The equivalent stress range "
            f"does the same damage in {REFERENCE_CYCLES:,.0f} cycles at slope {SLOPE}. It is the gauge's, "
            "not a weld's.",
        ],
        {
            "return_levels": [
                {
                    "winters": each.winters,
                    "local_peak_mpa": each.level * 1e-6,
                    "low_mpa": each.low * 1e-6,
                    "high_mpa": each.high * 1e-6,
                }
                for each in found.return_levels
            ],
            "highest_events": [_event(found, peak, rank) for rank, peak in enumerate(highest, 1)],
            "rainflow": [
                {
                    "gauge": name,
                    "cycles": cycles.count,
                    "largest_range_microstrain": cycles.largest * 1e6,
                    "equivalent_range_mpa": cycles.equivalent_range * modulus * 1e-6,
                }
                for name, cycles in found.cycles.items()
            ],
        },
        found.warnings,
    )


def _figures(found: Extremes) -> dict[str, object]:
    tail, spectrum = found.tail, found.spectrum
    return {
        "days_observed": found.observed / 86400,
        "winters": found.winters,
        "events": len(found.peaks),
        "highest_local_peak_mpa": max((peak.local_peak * 1e-6 for peak in found.peaks), default=None),
        "tail_events": tail and tail.peaks,
        "tail_threshold_mpa": tail and tail.threshold * 1e-6,
        "tail_shape": tail and tail.shape,
        "tail_scale_mpa": tail and tail.scale * 1e-6,
        "spectrum_rate_hz": spectrum and spectrum.rate,
        "spectrum_peak_hz": spectrum and spectrum.peak_frequency,
        "force_deviation_kn": spectrum and spectrum.variance**0.5 * 1e-3,
        "model_force_kn": spectrum and spectrum.model_force * 1e-3,
        "model_period_s": spectrum and spectrum.model_period,
    }


def _event(found: Extremes, peak: Peak, rank: int) -> Row:
    thickness = peak.thickness
    return {
        "time": format_time(peak.time_us),
        "local_peak_mpa": peak.local_peak * 1e-6,
        "per_winter": rank / found.winters,
        "line_load_kn_m": peak.line_load * 1e-3,
        "band_mpa": thickness and peak.line_load / thickness * 1e-6,
        "iso_mpa": thickness and iso_pressure(thickness, found.width) * 1e-6,
        "api_mpa": thickness and api_pressure(thickness * found.width) * 1e-6,
        "suspect": peak.suspect,
    }


def _draw(found: Extremes, figure: "Figure") -> None:
    from ifms_daemon.document import extremes_plots as plots

    figure.set_size_inches(10, 7.5)
    drawings = plots.draw_return_levels, plots.draw_pressure_area, plots.draw_spectrum, plots.draw_cycles
    for draw, axes in zip(drawings, figure.subplots(2, 2).flat, strict=True):
        draw(axes, found)
