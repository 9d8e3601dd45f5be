"""From screened scans to window records. The leading method refines each window's highest scans."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from ifms_daemon.inverse.operator import Figures, Operator
from ifms_daemon.pipeline.inputs.groups import distinct, members, pick
from ifms_daemon.pipeline.inputs.strain import gauge_rows
from ifms_daemon.pipeline.inversion.screening import Row, Screened
from ifms_daemon.pipeline.quality.flags import UNEXPLAINED_MISFIT, Bits, Doubt, flag_text, raise_flag
from ifms_daemon.pipeline.windows.details import details_of
from ifms_daemon.pipeline.windows.highest import HighestScans
from ifms_daemon.pipeline.windows.records import FIELDS, Labels, Records, decimals_of
from ifms_daemon.pipeline.windows.spans import Spans
from ifms_daemon.settings.model import Settings

_QUALITIES = ("good", "suspect", "bad", "test")
_BESIDE = {
    "opit1_peak_mpa": Row.OPIT1_PEAK,
    "opit1_line_load_kn_m": Row.OPIT1_LINE_LOAD,
    "opit2_peak_mpa": Row.OPIT2_PEAK,
    "opit2_line_load_kn_m": Row.OPIT2_LINE_LOAD,
    "sbt_peak_mpa": Row.SBT_PEAK,
}
_REFINED = ("peak", "local_peak", "line_load", "centre", "centre_y")
_INTERVALS = ("local_peak_low", "local_peak_high", "line_load_low", "line_load_high")
_CANDIDATES = Row.LINE_LOAD + 1
_NUMBERS_AT_ONCE = 100_000
_ENDS = ("", "_low", "_high")
_NUMBERS = [name for name, kind in FIELDS.items() if kind is not str]
_SCALE = np.array([[1e-6 if "_mpa" in name else 1e-3 if "_kn" in name else 1] for name in _NUMBERS])
_ROUNDING = np.array([[10.0 ** decimals_of(name)] for name in _NUMBERS])


def records_of(settings: Settings, scans: Screened, spans: Spans, *, details: bool) -> Records:
    """Make the records of one or more windows."""
    chosen, candidates = _candidates(scans, spans)
    refined, refined_doubts = _refine(scans, chosen)
    by_pressure, by_load = (_best(refined[name], candidates) for name in ("local_peak", "line_load"))
    top = chosen.take(by_pressure)
    beside = spans.reduce(np.fmax, scans.figures[Row.OPIT1_PEAK :])
    solver_of = scans.solver_of.take(top)
    solvers = scans.solvers

    def of_solver(values: Sequence[float | None]) -> Floats:
        return np.array(values, np.float64).take(solver_of)

    def highest(name: str, unit: str, row: Row, best: Ints) -> dict[str, Floats]:
        tops = HighestScans(scans, spans, scans.figures[row], chosen.take(best))
        figures = tops.corrected(*(refined[f"{name}{end}"].take(best) for end in _ENDS))
        return {f"{name}{end}_{unit}": figure for end, figure in zip(_ENDS, figures, strict=True)}

    pressures = highest("local_peak", "mpa", Row.LOCAL_PEAK, by_pressure)
    loads = highest("line_load", "kn_m", Row.LINE_LOAD, by_load)
    line_load = loads["line_load_kn_m"]
    noise_added = refined["local_peak"].take(by_pressure) - pressures["local_peak_mpa"]
    numbers = {
        "scans": (spans.stop - spans.first).astype(np.float64),
        "peak_mpa": np.fmax.reduce(refined["peak"].take(candidates)) - noise_added,
        **pressures,
        **loads,
        "force_kn": line_load * settings.plate.width_m,
        "centre_m": refined["centre"].take(by_pressure),
        "centre_y_m": refined["centre_y"].take(by_pressure),
        # The mean is of screened figures and the highest of refined ones, which may be a little lower.
        "mean_line_load_kn_m": np.minimum(_mean(spans, scans.figures[Row.LINE_LOAD]), line_load),
        **{name: beside[row - Row.OPIT1_PEAK] for name, row in _BESIDE.items()},
        "opit2_terms": of_solver([each.opit2.terms if each.opit2 else None for each in solvers]),
        "ice_top_m": of_solver([each.band.top if each.band else None for each in solvers]),
        "ice_thickness_m": of_solver([each.band.thickness if each.band else None for each in solvers]),
    }
    doubts = spans.reduce(np.bitwise_or, scans.doubts) | np.bitwise_or.reduce(refined_doubts.take(candidates))
    labels = {
        **_verdicts(settings, scans, spans, doubts, no_figures=np.isnan(line_load)),
        "method": _labels([each.method for each in solvers], solver_of),
        "calibration": _labels([each.calibration for each in solvers], solver_of),
    }
    return Records(
        spans.end_us,
        _as_published(numbers),
        labels,
        details_of(settings, scans, spans, top) if details else None,
    )


def _candidates(scans: Screened, spans: Spans) -> tuple[Ints, Ints]:
    """Return the scans that top some window by a first figure, and each window's places among them."""
    highest = spans.highest(scans.figures[:_CANDIDATES])
    wanted = np.zeros(len(scans.time_us), np.bool_)
    wanted[highest] = True
    return np.flatnonzero(wanted), (np.cumsum(wanted) - 1).take(highest)


