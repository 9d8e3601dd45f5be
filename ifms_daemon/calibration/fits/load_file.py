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
    """Read the steps in time order, and the reader's notes. An `x_m` or `y_m` column moves the footprint."""
    table = read_table(path, names=("start", "end"), hints=hints)
    if not 0 < len(table) <= MAX_STEPS:
        raise InputError(
            path, f"has {len(table)} steps", f"Give 1 to {MAX_STEPS} rows of start,end,force_kn."
        )
    forces = _forces(table, plate, footprint)
    down = _places(table, "x_m", footprint.x)
    across = _places(table, "y_m", footprint.y)
    steps: list[LoadStep] = []
    for row, (start_us, end_us) in enumerate(periods_of(table)):
        if not forces[row] >= 0:
            raise InputError(table.place(row), "has no force, or a negative one", "Write 0 for no load.")
        placed = replace(footprint, x=float(down[row]), y=float(across[row]))
        steps.append(LoadStep(start_us, end_us, float(forces[row]), placed, table.place(row)))
    steps.sort(key=lambda step: step.start_us)
    for earlier, later in pairwise(steps):
        if later.start_us < earlier.end_us:
            raise InputError(later.place, "starts before the step before it has ended", "Correct the times.")
    return steps, list(table.notes)


def _places(table: Table, heading: str, usual: float) -> Floats:
    """Return the column in metres, with `usual` where it is empty or absent."""
    column = table.column(heading)
    given = np.full(len(table), np.nan) if column is None else table.numbers(column, unit="m")
    return np.where(np.isnan(given), usual, given)


def _forces(table: Table, plate: Plate, footprint: Footprint) -> Floats:
    """Return the forces in newtons, from the first column that names a force or a pressure with its unit."""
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
