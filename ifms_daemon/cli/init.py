"""Writes commented starting settings for the IFMS plate.

examples:
  ifms init
  ifms init --station north-pier --port /dev/ifms-logger --config /etc/ifms/config.toml
"""

import argparse
import json
import re
import sys
import tomllib
from importlib.resources import files

from drivers.errors import InputError
from drivers.whole_file import whole_file
from ifms_daemon.cli.options import add_config, config_path


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--station", metavar="ID", help="the station's name in topics and dashboards")
    parser.add_argument("--port", help="the logger's serial port, or socket://host:port")
    parser.add_argument("--data-dir", metavar="FOLDER", help="the store's folder, from that of the settings")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.settings.load import settings_from

    path = config_path(arguments)
    if path.is_file() and not arguments.force:
        raise InputError(path, "exists", "Edit it, name another with --config, or replace it with --force.")
    text = files("ifms_daemon.settings").joinpath("starter.toml").read_text("utf-8")
    station = arguments.station
    for key, value in {
        "id": station,
        "# username": station,
        "port": arguments.port,
        "data_dir": arguments.data_dir,
    }.items():
        if value is not None:
            text = _with_value(text, key, value)
    settings_from(tomllib.loads(text), path)
    with whole_file(path) as file:
        file.write(text.encode())
    print(f"Wrote {path}. Edit it for your plate and servers, then run `ifms check`.", file=sys.stderr)
    return 0


def _with_value(text: str, key: str, value: str) -> str:
    """In the first line that gives this key a text."""
    if not value.isprintable():
        raise InputError(ascii(value), "holds a character that can't be printed", "Type it again.")

    def line(found: re.Match[str]) -> str:
        new = f"{key} = {json.dumps(value, ensure_ascii=False)}"
        return f"{new} ".ljust(len(found[0])) if found[1] else new

    return re.sub(rf'^{key} = "[^"]*"( *)', line, text, count=1, flags=re.MULTILINE)