def _refine(scans: Screened, chosen: Ints) -> tuple[dict[str, Floats], Bits]:
    """Return these scans' final figures, and the doubts that they raise."""
    columns = {name: np.full(len(chosen), np.nan) for name in _REFINED + _INTERVALS}
    doubts = np.zeros(len(chosen), np.uint16)
    for number, group in members(scans.solver_of[chosen]):
        if operator := scans.solvers[number].leading:
            strain = pick(scans.strain, operator.gauges, chosen[group])
            if strain.shape[1] <= _CANDIDATES:
                figures, doubts[group] = _refine_few(operator, strain.tobytes())
            else:
                figures = operator.refine(strain)
                doubts[group] = _doubts_of(figures)
            for name in _REFINED:
                if (figure := getattr(figures, name)) is not None:
                    columns[name][group] = figure
            for name in _INTERVALS if figures.intervals else ():
                columns[name][group] = getattr(figures.intervals, name)
    return columns, doubts


@lru_cache(maxsize=2)
def _refine_few(operator: Operator, strain: bytes) -> tuple[Figures, Bits]:
    """Refine one window's candidates. Live, the same scans stay the highest in window after window."""
    figures = operator.refine(np.frombuffer(strain).reshape(len(operator.gauges), -1))
    return figures, _doubts_of(figures)


def _doubts_of(figures: Figures) -> Bits:
    doubts = np.zeros(len(figures.peak), np.uint16)
    raise_flag(doubts, figures.beyond_reach, Doubt.ICE_BEYOND_REACH)
    if figures.off_band is not None:
        raise_flag(doubts, figures.off_band, Doubt.ICE_OUTSIDE_BAND)
    if figures.misfit is not None:
        raise_flag(doubts, figures.misfit > UNEXPLAINED_MISFIT, Doubt.LOAD_UNEXPLAINED)
    return doubts


def _best(figure: Floats, candidates: Ints) -> Ints:
    """Return each window's candidate with the highest figure; of equals, the first."""
    # To a whole unit, so that rounding can't choose between equals.
    whole = np.fmax(np.rint(figure), -np.inf)
    best: Ints = candidates[0]
    for other in candidates[1:]:
        best = np.where(whole.take(other) > whole.take(best), other, best)
    return best


def _mean(spans: Spans, values: Floats) -> Floats:
    known = ~np.isnan(values)
    if known.all():
        counts = spans.stop - spans.first
    else:
        counts = spans.reduce(np.add, known.astype(np.int64))
        values = np.where(known, values, 0)
    mean: Floats = spans.reduce(np.add, values) / np.where(counts, counts, np.nan)
    return mean


def _verdicts(
    settings: Settings, scans: Screened, spans: Spans, doubts: Bits, no_figures: Bools
) -> dict[str, Labels]:
    faulty = np.flatnonzero(scans.faults.any(axis=1))
    rows = gauge_rows(settings)
    gauges = [rows[row] for row in faulty.tolist()]
    bits = np.vstack((spans.reduce(np.bitwise_or, scans.faults[faulty]), doubts))
    quality = np.where(no_figures, _QUALITIES.index("bad"), bits.any(axis=0))
    if scans.test.any():
        # Under test, gauges are unplugged and shaken on purpose.
        test = spans.reduce(np.logical_or, scans.test)
        quality[test] = _QUALITIES.index("test")
        bits[:, test] = 0
    examples, codes = distinct(bits)
    texts = [flag_text(gauges, column[:-1], column[-1]) for column in bits[:, examples].T.tolist()]
    return {"quality": Labels(quality, _QUALITIES), "flags": Labels(codes, texts)}


def _labels(texts: Sequence[str | None], text_of: Ints) -> Labels:
    code_of = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    return Labels(np.array([code_of[text] for text in texts])[text_of], list(code_of))


def _as_published(numbers: Mapping[str, Floats]) -> dict[str, Floats]:
    table = np.array([numbers[name] for name in _NUMBERS])
    # In bulk a row at a time, which stays in the processor's cache.
    for rows in range(len(table)) if table.size > _NUMBERS_AT_ONCE else [slice(None)]:
        part = table[rows]
        part *= _SCALE[rows] * _ROUNDING[rows]
        np.rint(part, out=part)
        part /= _ROUNDING[rows]
        part += 0.0  # turns -0.0 into 0.0
    return dict(zip(_NUMBERS, table, strict=True))
