"""The sections on how far the record can be trusted: uneven ice, coverage, calibrations, origin."""

from itertools import starmap

from ifms_daemon.document.markup import Child, Html, facts, notice, section, table, tag
from ifms_daemon.document.plots import embed
from ifms_daemon.mechanics.unevenness import PATCHINESS_RANGE, mean_square_patchiness
from ifms_daemon.pipeline.inputs.calibration import GaugeCalibration
from ifms_daemon.report import plots
from ifms_daemon.report.findings import Findings
from ifms_daemon.report.words import ROWS, duration, moment, percent
from ifms_daemon.settings.sections.plate import GaugeSettings


def unevenness(findings: Findings) -> Html:
    """Say what patchiness the intervals allow for, and what was measured of it."""
    given = findings.source.settings.ice.patchiness
    measured = findings.patchiness
    allowed = mean_square_patchiness(given) ** 0.5
    meaning = "Patchiness is how much the pressure varies across the plate's width, as a share of its mean. "
    if given is None:
        low, high = PATCHINESS_RANGE
        meaning += f"The intervals allow for {low:g} to {high:g}, or {allowed:.2f} as a root mean square. "
        meaning += "That range is assumed."
    else:
        meaning += f"The intervals allow for {given:g}, which is assumed in `ice.patchiness`."
    verdict = None
    if measured:
        result = (
            f"Measured by the gauges off the centre line, in {measured.scans:,} scans under load: "
            f"{measured.value:.2f} (90 % interval {measured.low:.2f} to {measured.high:.2f}). "
            "Below about 0.1 it can't be told from errors of gain."
        )
        if measured.low > max(allowed, 0.1):
            fix = f"Set `ice.patchiness` to {measured.value:.1f}, and make the report again."
            verdict = notice(f"The ice was patchier than assumed, so the intervals are too narrow. {fix}")
    elif any(gauge.y for gauge in findings.source.settings.geometry.gauges):
        result = "It was not measured: too few scans under load read the gauges off the centre line."
    else:
        result = "It was not measured: gauges on the centre line can't tell it. Pairs of shear gauges can."
    return section("Uneven ice", tag("p", meaning), tag("p", result), verdict)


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
            plots.coverage(findings),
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
            ("Forced, although", calibration.overridden),
            ("In doubt", calibration.doubt),
            ("Mended wiring", ", ".join(filter(None, starmap(_mend, calibration.gauges.items())))),
        ]
        own = findings.source.settings.gauges
        rows = [_gauge_row(gauge, values, own[gauge]) for gauge, values in calibration.gauges.items()]
        headers = ("Gauge", "Zero", "Unit", "Gain", "Noise, microstrain")
        parts += [
            tag("h3", name),
            facts(used + [pair for pair in made if pair[1]]),
            table(headers, rows, (1, 3, 4)),
        ]
    return section("Calibrations used", parts)


def _gauge_row(name: str, values: GaugeCalibration, own: GaugeSettings) -> list[Child]:
    """Write one gauge's calibration. A figure that is still the default was never measured, and says so."""
    defaults = GaugeCalibration(None)
    gain = f"{values.gain:.4g}" + " (assumed)" * (values.gain == defaults.gain)
    noise = f"{values.noise_microstrain:.2g}" + " (assumed)" * (
        values.noise_microstrain == defaults.noise_microstrain
    )
    return [name, None if values.zero is None else f"{values.zero:.8g}", own.unit, gain, noise]


def _mend(name: str, values: GaugeCalibration) -> str:
    mends = [f"read from {values.read_from}"] * bool(values.read_from) + ["reversed"] * values.reversed
    return f"{name} {' and '.join(mends)}" if mends else ""


def origin(findings: Findings) -> Html:
    source = findings.source
    plate = source.settings.plate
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
        "Pressures are computed from strain through a model of the plate, as means across its width. "
        "A peak that falls between two scans is not seen."
    )
    notes = (
        tag("ul", (tag("li", note) for note in source.notes[: 4 * ROWS]), class_="note")
        if source.notes
        else None
    )
    return section("How this was made", facts(pairs), tag("p", limits), notes)
