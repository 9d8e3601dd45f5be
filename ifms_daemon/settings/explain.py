"""A failed validation as one message: the key, the cause and the fix. It quotes no secret.

Our own validators raise `ValueError("cause. Fix")`, with `"key: "` in front when they span sections.
"""

from difflib import get_close_matches
from pathlib import Path
from typing import get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from drivers.errors import InputError
from ifms_daemon.settings.model import Settings


def explain(error: ValidationError, path: Path) -> InputError:
    # A misspelt key also shows as a missing one, and the spelling is the better clue.
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    keys = [part for part in first["loc"] if isinstance(part, str)]
    place = f"{path}: {'.'.join(keys)}" if keys else str(path)
    fields = _fields_at(keys[:-1])
    field = fields.get(keys[-1]) if keys else None
    meaning = f" ({field.description.rstrip('.')})" if field and field.description else ""
    if first["type"] == "extra_forbidden":
        return InputError(place, "unknown key", _suggestion(keys[-1], fields))
    if first["type"] == "missing":
        return InputError(place, "is required", f"Add it{meaning}.")
    if first["type"] == "value_error":
        cause, _, fix = first["msg"].removeprefix("Value error, ").partition(". ")
        return InputError(place, cause, f"{fix.rstrip('.')}." if fix else f"Correct it{meaning}.")
    if first["type"] in ("model_type", "dict_type"):
        return InputError(place, "should be a table", "Write it as a [section] or as { key = value }.")
    if first["type"] == "string_pattern_mismatch":
        return InputError(place, "has a form that is not allowed", f"Correct it{meaning}.")
    cause = first["msg"].removeprefix("Input ").replace("tuple", "list").replace("Tuple", "the list")
    return InputError(place, cause, f"Correct it{meaning}.")


def section_of(field: FieldInfo) -> type[BaseModel] | None:
    """The section that a field holds, whether plainly, optionally or by name."""
    kinds = (field.annotation, *get_args(field.annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def _fields_at(keys: list[str]) -> dict[str, FieldInfo]:
    fields = Settings.model_fields
    remaining = iter(keys)
    for key in remaining:
        section = section_of(fields[key]) if key in fields else None
        if section is None:
            return {}
        if get_origin(fields[key].annotation) is dict and next(remaining, None) is None:
            return {}
        fields = section.model_fields
    return fields


def _suggestion(key: str, fields: dict[str, FieldInfo]) -> str:
    homes = [
        f"[{name}]"
        for name, field in Settings.model_fields.items()
        if (section := section_of(field)) and key in section.model_fields
    ]
    if nearest := get_close_matches(key.lower(), fields, n=1, cutoff=0.8 if homes else 0.5):
        return f"Did you mean {nearest[0]}?"
    if homes:
        return f"It belongs under {' or '.join(homes)}."
    return f"The keys here are {', '.join(fields)}."
