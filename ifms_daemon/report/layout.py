"""The order of the report: the headline, its warnings, the ice, and how far the record can be trusted."""

from collections.abc import Callable
from functools import partial

from ifms_daemon.document.markup import Child, tiles
from ifms_daemon.document.page import page
from ifms_daemon.document.plots import plot_style
from ifms_daemon.replay.parallel import usable_cores
from ifms_daemon.report import ice, trust
from ifms_daemon.report.findings import Findings
from ifms_daemon.report.parallel import draw_in_parallel
from ifms_daemon.report.warnings import warnings
from ifms_daemon.report.words import duration, moment, percent


def report_page(findings: Findings) -> str:
    """Return the whole report as HTML."""
    length = duration(findings.end_us - findings.start_us)
    with plot_style():
        body = _with_ice(findings) if findings.summary.highest else trust.coverage(findings)
    parts = [
        _headline(findings),
        warnings(findings),
        body,
        trust.calibrations(findings),
        trust.origin(findings),
    ]
    subtitle: list[Child] = [moment(findings.start_us), " to ", moment(findings.end_us), f" UTC, {length}"]
    return page(f"Ice loads at {findings.source.settings.station.id}", parts, subtitle=subtitle)


def _with_ice(findings: Findings) -> list[Child]:
    """Draw the sections of a period that has figures, from its history to its coverage."""
    jobs: list[Callable[[], Child]] = [
        *(partial(draw, findings) for draw in (ice.history, ice.extremes, ice.factors, trust.coverage)),
        *(partial(ice.close_up, findings, rank, each) for rank, each in enumerate(findings.close_ups, 1)),
    ]
    processes = min(findings.source.jobs or len(jobs), usable_cores())
    history, extremes, factors, coverage, *close_ups = draw_in_parallel(jobs, processes)
    return [history, ice.events(findings, close_ups), factors, extremes, trust.unevenness(findings), coverage]


def _headline(findings: Findings) -> Child:
    summary = findings.summary
    settings = findings.source.settings
    peak_mpa, peak_us = summary.highest or (None, 0)
    loads = [load for load in findings.timeline.highest["line_load_kn_m"].tolist() if load == load]
    figures = [
        (
            "Highest local peak",
            None if peak_mpa is None else f"{peak_mpa:.2f} MPa",
            moment(peak_us) if summary.highest else None,
        ),
        (
            "Highest line load",
            f"{max(loads):,.0f} kN/m" if loads else None,
            f"{max(loads) * settings.plate.width_m:,.0f} kN on the plate" if loads else None,
        ),
        (
            "Ice events",
            f"{len(summary.events):,}" if summary.highest else None,
            f"of {settings.events.start_mpa:g} MPa or more",
        ),
        (
            "Period with scans",
            percent(findings.covered_share),
            f"{percent(summary.quality['good'] / max(summary.windows, 1))} of windows good",
        ),
    ]
    return tiles(figures)
