"""How often `ifms calibrate wiring` names the crossed wires, and how often it accuses a sound plate.

    python -m tests.benchmarks.wiring [RUNS]

Each run draws a plate's ice, and judges it once as wired and once with a random swap or reversal. The
settings state 1 microstrain of noise, whatever the logger's is. The ice is computed, with the model that the
search uses too, but from other families of loads than the search's own.
"""

import sys
import time
from collections import Counter
from itertools import product

import numpy as np

from ifms_daemon.cli.tables import format_table
from ifms_daemon.store.plate_models import ensure_influence
from tests.support.miswired import KINDS, ice_strain, logged, verdict_on, zeroed_station

PLATES = ("ifms.toml", "small.toml", "ifms-shear.toml")
NOISES = (1, 12)
COLUMNS = ("sound: pass", "incomplete", "accused", "crossed: named", "misnamed", "not told", "passed")


def outcomes(settings, kind, noise, seed):
    random = np.random.default_rng(seed)
    strain = ice_strain(ensure_influence(settings.geometry), kind, random)
    sound = verdict_on(settings, logged(settings, strain, random, noise))
    names = [gauge.name for gauge in settings.geometry.gauges]
    fault = random.choice(names, 1 if seed % 3 == 2 else 2, replace=False).tolist()
    found = verdict_on(settings, logged(settings, strain, random, noise, [fault]))
    if found.verdict == "fail":
        crossed = "crossed: named" if set(found.gauges) == set(fault) else "misnamed"
    else:
        # A pass that leaves these gauges unconfirmed has said that it can't tell.
        crossed = "passed" if found.verdict == "pass" and set(fault) & set(found.confirmed) else "not told"
    if crossed in ("misnamed", "passed") or sound.verdict == "fail":
        print(kind, noise, seed, fault, sound.reasons, found.reasons, file=sys.stderr)
    return {"pass": "sound: pass", "incomplete": "incomplete", "fail": "accused"}[sound.verdict], crossed


def main(runs=6):
    rows = []
    started_s = time.process_time()
    stations = [zeroed_station(plate) for plate in PLATES]
    for number, (kind, noise) in enumerate(product(KINDS, NOISES)):
        counts = Counter(
            outcome
            for run in range(runs)
            for outcome in outcomes(stations[run * len(PLATES) // runs], kind, noise, 1000 * number + run)
        )
        rows.append((kind, noise, *(counts[column] for column in COLUMNS)))
    print(format_table(rows, ("ice", "noise", *COLUMNS)))
    print(f"{(time.process_time() - started_s) / len(rows) / runs / 2:.1f} s of CPU a verdict")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
