"""The plate's solid model: built once, in a process of its own, and cached by geometry.

The cache only saves time. A file that is damaged or can't be written costs another build, and nothing else.
"""

import asyncio
import hashlib
import io
import json
import logging
import os
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Literal
from uuid import uuid4

import numpy as np

from drivers.errors import InputError
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.plate import Gauge, Plate

# Raise it whenever the solid model's results or the file's layout change.
VERSION = 2

_BUILDER = (sys.executable, "-P", "-m", "ifms_daemon.store.plate_models")
_RETRY_S = 600

_log = logging.getLogger(__name__)
# Operators are cached by their influence's identity, so a plate keeps one for the life of the process.
_loaded: dict[str, Influence] = {}


def load_influence(plate: Plate, data_dir: Path | None = None) -> Influence | None:
    """Read the plate's model from the cache, or return None if it has not been built."""
    name = _file_name(plate)
    for folder in _folders(data_dir):
        if name not in _loaded:
            with suppress(OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
                _loaded[name] = _unpacked((folder / name).read_bytes())
    return _loaded.get(name)


def ensure_influence(plate: Plate, data_dir: Path | None = None) -> Influence:
    """Return the plate's model, waiting some seconds if it has to be built."""
    if influence := load_influence(plate, data_dir):
        return influence
    done = subprocess.run(_BUILDER, input=_geometry(plate), capture_output=True, env=_environment())
    return _keep(plate, data_dir, done.returncode, done.stdout, done.stderr)


class ModelBuild:
    """Builds the model while the daemon goes on. `influence` is there from the start if it was cached."""

    def __init__(self, plate: Plate, data_dir: Path | None = None) -> None:
        self._plate = plate
        self._data_dir = data_dir
        self.influence = load_influence(plate, data_dir)
        self.trouble: str | None = None

    @property
    def state(self) -> Literal["ready", "building", "failed"]:
        return "ready" if self.influence else "failed" if self.trouble else "building"

    async def run(self) -> Influence:
        """Build the model, and retry a failure, as memory may have been short. Cancelling ends it."""
        while self.influence is None:
            try:
                self.influence = await self._build()
                self.trouble = None
            except (InputError, OSError) as error:
                self.trouble = str(error)
                _log.error("%s", error)
                await asyncio.sleep(_RETRY_S)
        return self.influence

    async def _build(self) -> Influence:
        pipe = subprocess.PIPE
        builder = await asyncio.create_subprocess_exec(
            *_BUILDER, stdin=pipe, stdout=pipe, stderr=pipe, env=_environment(), process_group=0
        )
        try:
            packed, complaint = await builder.communicate(_geometry(self._plate))
        finally:
            if builder.returncode is None:
                with suppress(ProcessLookupError):
                    builder.kill()
                await builder.communicate()
        return _keep(self._plate, self._data_dir, await builder.wait(), packed, complaint)


def _geometry(plate: Plate) -> bytes:
    """Serialise all that the model depends on, which leaves out the gauges' names."""
    nameless = replace(plate, gauges=tuple(replace(gauge, name="") for gauge in plate.gauges))
    return json.dumps(asdict(nameless)).encode()


def _file_name(plate: Plate) -> str:
    return f"plate-v{VERSION}-{hashlib.sha256(_geometry(plate)).hexdigest()[:24]}.npz"


def _folders(data_dir: Path | None) -> list[Path]:
    """List the folders that may hold the cache, the preferred one first."""
    # systemd lists its cache folders with colons between them.
    own = os.environ.get("CACHE_DIRECTORY", "").split(":")[0]
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "ifms")  # noqa: PTH111
    first = [Path(own)] if own else [users] if users.is_absolute() else []
    return first + ([data_dir / "models"] if data_dir else [])


def _environment() -> dict[str, str]:
    return os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}


def _keep(plate: Plate, data_dir: Path | None, status: int, packed: bytes, complaint: bytes) -> Influence:
    """Cache what the builder returned, or raise its complaint."""
    if status:
        last_line = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        cause = f"its solid model could not be built ({last_line or f'exit status {status}'})"
        raise InputError("[plate]", cause, "Check the geometry, and that 1 GB of memory is free.")
    name = _file_name(plate)
    for folder in _folders(data_dir):
        # A name of its own, so that of two builders at once either may win.
        draft = folder / f".{uuid4().hex}.part"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(packed)
            draft.replace(folder / name)
            break
        except OSError:
            with suppress(OSError):
                draft.unlink()
    return _loaded.setdefault(name, _unpacked(packed))


def _unpacked(packed: bytes) -> Influence:
    with np.load(io.BytesIO(packed)) as arrays:
        return Influence.of(float(arrays["height"]), float(arrays["width"]), arrays["surface"])


def _build_for_parent() -> None:
    """Read a geometry from standard input, and write its model to standard output."""
    from ifms_daemon.mechanics.solid import solid_influence

    fields = json.load(sys.stdin)
    fields |= {"rib_x": tuple(fields["rib_x"]), "gauges": tuple(Gauge(**each) for each in fields["gauges"])}
    packed = io.BytesIO()
    plate = Plate(**fields)
    np.savez(packed, height=plate.height, width=plate.width, surface=solid_influence(plate).surface)
    sys.stdout.buffer.write(packed.getvalue())


if __name__ == "__main__":
    _build_for_parent()
