"""A load test's file: `start,end,force_kn` rows, each a force that was held steady."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.tables.hints import Hints
from drivers.tables.table import Table, read_table
from ifms_daemon.calibration.fits.gains import Footprint, LoadStep
from ifms_daemon.calibration.procedure.events_file import periods_of
from ifms_daemon.mechanics.plate import Plate

MAX_STEPS = 1000

_NEWTONS = {"kn": 1e3, "kips": 4448.2216, "kip": 4448.2216, "n": 1.0, "lbf": 4.4482216}
_PASCALS = {"mpa": 1e6, "kpa": 1e3, "psi": 6894.757}


def read_load_steps(
    path: Path, hints: Hints, plate: Plate, footprint: Footprint
) -> tuple[list[LoadStep], list[str]]:
    """An `x_m` column moves the footprint from step to step. Also gives the reader's notes."""
    table = read_table(path, names=("start", "end"), hints=hints)
    if not 0 < len(table) <= MAX_STEPS:
        raise InputError(
            path, f"has {len(table)} steps", f"Give 1 to {MAX_STEPS} rows of start,end,force_kn."
        )
    forces, column = _forces(table, plate, footprint), table.column("x_m")
    places = np.full(len(table), np.nan) if column is None else table.numbers(column, unit="m")
    steps: list[LoadStep] = []
    for row, (start_us, end_us) in enumerate(periods_of(table)):
        if not forces[row] >= 0:
            raise InputError(table.place(row), "has no force, or a negative one", "Write 0 for no load.")
        placed = footprint if np.isnan(places[row]) else replace(footprint, x=float(places[row]))
        steps.append(LoadStep(start_us, end_us, float(forces[row]), placed, table.place(row)))
    steps.sort(key=lambda step: step.start_us)
    for earlier, later in pairwise(steps):
        if later.start_us < earlier.end_us:
            raise InputError(later.place, "starts before the step before it has ended", "Correct the times.")
    return steps, list(table.notes)


def _forces(table: Table, plate: Plate, footprint: Footprint) -> Floats:
    area = {"uniform": plate.height * plate.width, "patch": footprint.height * footprint.width}
    factors = {f"{word}{unit}": each for word in ("force", "load") for unit, each in _NEWTONS.items()}
    if footprint.shape in area:
        factors |= {f"pressure{unit}": each * area[footprint.shape] for unit, each in _PASCALS.items()}
    for column, heading in enumerate(table.headings):
        for spelling in (heading.text, f"{heading.name}{heading.unit or ''}"):
            if factor := factors.get("".join(filter(str.isalnum, spelling.lower()))):
                return table.numbers(column) * factor
    fix = "Name it force_kn or force_kips; or pressure_mpa, if the load is not a ring."
    raise InputError(table.path, "has no column of forces with a unit", fix)
