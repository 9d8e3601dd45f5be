"""A mend of the wiring, as lines for the settings or as values for a stored calibration."""

import json
import re
from collections.abc import Mapping
from typing import Any

from ifms_daemon.calibration.wiring.verdict import GaugeMend
from ifms_daemon.settings.model import Settings

# These say where a gauge is. All its other keys describe its channel, and go with that.
_PLACE = ("kind", "x_m", "y_m")


def mended_settings(settings: Settings, mend: Mapping[str, GaugeMend], mode: str) -> str:
    """Return the TOML that takes the place of the same keys in the settings.

    The logger's `mode` says how a reading finds its gauge: by channel, by a file's column, or by its order.
    """
    lines = ["[gauges]"]
    for name, each in mend.items():
        own = settings.gauges[name].model_dump(exclude_unset=True)
        source = settings.gauges[each.read_from]
        keys = {key: own[key] for key in _PLACE if key in own}
        keys |= source.model_dump(exclude_unset=True, exclude={*_PLACE, "channel", "column"})
        keys |= {key: own[key] for key in ("channel", "column") if key in own}
        if each.read_from != name and mode == "file":
            keys["column"] = source.column or each.read_from
        elif each.read_from != name:
            keys["channel"] = settings.logger_channel(each.read_from)
        if each.zero is not None and "zero" in keys:
            keys["zero"] = each.zero
        if each.reversed:
            keys["gain"] = -source.gain
        cells = ", ".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())
        lines.append(f"{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else json.dumps(name)} = {{ {cells} }}")
    logged_as = {each.read_from: name for name, each in mend.items()}
    for table, schedule in zip(("calm", "storm"), settings.schedules, strict=False):
        order = [logged_as.get(name, name) for name in schedule.gauges]
        if mode == "listen" and order != list(schedule.gauges):
            keys = schedule.model_dump(exclude_unset=True, exclude_none=True) | {"gauges": order}
            lines += [
                "",
                f"[sampling.{table}]",
                *(f"{key} = {json.dumps(each)}" for key, each in keys.items()),
            ]
    return "\n".join(lines)


def mended_values(mend: Mapping[str, GaugeMend]) -> dict[str, dict[str, Any]]:
    """Return the mend as fields of `GaugeCalibration`, by gauge."""
    values: dict[str, dict[str, Any]] = {
        name: {"read_from": None if each.read_from == name else each.read_from, "reversed": each.reversed}
        for name, each in mend.items()
    }
    for each in mend.values():
        if each.zero is not None:
            values.setdefault(each.read_from, {})["zero"] = each.zero
    return values
