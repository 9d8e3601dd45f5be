"""The plots of event peaks against what may drive them, beside the design codes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drivers.arrays import Bools, Floats
from ifms_daemon.assess.crushing import API_AREAS, ISO_LEAST_ASPECT, ISO_STRENGTH, api_pressure, iso_pressure
from ifms_daemon.document.plots import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    figure_legend,
    literal,
    new_figure,
    plain_log_axis,
)
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.report.factors import Factor

MOST_COLUMNS = 4
# More markers than this are drawn as an image, or the file would grow by megabytes.
_MOST_MARKERS = 500


def peaks_against(
    factors: Sequence[Factor], events: Sequence[IceEvent], width_m: float, usual_thickness_m: float | None
) -> Figure:
    """Draw a column for each factor, with the local peak above and the line load below."""
    figure = new_figure(min(10, 4 + 2.5 * len(factors)), 5.4)
    grid = figure.subplots(2, len(factors), sharex="col", sharey="row", squeeze=False)
    suspect = np.array([event.quality == "suspect" for event in events])
    for factor, (pressure, load) in zip(factors, grid.T, strict=True):
        _draw_events(pressure, factor.values, np.array([event.local_peak_mpa for event in events]), suspect)
        _draw_events(load, factor.values, np.array([event.line_load_kn_m for event in events]), suspect)
        load.set_xlabel(literal(f"{factor.name}, {factor.unit}"))
        load.locator_params(axis="x", nbins=5)
        if factor.topic == "thickness":
            thickness = np.linspace(min(0.1, np.nanmin(factor.values)), 1.2 * np.nanmax(factor.values), 80)
            _draw_codes(pressure, load, thickness, thickness, width_m)
        elif usual_thickness_m:
            _draw_codes(pressure, load, np.array(load.get_xlim()), np.full(2, usual_thickness_m), width_m)
    for axes, label in zip(grid[:, 0], ("local peak, MPa", "highest line load, kN/m"), strict=True):
        axes.set(yscale="log", ylabel=label)
        plain_log_axis(axes.yaxis)
    figure.align_ylabels()
    figure_legend(figure, ncols=3)
    return figure


def _draw_events(axes: Axes, x: Floats, y: Floats, suspect: Bools) -> None:
    many = len(x) > _MOST_MARKERS
    style = {
        "markersize": 2.5 if many else 4,
        "alpha": 0.5 if many else 0.85,
        "rasterized": many,
        "zorder": 3,
    }
    for chosen, marker, colour, label in (
        (~suspect, "o", BLUE, "event"),
        (suspect, "^", ORANGE, "suspect event"),
    ):
        if (shown := chosen & (y > 0) & ~np.isnan(x)).any():
            axes.plot(x[shown], y[shown], marker, color=colour, label=label, **style)  # type: ignore[arg-type]


def _draw_codes(pressure: Axes, load: Axes, x: Floats, thickness: Floats, width_m: float) -> None:
    """Draw each code's mean pressure over the ice's band, and the line load that it makes."""
    iso = np.array([iso_pressure(each, width_m) for each in thickness])
    api = np.array([api_pressure(each * width_m) for each in thickness])
    wide = width_m / thickness >= ISO_LEAST_ASPECT
    for pascal, within, colour, dashes, label in (
        (iso, wide, GREEN, "-", f"ISO 19906, {ISO_STRENGTH * 1e-6:g} MPa"),
        (iso, ~wide, GREEN, ":", "ISO 19906, beyond its range"),
        (api, thickness * width_m >= API_AREAS[0], PURPLE, "--", "API RP 2N"),
    ):
        if within.any():
            pressure.plot(x[within], pascal[within] * 1e-6, dashes, color=colour, label=label)
            load.plot(x[within], (pascal * thickness)[within] * 1e-3, dashes, color=colour)
