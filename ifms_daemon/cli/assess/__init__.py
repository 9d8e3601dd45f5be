"""Design loads, extremes and dynamics. Only `extremes` needs settings.

examples:
  ifms assess extremes --plot extremes.png
  ifms assess crushing --thickness 1 --width 5 --strength 2.2
  ifms assess ice-spectrum --thickness 0.3 --speed 0.2 --diameter 5 --json
  ifms assess matlock --help
"""

import argparse

from ifms_daemon.cli.answer import add_outputs, give
from ifms_daemon.cli.assess import crushing, extremes, ice_spectrum, matlock, panel, waves, wind
from ifms_daemon.cli.options import add_config

# Each has `configure(parser)` and `answer(arguments)`, and the first line of its docstring sums it up.
_TOPICS = {
    "extremes": extremes,
    "crushing": crushing,
    "ice-spectrum": ice_spectrum,
    "matlock": matlock,
    "panel": panel,
    "wind": wind,
    "waves": waves,
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    topics = parser.add_subparsers(title="topics", dest="topic", metavar="TOPIC", required=True)
    for name, module in _TOPICS.items():
        text = module.__doc__ or ""
        topic = topics.add_parser(name, help=text.partition("\n")[0], description=text)
        module.configure(topic)
        if module is not extremes:
            add_config(topic)
        add_outputs(topic)


def run(arguments: argparse.Namespace) -> int:
    return give(_TOPICS[arguments.topic].answer, arguments)
