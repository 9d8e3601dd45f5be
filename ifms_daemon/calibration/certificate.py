"""The certificate: each test's last run with its plot and notes, and the calibrations, in one HTML file."""

from collections.abc import Sequence

import numpy as np

from drivers.times import SECOND_US, format_time
from ifms_daemon.calibration.fits.description import GAUGE_COLUMNS, cautions, gauge_cells, mends
from ifms_daemon.calibration.fits.history import valid_from
from ifms_daemon.calibration.procedure.checklist import CHECKLIST
from ifms_daemon.calibration.procedure.runs import Run
from ifms_daemon.calibration.procedure.verdict import cells_of, columns_of
from ifms_daemon.document import plots
from ifms_daemon.document.markup import Child, Html, Tone, badge, facts, notice, section, table, tag, tiles
from ifms_daemon.document.page import page
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.settings.model import Settings

_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "incomplete": "warn", "not run": "none"}
_UNITS = (
    "µε is microstrain, after R0. Its equivalent in kPa is the uniform pressure that would strain that gauge "
    "as much. From B3 on, R0's figure is what all gauges did together."
)
_MARKS = (
    "A value without a mark was measured. (settings): it was typed into the settings. (assumed): it is a "
    "default that nothing has checked. Noise is the standard deviation of a reading after R0."
)


def certificate(
    settings: Settings,
    runs: Sequence[Run],
    calibrations: Sequence[Calibration],
    now_us: int,
    serial: str | None = None,
) -> str:
    """Return the HTML. `runs` are oldest first; the earlier ones are listed too, so no failure is hidden."""
    last = {run["test"]: run for run in runs}
    in_force = calibration_at(settings, Conditions(calibrations), now_us)
    plate = settings.plate
    passed = sum(run["verdict"] == "pass" for run in last.values())
    zeroed = format_time(in_force.zeroed_us)[:10] if in_force.zeroed_us else "never"
    return page(
        f"Calibration certificate: {settings.station.id}",
        _overall(last),
        (notice(caution, "bad") for caution in cautions(in_force)),
        tiles(
            [
                ("Tests passed", f"{passed} of {len(CHECKLIST)}", "B1 to B12"),
                ("Gauges", len(settings.gauges), f"on a plate of {plate.height_m:g} by {plate.width_m:g} m"),
                ("Zero taken", zeroed, "forced" if in_force.overridden else f"in force: {in_force.name}"),
            ]
        ),
        section("Checklist", _summary(last), tag("p", _UNITS, class_="note")),
        section("Calibration in force", _calibration(settings, in_force), _history(calibrations)),
        section("Logger and channels", _logger(settings, serial), _channels(settings)),
        (
            _run(last[name], [run for run in runs if run["test"] == name][:-1])
            for name in CHECKLIST
            if name in last
        ),
        subtitle=f"Ice Force Measurement System, as of {_minute(format_time(now_us))} UTC",
    )


def _overall(last: dict[str, Run]) -> Html:
    failed = [name for name in CHECKLIST if name in last and last[name]["verdict"] == "fail"]
    open_ = [name for name in CHECKLIST if name not in last or last[name]["verdict"] == "incomplete"]
    parts = [
        f"Failed: {', '.join(failed)}." * bool(failed),
        f"Incomplete or not run: {', '.join(open_)}." * bool(open_),
    ]
    if not failed and not open_:
        return notice("All twelve tests passed.", "good")
    return notice(" ".join(parts).strip(), "bad" if failed else "warn")


def _summary(last: dict[str, Run]) -> Html:
    rows: list[tuple[Child, ...]] = []
    for name, procedure in CHECKLIST.items():
        if run := last.get(name):
            done = (_badge(run["verdict"]), ", ".join(run["gauges"]), _minute(run["time"]), run["who"])
            rows.append((tag("a", name, href=f"#{name}"), procedure.title, *done))
        else:
            rows.append((name, procedure.title, _badge("not run"), "", "", ""))
    return table(("test", "", "verdict", "at fault", "when", "who"), rows)


def _calibration(settings: Settings, calibration: Calibration) -> Child:
    rows = [gauge_cells(settings, calibration, name) for name in settings.gauges]
    known = [("name", calibration.name), ("valid from", valid_from(calibration))]
    return (
        facts([*known, ("wiring", " ".join(mends(calibration)))] if mends(calibration) else known),
        table(GAUGE_COLUMNS, rows, numeric=[1, *range(3, len(GAUGE_COLUMNS))]),
        tag("p", _MARKS, class_="note"),
    )


def _history(calibrations: Sequence[Calibration]) -> Child:
    if not calibrations:
        return notice("No calibration is stored, so none of these values was measured by this program.")
    rows = [
        (each.name, valid_from(each), each.who, each.why, " ".join(cautions(each))) for each in calibrations
    ]
    return tag("h3", "History"), table(("name", "valid from", "who", "why", ""), rows)


