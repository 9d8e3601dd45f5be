"""Where the tests find their data and the real programs that they run against."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"


def missing(reason):
    """A plain clone skips what it can't run; CI installs everything, so there it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return found or missing(f"{name} is not installed")


def public_file(name):
    """Other people's files aren't ours to ship: their tests run only with a copy beside the clone."""
    path = ROOT.parent / "shared" / "public-data" / name
    if not path.exists():
        pytest.skip(f"the third-party file {name} is not beside this clone")
    return path
