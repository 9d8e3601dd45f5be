"""Find the station's data folder without loading or checking the other settings.

Commands that only talk to the running daemon need no more. They stay quick that way, and work while the rest
of the file is being edited.
"""

import json
import os
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.settings.files.toml_file import DEFAULT_DATA_DIR, read_tables


def data_dir_of(path: Path) -> Path:
    """Return `station.data_dir` as `load_settings` would, the environment included."""
    variables = {name.lower(): value for name, value in os.environ.items() if value}
    try:
        section = json.loads(variables.get("ifms_station", "{}"))
    except ValueError:
        section = None
    if not isinstance(section, dict):
        raise InputError("IFMS_STATION", "is not a JSON object", 'Write it as {"data_dir": "/var/lib/ifms"}.')
    in_file = read_tables(path).get("station")
    station = {"data_dir": DEFAULT_DATA_DIR, **(in_file if isinstance(in_file, dict) else {})}
    station |= {key.lower(): value for key, value in section.items()}
    folder = variables.get("ifms_station__data_dir", station["data_dir"])
    return path.absolute().parent / Path(str(folder)).expanduser()
