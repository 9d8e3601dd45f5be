"""How often the checklist fails a healthy emulated rig, and how small a fault it finds.

The peer is the rule applied to each reading as written: any one beyond 5 microstrain and 5 deviations fails.
"""

import numpy as np

from ifms_daemon.calibration.judges.judge import judge
from ifms_daemon.calibration.procedure.checklist import CHECKLIST
from ifms_daemon.calibration.signals.readings import Readings
from ifms_daemon.cli.tables import format_table
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.simulate.faults import GaugeFault
from tests.support.bench import at, judged, staged
from tests.support.stations import station, station_tables

RUNS = 200


def plain_rule_fails(settings, scans, evidence):
    strain = Readings(settings, scans).after_reference
    calm = scans.time_us < evidence.events[0].start_us
    moved = abs(strain[:, ~calm] - strain[:, calm].mean(axis=1, keepdims=True))
    return bool((moved.max(axis=1) > np.maximum(5, 5 * strain[:, calm].std(axis=1, ddof=1))).any())


def main():
    settings = station()
    rows = [
        (
            test,
            sum(judged(settings, test, seed=1000 * number + seed).verdict != "pass" for seed in range(RUNS)),
        )
        for number, test in enumerate(CHECKLIST, 1)
    ]
    print(format_table(rows, ("healthy", f"not passed, of {RUNS}")), end="\n\n", flush=True)

    rows = []
    for noise, calm_s in ((1, 60), (1, 15), (3, 60), (3, 15)):
        gauges = {
            name: gauge | {"noise_microstrain": noise} for name, gauge in station_tables()["gauges"].items()
        }
        noisy, ours, plain = station(gauges=gauges), 0, 0
        for seed in range(RUNS):
            scans, evidence = staged(noisy, "B5", seed=seed)
            scans = scans.take(scans.time_us >= at(60 - calm_s))
            ours += judge(CHECKLIST["B5"], noisy, Conditions(), [scans], evidence).verdict != "pass"
            plain += plain_rule_fails(noisy, scans, evidence)
        rows.append((noise, calm_s, ours, plain))
    print(
        format_table(rows, ("B5: noise", "calm, s", "not passed", "by the plain rule")),
        end="\n\n",
        flush=True,
    )

    rows = [
        (
            size,
            sum(
                judged(settings, "B5", [GaugeFault("step", "H3", 100, 110, size)], seed=s).gauges == ["H3"]
                for s in range(RUNS)
            ),
        )
        for size in (3, 5, 6, 7)
    ]
    print(format_table(rows, ("B5: a 10 s shift, microstrain", f"named, of {RUNS}")))


if __name__ == "__main__":
    main()
