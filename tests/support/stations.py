"""Settings for tests: one of the data folder's files, with some tables changed."""

import json
import tomllib

from ifms_daemon.settings.load import settings_from
from tests.support.parts import DATA


def station_tables(base="storm.toml", **sections):
    """Each keyword updates that section; None removes it."""
    tables = tomllib.loads((DATA / base).read_text())
    for name, changes in sections.items():
        if changes is None:
            tables.pop(name, None)
        else:
            tables[name] = tables.get(name, {}) | changes
    return tables


def station(folder=DATA, base="storm.toml", **sections):
    return settings_from(station_tables(base, **sections), folder / "config.toml")


def write_station(folder, base="storm.toml", **sections):
    path = folder / "config.toml"
    tables = station_tables(base, **sections)
    path.write_text("".join(f"{name} = {_toml(table)}\n" for name, table in tables.items()))
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value, default=str)
