"""The plots of extremes, which `ifms assess extremes` and the report share. Each draws on the axes given."""

import numpy as np
from matplotlib.axes import Axes

from ifms_daemon.assess.crushing import API_AREAS, ISO_LEAST_ASPECT, ISO_STRENGTH, api_pressure, iso_pressure
from ifms_daemon.assess.extremes.return_levels import exceedance
from ifms_daemon.assess.extremes.summary import Extremes
from ifms_daemon.document.plots import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    legend_outside,
    literal,
    plain_log_axis,
    series_style,
)
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M


def draw_return_levels(axes: Axes, extremes: Extremes) -> None:
    """Draw the independent peaks against their return periods, with the fitted tail."""
    if not extremes.peaks:
        return _say_why_empty(axes, "Exceedance", "no ice event")
    peaks, rate = exceedance(extremes.local_peaks, extremes.winters)
    if tail := extremes.tail:
        winters = np.geomspace(1.001 / tail.rate, max(*extremes.return_winters, 2 * extremes.winters), 50)
        levels = [each for each in map(tail.return_level, winters) if each]
        level, low, high = np.array([(each.level, each.low, each.high) for each in levels]).T * 1e-6
        axes.fill_between(winters, low, high, color=BLUE, alpha=0.15, linewidth=0, label="90 % interval")
        axes.plot(winters, level, color=BLUE, label="generalised Pareto fit")
        axes.set_ylim(0, 1.1 * min(high[-1], 3 * level[-1] + peaks[0] * 1e-6))
    axes.plot(1 / rate, peaks * 1e-6, "o", color=INK, markersize=3, label="independent events")
    axes.set(title="Exceedance", xscale="log", xlabel="return period, winters", ylabel="local peak, MPa")
    axes.set_ylim(bottom=0)
    plain_log_axis(axes.xaxis)
    legend_outside(axes, ncols=2)
    return None


def draw_pressure_area(axes: Axes, extremes: Extremes) -> None:
    """Draw the independent peaks against their loaded area, beside the design codes."""
    width = extremes.width
    banded = [(peak.thickness, peak.line_load) for peak in extremes.peaks if peak.thickness]
    heights = np.geomspace(0.1, max(1.5, *(thickness for thickness, _ in banded), 0), 60)
    areas = heights[heights * width >= API_AREAS[0]] * width
    axes.plot(areas, [api_pressure(area) * 1e-6 for area in areas], "--", color=PURPLE, label="API RP 2N")
    iso = np.array([iso_pressure(height, width) * 1e-6 for height in heights])
    wide = width / heights >= ISO_LEAST_ASPECT
    axes.plot(heights[wide] * width, iso[wide], color=GREEN, label=f"ISO 19906, {ISO_STRENGTH * 1e-6:g} MPa")
    axes.plot(heights[~wide] * width, iso[~wide], ":", color=GREEN, label="beyond its range")
    local = extremes.local_peaks * 1e-6
    axes.plot(np.full(len(local), LOCAL_HEIGHT_M * width), local, "o", color=INK, ms=3, label="local peak")
    if banded:
        thickness, line_load = np.transpose(banded)
        axes.plot(thickness * width, line_load / thickness * 1e-6, "s", color=BLUE, ms=3, label="whole band")
    axes.set(title="Pressure and area", xscale="log", yscale="log", xlabel="area, m²", ylabel="pressure, MPa")
    plain_log_axis(axes.xaxis)
    plain_log_axis(axes.yaxis)
    legend_outside(axes, ncols=2)


def draw_spectrum(axes: Axes, extremes: Extremes) -> None:
    """Draw the measured force spectrum beside the cone model's."""
    if not (found := extremes.spectrum):
        return _say_why_empty(axes, "Force spectrum", "too few evenly spaced scans under load")
    axes.loglog(found.frequency, found.density * 1e-6, color=INK, label=f"measured at {found.rate:g} Hz")
    model = "cone model, same variance and peak"
    axes.loglog(found.frequency, found.model_density * 1e-6, color=ORANGE, label=model)
    axes.set(title="Force spectrum", xlabel="frequency, Hz", ylabel="density, kN²/Hz")
    axes.set_ylim(bottom=max(found.density.min() / 10, found.density.max() / 1e6) * 1e-6)
    plain_log_axis(axes.xaxis)
    plain_log_axis(axes.yaxis)
    legend_outside(axes, ncols=2)
    return None


def draw_cycles(axes: Axes, extremes: Extremes) -> None:
    """Draw how many strain cycles of each range each gauge saw."""
    counted = {name: cycles for name, cycles in extremes.cycles.items() if cycles.count}
    if not counted:
        return _say_why_empty(axes, "Rainflow cycles", "no cycle above the noise")
    for index, (name, cycles) in enumerate(counted.items()):
        shown = np.unique(np.geomspace(1, len(cycles.ranges), 200).astype(int)) - 1
        reached = np.cumsum(cycles.counts)[shown]
        axes.semilogx(
            reached,
            cycles.ranges[shown] * 1e6,
            marker=".",
            markersize=4,
            label=literal(name),
            **series_style(index),
        )
    axes.set(title="Rainflow cycles", xlabel="cycles of this range or more", ylabel="range, microstrain")
    legend_outside(axes, ncols=5)
    return None


def _say_why_empty(axes: Axes, title: str, why: str) -> None:
    axes.text(0.5, 0.5, why, color=GREY, ha="center", transform=axes.transAxes)
    axes.set(title=title, xticks=[], yticks=[])
