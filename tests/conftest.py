import os
from pathlib import Path
from types import SimpleNamespace

# Before numpy loads, as in `ifms` itself. Plate models are built once and shared by every test and worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["CACHE_DIRECTORY"] = str(Path(__file__).parents[1] / ".plate_cache")

import pytest
from hypothesis import HealthCheck, settings

from ifms_daemon.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", "50")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def ifms(capsys):
    """Runs a command in this process, which is quicker than `run_ifms`, and answers in the same shape."""

    def run(*words):
        capsys.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as exit_:
            status = exit_.code
        stdout, stderr = capsys.readouterr()
        return SimpleNamespace(returncode=status, stdout=stdout, stderr=stderr)

    return run
