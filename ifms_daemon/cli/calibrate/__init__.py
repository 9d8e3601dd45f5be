"""The checklist B1 to B12, the calibration history, and post-calibration. With no action, shows the state.

examples:
  ifms calibrate zero                     # from the last ten minutes, without load
  ifms calibrate run B7                   # guided, at the plate
  ifms calibrate judge B5 --log b5.csv --events b5-events.csv
  ifms calibrate wiring                   # from the first ice: are gauges swapped or reversed?
  ifms calibrate revise --drift --out revised.csv
  ifms calibrate gains --help
"""

import argparse

from ifms_daemon.cli.calibrate import (
    certificate,
    confirm,
    events,
    gains,
    guided,
    history,
    judge,
    revise,
    status,
    stop,
    wiring,
    zero,
)
from ifms_daemon.cli.options import add_config

# Each has `configure(parser)` and `run(arguments)`, and the first line of its docstring sums it up.
_ACTIONS = {
    "status": status,
    "run": guided,
    "stop": stop,
    "judge": judge,
    "events": events,
    "zero": zero,
    "confirm": confirm,
    "gains": gains,
    "wiring": wiring,
    "history": history,
    "revise": revise,
    "certificate": certificate,
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    status.configure(parser)
    parser.set_defaults(json=False)
    actions = parser.add_subparsers(title="actions", dest="action", metavar="ACTION")
    for name, module in _ACTIONS.items():
        text = module.__doc__ or ""
        action = actions.add_parser(name, help=text.partition("\n")[0], description=text)
        add_config(action)
        module.configure(action)


def run(arguments: argparse.Namespace) -> int:
    exit_status: int = _ACTIONS[arguments.action or "status"].run(arguments)
    return exit_status
