"""The sections on the ice: its history, its highest events, what drove them, and their extremes."""

import math

import numpy as np

from ifms_daemon.document.markup import Child, Html, Tone, badge, facts, notice, section, table, tag
from ifms_daemon.document.plots import embed
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.report import factor_plots, plots
from ifms_daemon.report.factors import MAIN_TOPICS
from ifms_daemon.report.findings import CloseUp, Findings
from ifms_daemon.report.words import ROWS, duration, moment

_TONES: dict[str, Tone] = {"good": "good", "suspect": "warn", "bad": "bad", "test": "none"}


def history(findings: Findings) -> Html:
    """Plot pressure, line load and thickness over the period."""
    caption = (
        f"The highest in each {duration(findings.timeline.width_us)}. The local peak is the highest mean "
        "pressure over any 0.15 m of height, averaged across the width. Grey is without data."
    )
    return section("Pressure and thickness", embed(plots.history(findings), caption))


def events(findings: Findings, close_ups: Child) -> Html:
    """List the highest events, above their close-ups."""
    settings = findings.source.settings
    events = findings.summary.events
    if not events:
        return section(
            "Highest events", tag("p", f"No window with figures reached {settings.events.start_mpa:g} MPa.")
        )
    rows = [
        (
            rank,
            moment(each.peak_us),
            f"{each.local_peak_mpa:.2f}",
            f"{each.line_load_kn_m:,.0f}",
            duration(each.end_us - each.start_us),
            badge(each.quality, _TONES[each.quality]),
        )
        for rank, each in enumerate(events[: max(ROWS, len(findings.close_ups))], 1)
    ]
    headers = ("No.", "Peak at", "Local peak, MPa", "Highest line load, kN/m", "Lasted", "Quality")
    return section(
        "Highest events",
        table(headers, rows, numeric=(0, 2, 3, 4)),
        tag("p", f"The highest {len(rows)} of {len(events):,}.", class_="note")
        if len(events) > len(rows)
        else None,
        close_ups,
    )


def close_up(findings: Findings, rank: int, shown: CloseUp) -> list[Child]:
    """Describe and plot one of the highest events."""
    window = shown.window
    heading = tag(
        "h3",
        f"Event {rank}: ",
        moment(window.time_us),
        " ",
        badge(shown.event.quality, _TONES[shown.event.quality]),
    )
    beside = [
        f"{name} {peak:.2f}"
        for name, method in (("OPIT I", "opit1"), ("OPIT II", "opit2"), ("SBT", "sbt"))
        if (peak := window.number(f"{method}_peak_mpa")) is not None
    ]
    pairs = [
        ("Local peak", _with_interval(window, "local_peak", "mpa", "MPa", 2)),
        ("Line load in that window", _with_interval(window, "line_load", "kn_m", "kN/m", 0)),
        (
            "Peak at any point",
            f"{window.number('peak_mpa'):.2f} MPa by {window.fields['method']}; {', '.join(beside)}",
        ),
    ]
    if (across_m := window.fields.get("centre_y_m")) is not None:
        pairs.append(("Centre across the width", f"y = {across_m:+.2f} m from the centre line"))
    if flags := window.fields["flags"]:
        pairs.append(("Flags", str(flags)))
    caption = f"Event {rank}: pressure down the plate in its highest scan, and the scans around it."
    figure = plots.close_up(findings.source.settings, shown, findings.timeline.gap_over_us)
    return [heading, facts(pairs), embed(figure, caption)]


def factors(findings: Findings) -> Html | None:
    """Plot the events' peaks against each factor that was logged, and name those that were not."""
    found = findings.factors
    events = findings.summary.events
    if not events:
        return None
    usual_m = next((float(np.nanmedian(each.values)) for each in found if each.topic == "thickness"), None)
    width_m = findings.source.settings.plate.width_m
    parts: list[Child] = []
    figures = math.ceil(len(found) / factor_plots.MOST_COLUMNS)
    for number in range(figures):
        shown = found[number * len(found) // figures : (number + 1) * len(found) // figures]
        caption = f"Each event's peaks against {', '.join(each.name for each in shown)}."
        parts.append(embed(factor_plots.peaks_against(shown, events, width_m, usual_m), caption))
    if usual_m:
        codes = (
            "The codes give a design value for the mean pressure over the ice's whole band, which a local "
            "peak may exceed: the line load is the figure to compare. ISO's formula is meant for a face at "
            "least twice as wide as the ice is thick. Both depend on thickness and width alone, so against "
            f"other factors they are drawn for the events' median thickness, {usual_m:.2f} m."
        )
    else:
        codes = "The design codes' curves need the ice's thickness."
    missing = [topic for topic in MAIN_TOPICS if all(each.topic != topic for each in found)]
    advice = "They come from --thickness, --weather and the [auxiliary] channels."
    return section(
        "What drives the load",
        parts,
        tag("p", codes, f" Not logged at any event: {', '.join(missing)}. {advice}" if missing else None),
    )


def extremes(findings: Findings) -> Html:
    """Plot how long and how often each pressure was reached, and list the return levels."""
    extremes = findings.extremes
    window = findings.source.settings.window
    levels = [
        (f"{each.winters:g}", f"{each.level * 1e-6:.2f}", f"{each.low * 1e-6:.2f} to {each.high * 1e-6:.2f}")
        for each in extremes.return_levels
    ]
    caption = (
        f"Left: a peak counts for the {window.length_s:g} s that it stays in the windows, or until the next "
        "scan if that is later. Right: events are "
        f"independent after {duration(extremes.separation * 1e6)} below {extremes.threshold * 1e-6:g} MPa; "
        f"the record stands for {extremes.winters:.2g} winters."
    )
    design = "Left: each independent event beside the design formulas. Right: the force while under load."
    return section(
        "Exceedance and extremes",
        embed(plots.exceedance(findings), caption),
        table(("Return period, winters", "Local peak, MPa", "90 % interval"), levels, (0, 1, 2))
        if levels
        else None,
        (notice(warning, "none") for warning in extremes.warnings),
        embed(plots.design(findings), design) if extremes.peaks else None,
    )


def _with_interval(window: Window, figure: str, suffix: str, unit: str, decimals: int) -> str:
    value, low, high = (window.number(f"{figure}{end}_{suffix}") for end in ("", "_low", "_high"))
    interval = "" if low is None else f" (90 % interval {low:,.{decimals}f} to {high:,.{decimals}f})"
    return f"{value:,.{decimals}f} {unit}{interval}"
