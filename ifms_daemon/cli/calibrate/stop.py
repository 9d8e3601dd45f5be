"""End the test that is under way, so that ice alarms are back at once."""

import argparse

from ifms_daemon.cli.calibrate.channel import channel
from ifms_daemon.cli.calibrate.options import add_json, tell
from ifms_daemon.cli.calibrate.terminal.guide import JUDGING_S
from ifms_daemon.cli.calibrate.verdicts import print_verdict
from ifms_daemon.cli.options import settings_of
from ifms_daemon.service.runtime.control_client import ask


def configure(parser: argparse.ArgumentParser) -> None:
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_of(arguments)
    with channel(settings):
        record = ask(settings.station.data_dir, "checklist_stop", timeout_s=JUDGING_S)
    if record:
        print_verdict(record, arguments.json)
    tell("The test is stopped, and ice alarms are back.")
    return 0
