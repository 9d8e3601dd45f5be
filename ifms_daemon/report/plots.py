"""The report's plots of the period, of its highest events, and of their extremes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drivers.arrays import Floats
from ifms_daemon.document import extremes_plots
from ifms_daemon.document.plots import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    Margins,
    as_dates,
    legend_outside,
    new_figure,
    time_axis,
)
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.pipeline.windows.records import profile_depths_m
from ifms_daemon.report.findings import CloseUp, Findings
from ifms_daemon.report.timeline import LEVELS_MPA, QUALITIES
from ifms_daemon.settings.model import Settings

_QUALITY_COLOURS = (GREEN, ORANGE, RED, PURPLE)
_ICE = "#d6ecf7"
_NO_DATA = "#e4e8ec"


def history(findings: Findings) -> Figure:
    """Draw the highest pressure, line load and thickness in each bin of the period."""
    timeline = findings.timeline
    settings = findings.source.settings
    alarms = settings.alarms
    figure = new_figure(10, 6.2, Margins(right=0.65, top=0.45, bottom=0.55))
    pressure, load, ice = figure.subplots(3, sharex=True, height_ratios=(5, 2.5, 1.8))
    edges = as_dates(timeline.edges_us)
    highest = timeline.highest

    def stairs(axes: Axes, values: Floats, colour: str, label: str | None = None) -> None:
        axes.plot(edges, _at_edges(values), drawstyle="steps-post", color=colour, linewidth=1, label=label)

    low, high = (_at_edges(highest[f"local_peak_{end}_mpa"]) for end in ("low", "high"))
    if not np.isnan(high).all():
        pressure.fill_between(
            edges, low, high, step="post", color=BLUE, alpha=0.18, lw=0, label="90 % interval"
        )
    stairs(pressure, highest["local_peak_mpa"], BLUE, "local peak")
    doubted = ~np.isnan(highest["local_peak_mpa"]) & ~(highest["good_mpa"] >= highest["local_peak_mpa"])
    if doubted.any():
        middles = as_dates(timeline.edges_us[:-1] + timeline.width_us // 2)
        pressure.plot(
            middles[doubted], highest["local_peak_mpa"][doubted], "^", ms=3, color=ORANGE, label="suspect"
        )
    top = max(np.nanmax([*high, *highest["local_peak_mpa"], 0]) * 1.12, 0.2)
    for name, level, colour in (
        ("warning", alarms.pressure_warning_mpa, ORANGE),
        ("critical", alarms.pressure_critical_mpa, RED),
    ):
        if level < top:
            pressure.axhline(level, color=colour, linewidth=0.8, linestyle=(0, (5, 3)))
            pressure.annotate(
                name,
                (1, level),
                (3, 0),
                ("axes fraction", "data"),
                "offset points",
                va="center",
                color=colour,
            )
    _number_events(pressure, findings)
    pressure.set(
        title="Pressure", ylabel="MPa", ylim=(min(np.nanmin([*highest["local_peak_mpa"], 0]), -top / 60), top)
    )
    pressure.legend(loc="lower right", bbox_to_anchor=(1, 1.03), ncols=3, borderaxespad=0)
    stairs(load, highest["line_load_kn_m"], INK)
    load.set(title="Line load", ylabel="kN/m")
    load.set_ylim(bottom=min(0, load.get_ylim()[0]))
    stairs(ice, highest["ice_thickness_m"], BLUE)
    ice.fill_between(edges, _at_edges(highest["ice_thickness_m"]), step="post", color=_ICE, linewidth=0)
    assumed = set(highest["ice_thickness_m"][~np.isnan(highest["ice_thickness_m"])]) == {
        settings.ice.thickness_m
    }
    ice.set(
        title="Ice thickness" + ", assumed in the settings" * assumed,
        ylabel="m",
        ylim=(0, np.nanmax([*highest["ice_thickness_m"], 0.4]) * 1.2),
    )
    if np.isnan(highest["ice_thickness_m"]).all():
        ice.text(0.5, 0.4, "the ice's band was not known", color=GREY, ha="center", transform=ice.transAxes)
    for axes in (pressure, load, ice):
        empty = _at_edges(timeline.shares.sum(axis=0) == 0)
        axes.fill_between(
            edges, empty, step="post", color=_NO_DATA, lw=0, transform=axes.get_xaxis_transform(), zorder=0
        )
    figure.align_ylabels()
    ice.set_xlim(edges[0], edges[-1])
    time_axis(ice)
    return figure


def _number_events(axes: Axes, findings: Findings) -> None:
    """Mark the highest events with their ranks. Those too close to label apart share the highest's label."""
    near_us = (findings.end_us - findings.start_us) / 25
    groups: dict[IceEvent, list[str]] = {}
    for rank, shown in enumerate(findings.close_ups, 1):
        event = shown.event
        axes.plot(as_dates(event.peak_us), event.local_peak_mpa, "o", color=INK, markersize=3.5)
        highest = next((each for each in groups if abs(each.peak_us - event.peak_us) < near_us), event)
        groups.setdefault(highest, []).append(str(rank))
    for event, ranks in groups.items():
        place = (as_dates(event.peak_us), event.local_peak_mpa)
        axes.annotate(", ".join(ranks), place, (4, 3), textcoords="offset points", weight="bold")