def _logger(settings: Settings, serial: str | None) -> Html:
    logger = settings.logger
    source = f"the file {logger.file}" if logger.mode == "file" else f"{logger.port}, in {logger.mode} mode"
    schedules = [f"{each.rate_hz:g} Hz: {', '.join(each.gauges)}" for each in settings.schedules]
    return facts(
        [
            ("serial number", serial or "unknown: no logger has given one"),
            ("read from", source),
            *zip(("calm schedule", "storm schedule"), schedules, strict=False),
        ]
    )


def _channels(settings: Settings) -> Html:
    rows = []
    for name, gauge in settings.gauges.items():
        if settings.logger.mode == "control":
            channel = f"{settings.logger_channel(name)}" + ("" if gauge.channel else " (assumed)")
        else:
            channel = gauge.channel or f"column {gauge.column or name}"
        factor = {"ohm": "sensitivity_per_ohm", "ppm": "gauge_factor"}.get(gauge.unit)
        assumed = " (assumed)" if factor and factor not in gauge.model_fields_set else ""
        place = (None, None) if gauge.x_m is None else (f"{gauge.x_m:g}", f"{gauge.y_m:g}")
        per_unit = f"{gauge.strain_per_unit * 1e6:.4g} µε per {gauge.unit}{assumed}" if factor else None
        rows.append((name, gauge.kind, *place, channel, gauge.unit, per_unit))
    return table(("gauge", "kind", "x, m", "y, m", "channel", "reads in", "sensitivity"), rows, (2, 3))


def _run(run: Run, earlier: Sequence[Run]) -> Html:
    columns = columns_of(run)
    rows = [(each["gauge"], _badge(each["verdict"]), *cells_of(each, columns)) for each in run["results"]]
    timeline = sorted(
        [
            (each["start_us"], f"{each['note']}, for {(each['end_us'] - each['start_us']) / SECOND_US:.0f} s")
            for each in run["evidence"]["events"]
        ]
        + [(time_us, f"note: {text}") for time_us, text in run["notes"]]
    )
    known = [
        ("scans", run["start"] and f"{run['start']} to {run['end']}"),
        ("found", "; ".join(run["facts"])),
        ("not judged", "; ".join(run["not_judged"])),
        ("earlier runs", "; ".join(f"{each['verdict']} on {_minute(each['time'])}" for each in earlier)),
    ]
    return tag(
        "section",
        tag("h2", f"{run['test']} {run['title']} ", _badge(run["verdict"])),
        (notice(reason, _TONES[run["verdict"]]) for reason in run["reasons"]),
        facts((name, value) for name, value in known if value),
        _plot(run) if run["trace"] else None,
        table(("gauge", "verdict", *columns.values()), rows, range(2, 2 + len(columns))) if rows else None,
        table(("time", "event or note"), ((tag("time", format_time(us)), text) for us, text in timeline))
        if timeline
        else None,
        id=run["test"],
    )


@plots.plot_style()
def _plot(run: Run) -> Html:
    figure = plots.new_figure(9, 3.4)
    axes = figure.subplots()
    dates = plots.as_dates(run["trace"]["time_us"])
    for number, (name, values) in enumerate(run["trace"]["microstrain"].items()):
        series = np.array(values, np.float64)
        # A gauge that was read in turn with others has holes, across which its line goes on.
        read = np.isfinite(series)
        at_fault = name in run["gauges"]
        axes.plot(
            dates[read],
            series[read],
            label=plots.literal(name) + (", at fault" if at_fault else ""),
            linewidth=1.8 if at_fault else 0.7,
            zorder=3 if at_fault else 2,
            **plots.series_style(number),
        )
    limits = [each["limit_microstrain"] for each in run["results"] if each["limit_microstrain"]]
    if limits and CHECKLIST[run["test"]].kind != "no_load":
        for limit, label in ((float(np.median(limits)), "usual limit"), (-float(np.median(limits)), None)):
            axes.axhline(limit, color=plots.INK, linestyle="-.", linewidth=0.8, label=label)
    for number, event in enumerate(run["evidence"]["events"]):
        edges = plots.as_dates([event["start_us"], event["end_us"]])
        axes.axvspan(*edges, color=plots.GREY, alpha=0.15, linewidth=0, label=None if number else "events")
    axes.set_ylabel("microstrain")
    axes.margins(x=0)
    plots.time_axis(axes)
    for line in plots.figure_legend(figure, ncols=7).get_lines():
        line.set_linewidth(1.8)
    return plots.embed(figure, f"{run['test']}: each gauge's strain after R0, from its calm level")


def _badge(verdict: str) -> Html:
    return badge(verdict, _TONES[verdict])


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")
