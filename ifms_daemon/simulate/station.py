"""The IFMS plate's settings, built in for the demo and for an emulator that is given none."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from ifms_daemon.settings.load import settings_from
from ifms_daemon.settings.model import Settings


def demo_tables() -> dict[str, Any]:
    return tomllib.loads(files("ifms_daemon.simulate").joinpath("demo.toml").read_text("utf-8"))


def demo_settings(folder: Path, **sections: Mapping[str, Any] | None) -> Settings:
    """Load the demo's settings as if from `folder`. Each keyword updates a section; None removes it."""
    tables = demo_tables()
    for name, changes in sections.items():
        if changes is None:
            tables.pop(name, None)
        else:
            tables[name] = {**tables.get(name, {}), **changes}
    return settings_from(tables, folder / "demo.toml")
