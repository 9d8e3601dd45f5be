"""Writes the tables of docs/settings.md from the settings' own descriptions.

python -m tests.docs.settings_reference
"""

import json
from collections import defaultdict
from pathlib import Path
from typing import Literal, get_args, get_origin

from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.section import Section
from tests.support.parts import ROOT

PAGE = ROOT / "docs" / "settings.md"
MARK = "<!-- The rest is written by `python -m tests.docs.settings_reference`. -->\n"
BOUNDS = {"gt": "over", "ge": "at least", "lt": "under", "le": "at most"}


def page():
    return PAGE.read_text().partition(MARK)[0] + MARK + "".join(_tables(Settings, "", {}))


def _tables(section, name, first_in):
    """Yield the section's text, and its inner sections'. A row that an earlier section has is only named."""
    fields = section.model_fields
    if own := {key: field for key, field in fields.items() if not _section_in(field.annotation)}:
        rows = []
        repeated = defaultdict(list)
        for key, field in own.items():
            assert field.description, f"{name}.{key} has no description"
            row = f"| `{key}` | {_default(field)} | {field.description}{_allowed(field)} |\n"
            if first_in.setdefault(row, name) == name:
                rows.append(row)
            else:
                repeated[first_in[row]].append(f"`{key}`")
        yield f"\n## `[{name}]`\n\n"
        for earlier, keys in repeated.items():
            yield f"It has {', '.join(keys)} as in `[{earlier}]`, and:\n\n"
        yield "| key | default | meaning |\n|---|---|---|\n" + "".join(rows)
    for key, field in fields.items():
        if inner := _section_in(field.annotation):
            each = ".NAME" if get_origin(field.annotation) is dict else ""
            yield from _tables(inner, f"{name}.{key}{each}".lstrip("."), first_in)


def _section_in(annotation):
    kinds = (annotation, *get_args(annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)), None)


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, float):
        return f"`{_number(value)}`"
    return "" if value is None else f"`{json.dumps(str(value) if isinstance(value, Path) else value)}`"


def _number(value):
    return f"{value:.0f}" if value >= 1000 else f"{value:.3g}"


def _allowed(field):
    for kind in (field.annotation, *get_args(field.annotation)):
        if get_origin(kind) is Literal:
            return f" One of {', '.join(f'`{each}`' for each in get_args(kind))}."
    limits = [
        f"{word} {_number(getattr(rule, bound))}"
        for bound, word in BOUNDS.items()
        for rule in field.metadata
        if hasattr(rule, bound)
    ]
    return f" {', '.join(limits).capitalize()}." if len(limits) > 1 else ""


if __name__ == "__main__":
    PAGE.write_text(page())
