"""Compute pressures from a table of microstrain, a row of CSV for each of its rows.

Columns are named for the gauges, and hold microstrain with the zero and R0 already off and the gain applied.
An unknown one is empty or absent. The ice's band comes from the columns ice_top_m and ice_thickness_m, or
from [ice] if the table has no such column. The other columns are copied, and `flags` says what is in doubt.

examples:
  ifms invert strains.csv > pressures.csv
  ifms invert strains.csv --method opit2 --config plate.toml
"""

import argparse
import csv
import math
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.errors import InputError
from drivers.tables.cells.numbers import parse_number
from drivers.tables.table import Table, read_table
from ifms_daemon.cli.options import add_config, positive, settings_of
from ifms_daemon.cli.sources import add_hints, hints_of, print_notes
from ifms_daemon.inverse.cases import Results, invert_cases
from ifms_daemon.inverse.methods import BEST_FIRST, operator_for
from ifms_daemon.inverse.operator import Band, Method
from ifms_daemon.mechanics.plate import Plate
from ifms_daemon.pipeline.inputs.ice import FREEBOARD
from ifms_daemon.pipeline.quality.agreement import Tolerance, impossible
from ifms_daemon.pipeline.quality.flags import TRUSTED_RIBS, UNEXPLAINED_MISFIT
from ifms_daemon.pipeline.quality.loads import LoadRange
from ifms_daemon.pipeline.windows.records import decimals_of
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.plate_models import ensure_influence

_FURTHEST_M = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, metavar="TABLE.csv", help="or - for standard input")
    parser.add_argument(
        "--method", choices=BEST_FIRST, help="(default: the setting inverse.method, or bayes)"
    )
    parser.add_argument(
        "--noise",
        type=positive,
        metavar="MICROSTRAIN",
        help="of every gauge (default: its noise_microstrain)",
    )
    add_config(parser)
    add_hints(parser, logs=False)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_of(arguments)
    plate = settings.geometry
    method: Method = arguments.method or settings.inverse.method or "bayes"
    names = [(gauge.name, *filter(None, [settings.gauges[gauge.name].column])) for gauge in plate.gauges]
    table = read_table(arguments.table, [name for own in names for name in own], hints_of(arguments))
    columns = [table.column(*own) for own in names]
    unknown = np.full(len(table), np.nan)
    strain = np.array([unknown if at is None else table.numbers(at, "microstrain") for at in columns]) * 1e-6
    wild = np.abs(strain) > settings.quality.range_microstrain * 1e-6
    strain[wild] = np.nan
    bands = _bands(table, settings)
    influence = ensure_influence(plate, settings.station.data_dir) if method == "bayes" else None
    noise = tuple(
        (arguments.noise or settings.gauges[each.name].noise_microstrain) * 1e-6 for each in plate.gauges
    )
    operator_of = partial(
        operator_for,
        method,
        plate,
        influence=influence,
        noise=noise,
        patchiness=settings.ice.patchiness,
        tsve_floor=settings.inverse.tsve_floor_microstrain_per_mpa * 1e-12,
    )
    found = invert_cases(operator_of, strain, bands)
    added = {name: _cells(name, values) for name, values in _figures(found, method, plate).items()}
    unexplained = found.misfit > UNEXPLAINED_MISFIT
    if influence and len(table):
        tolerance = Tolerance.of_scan(settings.quality.disagreement_sigma, noise, 0)
        unexplained |= impossible(LoadRange(influence, settings.ice.patchiness), strain, tolerance)
    added["flags"] = list(_flags(settings, found, strain, wild, unexplained, bands))

    replaced = [table.column(name) for name in added]
    kept = [column for column in range(len(table.headings)) if column not in columns + replaced]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*(_as_text(table, table.headings[column].text) for column in kept), *added])
    for row, *cells in zip(table.rows, *added.values(), strict=True):
        writer.writerow([*(_as_text(table, row[column]) for column in kept), *cells])
    absent = [own[0] for own, column in zip(names, columns, strict=True) if column is None]
    print_notes([*table.notes, *_notes(table, found, absent)])
    return 0


