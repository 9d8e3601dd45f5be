"""The order of the report: the headline, its warnings, the ice, and how far the record can be trusted."""

from ifms_daemon.document.markup import Child, tiles
from ifms_daemon.document.page import page
from ifms_daemon.document.plots import plot_style
from ifms_daemon.report import ice, trust
from ifms_daemon.report.findings import Findings
from ifms_daemon.report.warnings import warnings
from ifms_daemon.report.words import duration, moment, percent


def report_page(findings: Findings) -> str:
    length = duration(findings.end_us - findings.start_us)
    with plot_style():
        parts = [_headline(findings), list(warnings(findings))]
        if findings.summary.highest:
            parts += [
                ice.history(findings),
                ice.events(findings),
                ice.factors(findings),
                ice.extremes(findings),
            ]
            parts.append(trust.unevenness(findings))
        parts += [trust.coverage(findings), trust.calibrations(findings), trust.origin(findings)]
    subtitle: list[Child] = [moment(findings.start_us), " to ", moment(findings.end_us), f" UTC, {length}"]
    return page(f"Ice loads at {findings.source.settings.station.id}", parts, subtitle=subtitle)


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
