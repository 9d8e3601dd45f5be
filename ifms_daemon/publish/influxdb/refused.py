"""The points that InfluxDB refused for good, kept as line protocol so that they can be sent again."""

import logging
from collections.abc import Sequence
from pathlib import Path

FILE_NAME = "refused-points.txt"
MAX_BYTES = 10_000_000

log = logging.getLogger(__name__)


def set_aside(data_dir: Path, lines: Sequence[str], reason: str) -> None:
    """Only the newest are kept, in two files: every point can be made again from the store."""
    path = data_dir / FILE_NAME
    log.warning("InfluxDB refused %d points, which are set aside in %s: %s", len(lines), path, reason)
    try:
        if path.exists() and path.stat().st_size > MAX_BYTES:
            path.replace(path.with_suffix(".old.txt"))
        with path.open("a", encoding="utf-8", errors="replace") as file:
            file.write("\n".join([f"# {' '.join(reason.split())}", *lines, ""]))
    except OSError as error:
        log.error("%s can't be written (%s): `ifms replay` can make those points again", path, error.strerror)