def _bands(table: Table, settings: Settings) -> list[Band | None]:
    def metres(name: str, otherwise: Floats | float | None, least: float) -> Floats:
        word = name.removeprefix("ice_").removesuffix("_m")
        if (column := table.column(name, word)) is None:
            for heading in (each for each in table.headings if word[:5] in each.key):
                table.remark(
                    f"the column {heading.text} was only copied. If it is the ice's {word}, name it {name}"
                )
            return np.full(len(table), np.nan if otherwise is None else otherwise)
        if table.headings[column].key == word:
            table.remark(f"the column {table.headings[column].text} was taken for {name}")
        values = table.numbers(column, "m")
        for row in np.flatnonzero((values < least) | (values > _FURTHEST_M)).tolist():
            fix = f"Give metres from {least:g} to {_FURTHEST_M}, or leave the cell empty."
            raise InputError(table.place(row), f"{name} is {values[row]:g}", fix)
        return values

    ice = settings.ice
    thickness = metres("ice_thickness_m", ice.thickness_m, 0)
    floating = None if ice.waterline_x_m is None else ice.waterline_x_m - FREEBOARD * thickness
    top = metres("ice_top_m", floating if ice.top_m is None else ice.top_m, -_FURTHEST_M)
    return [
        Band(x, h, ice.uncertainty_m) if h > 0 and not math.isnan(x) else None
        for x, h in zip(top.tolist(), thickness.tolist(), strict=True)
    ]


def _figures(found: Results, method: Method, plate: Plate) -> dict[str, Floats]:
    intervals = {
        "local_peak_low_mpa": found.local_peak_low * 1e-6,
        "local_peak_high_mpa": found.local_peak_high * 1e-6,
        "line_load_low_kn_m": found.line_load_low * 1e-3,
        "line_load_high_kn_m": found.line_load_high * 1e-3,
    }
    return {
        "peak_mpa": found.peak * 1e-6,
        "local_peak_mpa": found.local_peak * 1e-6,
        "line_load_kn_m": found.line_load * 1e-3,
        "force_kn": found.line_load * plate.width * 1e-3,
        "centre_m": found.centre,
        **{"opit2": {"terms": found.terms}, "bayes": intervals}.get(method, {}),
        **({"centre_y_m": found.centre_y} if any(gauge.y for gauge in plate.gauges) else {}),
    }


def _cells(name: str, values: Floats) -> list[str]:
    decimals = 0 if name == "terms" else decimals_of(name)
    return ["" if math.isnan(each) else f"{each:z.{decimals}f}" for each in values.tolist()]


def _flags(
    settings: Settings,
    found: Results,
    strain: Floats,
    wild: Bools,
    unexplained: Bools,
    bands: Sequence[Band | None],
) -> Iterator[str]:
    plate = settings.geometry
    ribs = np.isfinite(strain[[gauge.kind == "horizontal" for gauge in plate.gauges]]).sum(axis=0)
    solved = ~np.isnan(found.line_load)
    unbanded = np.array([band is None for band in bands], np.bool_)
    raised = {
        **{f"{gauge.name}:out_of_range": own for gauge, own in zip(plate.gauges, wild, strict=True)},
        "gauges:none": ~solved & (ribs == 0),
        "gauges:few": solved & (ribs < TRUSTED_RIBS),
        "ice:unknown": ~solved & (ribs > 0) & unbanded,
        "ice:beyond_reach": (found.beyond_reach == 1) | (~solved & (ribs > 0) & ~unbanded),
        "ice:outside_band": found.off_band == 1,
        "load:negative": found.line_load < -settings.quality.negative_load_mpa * 1e6 * plate.height,
        "load:unexplained": unexplained,
    }
    for row in np.transpose(list(raised.values())).tolist():
        yield " ".join(flag for flag, up in zip(raised, row, strict=True) if up)


def _as_text(table: Table, cell: str) -> str:
    """Copy a cell: a number gets a decimal point like the rest, and text can't be taken for a formula."""
    try:
        number = parse_number(cell, table.decimal_mark)
    except ValueError:
        return f"'{cell}" if len(cell) > 1 and cell[0] in "=+-@" else cell
    return f"{number:.15g}" if "," in cell and not math.isnan(number) else cell


def _notes(table: Table, found: Results, absent: list[str]) -> Iterator[str]:
    if absent:
        yield f"{table.path}: has no column for {', '.join(absent)}; the other gauges were used"
    if unsolved := int(np.isnan(found.line_load).sum()):
        yield f"{table.path}: {unsolved} of {len(table)} rows have no figures; `flags` says why"
