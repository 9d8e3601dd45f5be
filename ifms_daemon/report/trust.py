"""The sections on how far the record can be trusted: coverage, calibrations and origin."""

from dataclasses import astuple

from ifms_daemon.document.markup import Child, Html, facts, section, table, tag
from ifms_daemon.document.plots import embed
from ifms_daemon.replay.summary import duration
from ifms_daemon.report import figures
from ifms_daemon.report.findings import Findings
from ifms_daemon.report.words import ROWS, moment, percent


def coverage(findings: Findings) -> Html:
    summary = findings.summary
    gaps = sorted([*findings.edge_gaps, *summary.longest_gaps], key=lambda gap: gap[0] - gap[1])[:ROWS]
    count = summary.gaps + len(findings.edge_gaps)
    rows = [
        (
            moment(start),
            moment(end),
            duration(end - start),
            next(
                (
                    each.reason
                    for each in findings.explained_gaps
                    if each.start_us < end and each.end_us > start
                ),
                None,
            ),
        )
        for start, end in gaps
    ]
    flags = [
        (flag, f"{n:,}", percent(n / summary.windows)) for flag, n in summary.flags.most_common(3 * ROWS)
    ]
    counts = ", ".join(f"{count:,} {quality}" for quality, count in summary.quality.most_common())
    sentence = f"There is no gap of over {duration(summary.gap_over_us)}."
    if count:
        which = f" These are the {len(rows)} longest." * (count > len(rows))
        where = f"in {count:,} gap{'s' * (count > 1)}"
        sentence = f"Scans are missing for {duration(findings.missing_us)}, {where}.{which}"
    columns = 4 if any(row[3] for row in rows) else 3
    return section(
        "Coverage and gaps",
        embed(
            figures.coverage(findings),
            f"{summary.scans:,} scans in {summary.windows:,} windows: {counts}. Grey is without data.",
        ),
        tag("p", sentence),
        table(("From", "To", "Length", "Recorded cause")[:columns], (row[:columns] for row in rows), (2,))
        if rows
        else None,
        table(("Flag", "Windows", "Share"), flags, (1, 2)) if flags else tag("p", "No window is flagged."),
    )


def calibrations(findings: Findings) -> Html:
    parts: list[Child] = []
    for name, calibration in findings.calibrations.items():
        first_us, last_us, windows = findings.timeline.calibrations[name]
        used: list[tuple[str, Child]] = [
            ("Used", [moment(first_us), " to ", moment(last_us), f", in {windows:,} windows"])
        ]
        made = [
            ("Made", calibration.made_us and moment(calibration.made_us)),
            ("By", calibration.who),
            ("Why", calibration.why),
        ]
        rows = [
            (
                gauge,
                None if zero is None else f"{zero:.8g}",
                findings.source.settings.gauges[gauge].unit,
                f"{gain:.4g}",
                f"{noise:.2g}",
            )
            for gauge, values in calibration.gauges.items()
            for zero, gain, noise in [astuple(values)[:3]]
        ]
        headers = ("Gauge", "Zero", "Unit", "Gain", "Noise, microstrain")
        parts += [
            tag("h3", name),
            facts(used + [pair for pair in made if pair[1]]),
            table(headers, rows, (1, 3, 4)),
        ]
    return section("Calibrations used", parts)


def origin(findings: Findings) -> Html:
    source, plate = findings.source, findings.source.settings.plate
    files = ", ".join(
        path.name for path in source.files[:ROWS]
    ) + f", and {len(source.files) - ROWS:,} more" * (len(source.files) > ROWS)
    methods = ", ".join(
        f"{method} in {percent(n / findings.summary.windows)}"
        for method, n in findings.summary.methods.most_common()
    )
    pairs = [
        ("Scans from", files or "the station's store"),
        ("Plate", f"{plate.height_m:g} m high and {plate.width_m:g} m wide, with {len(plate.rib_x_m)} ribs"),
        ("Windows", f"{source.settings.window.length_s:g} s long, every {source.settings.window.step_s:g} s"),
        ("Leading method", f"{methods} of windows" if methods else None),
    ]
    limits = (
        "Pressures are computed from strain through a model of the plate. The gauges lie on its centre "
        "line, so pressure is taken as uniform across its width. "
        "A peak that falls between two scans is not seen."
    )
    notes = (
        tag("ul", (tag("li", note) for note in source.notes[: 4 * ROWS]), class_="note")
        if source.notes
        else None
    )
    return section("How this was made", facts(pairs), tag("p", limits), notes)
