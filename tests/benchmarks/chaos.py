"""Strike real processes with random faults, and compare what arrived with what the logger took.

python -m tests.benchmarks.chaos --faults 250 --seed 1
"""

import argparse
import statistics
import sys
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from drivers.times import format_time, host_time_us
from tests.support.chaos import KINDS, run_chaos


def differences(found, expected):
    if isinstance(expected, dict):
        times = [
            time for time in sorted(found.keys() | expected.keys()) if found.get(time) != expected.get(time)
        ]
        return [f"{time}: {found.get(time)}, and not {expected.get(time)}" for time in times]
    taken = set(map(repr, expected))
    stored = set(map(repr, found))
    return [f"lost: {scan}" for scan in sorted(taken - stored)] + [
        f"extra: {scan}" for scan in sorted(stored - taken)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=250)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--without", nargs="+", choices=KINDS, default=(), metavar="KIND")
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the store and the logs")
    arguments = parser.parse_args()
    with nullcontext(arguments.keep) if arguments.keep else TemporaryDirectory() as folder:
        struck, stops_s, results = run_chaos(
            Path(folder).absolute(),
            arguments.faults,
            arguments.seed,
            [kind for kind in KINDS if kind not in arguments.without],
            lambda kind: print(format_time(host_time_us()), kind, file=sys.stderr),
        )
    print(", ".join(f"{count} x {kind}" for kind, count in struck.items()))
    if stops_s:
        print(
            f"{len(stops_s)} stops: median {statistics.median(stops_s):.2f} s, longest {max(stops_s):.2f} s"
        )
    for name, (found, expected) in results.items():
        print(f"{name}: {len(found)} of {len(expected)}, {'all equal' if found == expected else 'DIFFERENT'}")
        for line in differences(found, expected)[:5]:
            print(f"  {line}")
    return any(found != expected for found, expected in results.values())


if __name__ == "__main__":
    sys.exit(main())