def close_up(settings: Settings, shown: CloseUp, gap_over_us: float) -> Figure:
    """Draw an event's profile at its peak, and the line load of the scans around it."""
    figure = new_figure(10, 3.2, Margins(bottom=0.85))
    profile, trace = figure.subplots(1, 2, width_ratios=(2, 3))
    window = shown.window
    height = settings.plate.height_m
    top = window.number("ice_top_m")
    thickness = window.number("ice_thickness_m")
    if top is not None and thickness:
        profile.axhspan(
            top,
            top + thickness,
            facecolor="#f1f7fa",
            edgecolor=GREY,
            linewidth=0.6,
            linestyle=":",
            zorder=0,
            label="ice",
        )
    if window.detail and (found := window.detail.profile):
        depths = profile_depths_m(height)
        if found.low_mpa and found.high_mpa:
            profile.fill_betweenx(
                depths, found.low_mpa, found.high_mpa, color=BLUE, alpha=0.2, lw=0, label="90 %"
            )
        profile.plot(found.pressure_mpa, depths, color=BLUE, label="estimate")
    read = window.detail.microstrain if window.detail else {}
    gauges = [gauge.x for gauge in settings.geometry.gauges if gauge.name in read]
    profile.plot(
        [0] * len(gauges),
        gauges,
        ">",
        color=GREY,
        ms=3,
        transform=profile.get_yaxis_transform(),
        clip_on=False,
        label="gauges read",
    )
    profile.set(
        title="Profile at the peak", xlabel="pressure, MPa", ylabel="down the plate, m", ylim=(height, 0)
    )
    legend_outside(profile, ncols=4)
    seconds = (shown.time_us - window.time_us) / 1e6
    # A line across a gap would show a load that nobody measured.
    gaps = np.flatnonzero(np.diff(shown.time_us) > gap_over_us) + 1
    trace.plot(
        np.insert(seconds, gaps, np.nan),
        np.insert(shown.line_load_kn_m, gaps, np.nan),
        ".-",
        color=INK,
        lw=0.8,
        ms=2.5,
    )
    trace.axvline(0, color=BLUE, linewidth=0.8, linestyle=(0, (5, 3)))
    trace.set(title="Each scan's line load", xlabel="seconds from the peak's window", ylabel="kN/m")
    trace.set_ylim(bottom=min(0, trace.get_ylim()[0]))
    return figure


def exceedance(findings: Findings) -> Figure:
    """Draw the time spent at or above each pressure, and the peaks' return periods."""
    figure = new_figure(10, 3.8, Margins(bottom=1.05))
    lasting, returning = figure.subplots(1, 2)
    seconds = findings.timeline.seconds_reaching
    lasting.semilogx(seconds[seconds > 0], LEVELS_MPA[seconds > 0], color=BLUE)
    lasting.set(title="Time at or above a pressure", ylabel="local peak, MPa", xlabel="time")
    spans = {
        1: "1 s",
        10: "10 s",
        60: "1 min",
        600: "10 min",
        3600: "1 h",
        86400: "1 day",
        2592000: "30 days",
    }
    shortest, longest = lasting.get_xlim()
    ticks = [span for span in spans if shortest <= span <= longest]
    lasting.set_xticks(ticks, [spans[span] for span in ticks])
    lasting.minorticks_off()
    lasting.set_ylim(bottom=0)
    extremes_plots.draw_return_levels(returning, findings.extremes)
    return figure


def design(findings: Findings) -> Figure:
    """Draw the peaks beside the design codes, and the force's spectrum."""
    figure = new_figure(10, 3.8, Margins(bottom=1.25))
    area, spectrum = figure.subplots(1, 2)
    extremes_plots.draw_pressure_area(area, findings.extremes)
    extremes_plots.draw_spectrum(spectrum, findings.extremes)
    return figure


def coverage(findings: Findings) -> Figure:
    """Draw each quality's share of the time."""
    figure = new_figure(10, 1.9, Margins(right=0.65, top=0.4, bottom=0.55))
    axes = figure.subplots()
    edges = as_dates(findings.timeline.edges_us)
    below = np.zeros(len(edges))
    for quality, colour, hatch, share in zip(
        QUALITIES, _QUALITY_COLOURS, (None, "////", "xxxx", "...."), findings.timeline.shares, strict=True
    ):
        if share.any():
            above = below + 100 * _at_edges(share)
            axes.fill_between(
                edges,
                below,
                above,
                step="post",
                facecolor=colour,
                edgecolor="white",
                hatch=hatch,
                lw=0,
                label=quality,
            )
            below = above
    axes.set(
        ylim=(0, 100), xlim=(edges[0], edges[-1]), ylabel="% of the time", title="Quality", facecolor=_NO_DATA
    )
    axes.grid(False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.05), ncols=4, borderaxespad=0)
    time_axis(axes)
    return figure


def _at_edges(values: Floats) -> Floats:
    """Repeat the last bin's value for the last edge, so that this bin is drawn too."""
    return np.append(values, values[-1])
