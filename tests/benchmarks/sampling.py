"""How much of a true crushing peak 1 Hz and 5 Hz sampling miss: python -m tests.benchmarks.sampling"""

import numpy as np

from ifms_daemon.cli.tables import format_table
from tests.support.sampling import misses


def main():
    rows = []
    for scenario in ("matlock", "pulses"):
        for rate_hz, ways in misses(scenario).items():
            cells = [
                " / ".join(f"{each:.0f}" for each in 100 * np.quantile(miss, [0.5, 0.9, 1]))
                for miss in ways.values()
            ]
            rows.append([scenario, f"{rate_hz:g} Hz", len(ways["the rate alone"]), *cells])
    print("% of the true local peak that is missed: median / 90th percentile / worst")
    print(format_table(rows, ["scenario", "rate", "peaks", *ways]))


if __name__ == "__main__":
    main()
