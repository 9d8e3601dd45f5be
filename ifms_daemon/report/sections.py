"""The report's page: the headline, the ice, and then how far the record can be trusted."""

from ifms_daemon.document.markup import Child, notice, tiles
from ifms_daemon.document.page import page
from ifms_daemon.document.plots import plot_style
from ifms_daemon.replay.summary import duration
from ifms_daemon.report import ice, trust
from ifms_daemon.report.findings import Findings
from ifms_daemon.report.words import moment, percent


def report_page(findings: Findings) -> str:
    length = duration(findings.end_us - findings.start_us)
    with plot_style():
        parts = [_headline(findings)]
        if findings.summary.highest:
            parts += [ice.history(findings), ice.events(findings), ice.extremes(findings)]
        parts += [trust.coverage(findings), trust.calibrations(findings), trust.origin(findings)]
    subtitle: list[Child] = [moment(findings.start_us), " to ", moment(findings.end_us), f" UTC, {length}"]
    return page(f"Ice loads at {findings.source.settings.station.id}", parts, subtitle=subtitle)


def _headline(findings: Findings) -> Child:
    summary, settings = findings.summary, findings.source.settings
    peak_mpa, peak_us = summary.highest or (None, 0)
    covered = 1 - findings.missing_us / (findings.end_us - findings.start_us)
    loads = [load for load in findings.timeline.highest["line_load_kn_m"].tolist() if load == load]
    figures = [
        (
            "Highest local peak",
            peak_mpa and f"{peak_mpa:.2f} MPa",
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
            percent(covered),
            f"{percent(summary.quality['good'] / max(summary.windows, 1))} of windows good",
        ),
    ]
    warnings = []
    if not summary.highest:
        zero = " Take a zero with `ifms calibrate zero`." * ("calibration:no_zero" in summary.flags)
        warnings.append(notice(f"No window in this period has figures outside a test.{zero}", "bad"))
    elif peak_mpa not in findings.timeline.highest["good_mpa"]:
        warnings.append(notice("The highest peak comes from a suspect window."))
    if covered < 0.99:
        warnings.append(
            notice(
                f"Scans are missing for {duration(findings.missing_us)}. A higher load may have fallen there."
            )
        )
    return tiles(figures), warnings
