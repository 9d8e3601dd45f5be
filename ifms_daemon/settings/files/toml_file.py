"""The settings file as plain tables. No heavy import, so that `ifms status` starts quickly."""

import re
import tomllib
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from drivers.byte_order import marked_encoding
from drivers.errors import InputError

MAX_BYTES = 1_000_000
DEFAULT_DATA_DIR = "data"

settings_folder: ContextVar[Path] = ContextVar("settings_folder", default=Path())

_SLIPS = (
    ("^\\s*```", "Remove the lines of backticks that came with the copied text."),
    (
        "[\u201c\u201d\u2018\u2019]",
        'Replace the curly quotes with straight ones ("), and edit the file in a plain text editor.',
    ),
    ("[\u00a0\u202f\u200b]", "Replace the no-break space with an ordinary one."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, as in 0.45."),
    (r'"[^"]*\\', "Write a path with / or in single quotes."),
)


def read_tables(path: Path) -> dict[str, Any]:
    """Read a TOML file as people save it. Raises InputError with the likely slip."""
    text = _read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"\(at line (\d+), column \d+\)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        fix = next(
            (fix for pattern, fix in _SLIPS if re.search(pattern, line)),
            'Write each setting once, as key = value under its [section], with text in "quotes".',
        )
        raise InputError(path, f"not valid TOML: {error}", fix) from None
    except RecursionError:
        raise InputError(path, "its values are nested too deeply", "Start from `ifms init`.") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        fix = "Name the settings file with --config FILE, or write one with `ifms init`."
        raise InputError(path, "no such file", fix) from None
    except OSError as error:
        raise InputError(path, f"can't be read ({error.strerror})", "Name a readable TOML file.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(path, "is over 1 MB, too large for settings", "Name the station's TOML file.")
    return re.sub(r"\r+\n|\r", "\n", _decode(raw, path)).rstrip("\x1a")


def _decode(raw: bytes, path: Path) -> str:
    try:
        return raw.decode(marked_encoding(raw) or "utf-8")
    except UnicodeDecodeError:
        pass
    # A legacy code page can't be told from its bytes, which matters only outside comments.
    for number, line in enumerate(raw.splitlines(), 1):
        code = re.match(rb"""(?:[^#"']|"(?:\\.|[^"\\])*"?|'[^']*'?)*""", line)
        if code and not code[0].isascii():
            raise InputError(f"{path}, line {number}", "is not UTF-8 text", "Save the file as UTF-8.")
    return raw.decode("latin-1")
