"""Find gauges that are swapped or wired in reverse, from ordinary ice loads.

It takes some minutes of moving ice, and half an hour is ample. Without --start it uses the newest loads
in the store or the log. It prints the mended settings; --accept stores the mend as a calibration instead.
Exit status: 0 for a pass or a stored mend, 1 for a fail or incomplete.

examples:
  ifms calibrate wiring
  ifms calibrate wiring --log first-ice.csv --json
  ifms calibrate wiring --accept --name rewired
"""

import argparse
from typing import TYPE_CHECKING

from drivers.times import DAY_US
from ifms_daemon.cli.calibrate.options import add_entry, add_json, add_logs, entry_of, print_json, tell
from ifms_daemon.cli.options import period_of
from ifms_daemon.cli.sources import source_of

if TYPE_CHECKING:
    from ifms_daemon.calibration.signals.scale import Scale
    from ifms_daemon.calibration.wiring.sample import LoadSample
    from ifms_daemon.calibration.wiring.verdict import WiringVerdict
    from ifms_daemon.replay.source import Source

_ENOUGH_SCANS = 1800


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--accept", action="store_true", help="store the mend as a calibration")
    add_json(parser)
    add_logs(parser)
    add_entry(parser)


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.calibration.signals.scale import Scale
    from ifms_daemon.calibration.wiring.verdict import judge_wiring
    from ifms_daemon.pipeline.inputs.strain import calibration_at
    from ifms_daemon.store.plate_models import ensure_influence

    with source_of(arguments) as source:
        settings = source.settings
        source.require_scans(*period_of(arguments))
        sample = _sample(source, *period_of(arguments))
        end_us = (sample.period_us or source.span or (0, 0))[1]
        scale = Scale(settings, calibration_at(settings, source.conditions(end_us, end_us), end_us))
    found = judge_wiring(scale, ensure_influence(settings.geometry, settings.station.data_dir), sample)
    _show(arguments, scale, found)
    if arguments.accept and found.mend:
        _store(arguments, scale, found)
        return 0
    if arguments.accept:
        tell("There is no mend to store.")
    return 0 if found.verdict == "pass" else 1


def _sample(source: "Source", start_us: int | None, end_us: int | None) -> "LoadSample":
    """Sample the whole period. If it has no start, go back from its end by days until there is enough ice."""
    from ifms_daemon.calibration.wiring.sample import LoadSample

    first_us, last_us = source.span or (0, 0)
    tests_us = source.conditions(start_us, end_us).test_spans_us
    sample = LoadSample(source.settings)
    until_us = last_us + 1 if end_us is None else min(end_us, last_us + 1)
    length_us = DAY_US
    while until_us > (first_us if start_us is None else start_us) and sample.count < _ENOUGH_SCANS:
        since_us = until_us - length_us if start_us is None else start_us
        for block in source.scans(since_us, until_us):
            sample.add(block, tests_us)
        until_us = since_us
        length_us += length_us // 2
    return sample


def _show(arguments: argparse.Namespace, scale: "Scale", found: "WiringVerdict") -> None:
    """Print the verdict and the mended settings, and say how to apply them."""
    from ifms_daemon.calibration.wiring.mend import mended_settings

    toml = None
    if found.mend:
        toml = mended_settings(
            scale.settings, found.mend, "file" if arguments.logs else scale.settings.logger.mode
        )
    record = found.record()
    if arguments.json:
        print_json(record | {"settings": toml})
    else:
        period = [f"from {record['start']} to {record['end']}"] if found.period_us else []
        at_fault = f" ({', '.join(found.gauges)})" if found.gauges else ""
        lines = [*found.facts[:1], *period, *found.facts[1:]]
        lines += [f"not judged: {each}" for each in found.unjudged]
        lines += [f"Wiring: {found.verdict.upper()}{at_fault}", *(f"  {each}" for each in found.reasons)]
        if toml:
            lines += [
                "",
                f"The mended settings{', for logs like this' * bool(arguments.logs)}:",
                "",
                toml,
                "",
            ]
        print(*lines, sep="\n", flush=True)
    if toml and not arguments.accept:
        stored = scale.calibration.made_us is not None
        tell(
            "This station's stored zeros and gains come before those in the settings. So leave the settings "
            "as they are, and run this again with --accept."
            if stored
            else "Put these in the settings, or run this again with --accept, but not both."
        )


def _store(arguments: argparse.Namespace, scale: "Scale", found: "WiringVerdict") -> None:
    from ifms_daemon.calibration.fits.history import Measurement, add_calibration
    from ifms_daemon.calibration.wiring.mend import mended_values
    from ifms_daemon.store.store import Store

    # The loads were judged under this calibration, so the mend must take over from it.
    start_us = max((found.period_us or (0, 0))[0], scale.calibration.valid_from_us)
    mend = Measurement("wiring", start_us, mended_values(found.mend))
    entry = entry_of(arguments, "; ".join(found.reasons))
    with Store.for_writing(scale.settings.station.data_dir) as store:
        tell(add_calibration(scale.settings, store, mend, entry))
    tell("To apply it to earlier scans: ifms calibrate revise --wiring --out FILE")
