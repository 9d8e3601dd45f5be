"""Files, folders and globs, as a list of files."""

import glob
from collections.abc import Iterable, Iterator
from pathlib import Path

from drivers.errors import InputError
from drivers.tables.packing.archives import MAX_FILES, is_system_file


def files_of(names: Iterable[str | Path]) -> dict[Path, bool]:
    """List each file once, and whether it was named itself rather than found."""
    files: dict[Path, tuple[Path, bool]] = {}
    for name in names:
        path = Path(name)
        if str(name) == "-" or (path.exists() and not path.is_dir()):
            files[path.resolve()] = path, True
            continue
        matches = [path] if path.is_dir() else map(Path, sorted(glob.glob(str(name), recursive=True)))  # noqa: PTH207
        found = False
        for file in (file for match in matches for file in _within(match)):
            found = True
            files.setdefault(file.resolve(), (file, False))
            if len(files) > MAX_FILES:
                raise InputError(
                    name, f"holds over {MAX_FILES:,} files", "Name the folder of the logs alone."
                )
        if not found:
            raise InputError(name, "holds no files" if path.is_dir() else "no such file", "Check the path.")
    # In an order of their own, so that the order given can't change a result.
    return dict(files[key] for key in sorted(files))


def _within(path: Path) -> Iterator[Path]:
    for file in path.rglob("*") if path.is_dir() else [path]:
        inner = file.relative_to(path) if path.is_dir() else Path(file.name)
        if file.is_file() and not is_system_file(inner):
            yield file
