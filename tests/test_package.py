"""The built package is whole: away from the checkout, its demo runs and its starting settings are there."""

import os
import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder

from tests.support.parts import ROOT


def test_the_wheel_runs_away_from_the_checkout(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as packed:
        packed.extractall(tmp_path / "site")

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True, "check": True}
        return subprocess.run([sys.executable, *words], **options).stdout

    assert run("-c", "import drivers; print(drivers.__file__)").startswith(str(tmp_path))
    assert (tmp_path / "site/ifms_daemon/settings/starter.toml").read_text() == (
        ROOT / "config.toml"
    ).read_text()
    assert (tmp_path / "site/ifms_daemon/web/static/index.html").exists()
    assert "MPa" in run("-m", "ifms_daemon", "demo", "--port", "0", "--seconds", "6")
