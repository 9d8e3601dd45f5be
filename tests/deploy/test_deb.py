"""The real package, through dpkg, into a scratch root. It borrows the libraries of the tests."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from ifms_daemon import __version__
from ifms_daemon.settings.load import CREDENTIALS, load_settings
from ifms_daemon.store.store import Store
from tests.support.parts import ROOT, missing, program
from tests.support.records import scans

ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin:/sbin",
    "PYTHONPATH": sysconfig.get_path("purelib"),
    "PIP_NO_DEPS": "1",
    "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this the other way round
}


def run(*words):
    done = subprocess.run(words, capture_output=True, text=True, env=ENVIRONMENT, cwd="/", check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    program("dpkg")
    if os.geteuid() or not Path(f"/usr/bin/python3.{sys.version_info.minor}").exists():
        pytest.skip("installing the package takes root, and a system Python of the tests' version")
    if not shutil.which("deb-systemd-helper"):
        missing("init-system-helpers is not installed")
    return run(ROOT / "deploy/build-deb.sh", "--out", tmp_path_factory.mktemp("dist")).strip()


def test_it_installs_takes_over_from_the_script_and_leaves_the_data(package, tmp_path):
    root = tmp_path
    config = root / "etc/ifms/config.toml"
    data = root / "var/lib/ifms"
    wanted = root / "etc/systemd/system/multi-user.target.wants/ifms.service"
    for path in ("var/lib/dpkg/status", "etc/passwd", "etc/group"):
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).touch()

    def dpkg(*words):
        run(
            "dpkg",
            f"--root={root}",
            f"--log={root}/log",
            "--force-script-chrootless,depends,unsafe-io",
            *words,
        )

    dpkg("--install", package)
    assert run(root / "usr/bin/ifms", "--version") == f"ifms {__version__}\n"
    assert load_settings(config).station.data_dir == data
    assert {path.name for path in (config.parent / "credentials").iterdir()} == set(CREDENTIALS)
    assert (config.stat().st_mode & 0o777, config.stat().st_gid) == (0o640, data.stat().st_gid)
    assert (root / "etc/passwd").read_text().split(":")[:3:2] == ["ifms", str(data.stat().st_uid)]
    assert wanted.readlink() == Path("/lib/systemd/system/ifms.service")
    assert "ExecStart=/usr/lib/ifms/bin/ifms run" in (root / "lib/systemd/system/ifms.service").read_text()
    assert (root / "lib/udev/rules.d/70-ifms-logger.rules").exists()

    # What install.sh leaves: its own unit, enabled, its command and its releases.
    unit = Path(shutil.copy(ROOT / "deploy/ifms.service", root / "etc/systemd/system"))
    wanted.unlink()
    wanted.symlink_to("/etc/systemd/system/ifms.service")
    command = root / "usr/local/bin/ifms"
    command.parent.mkdir(parents=True)
    command.write_text('exec /opt/ifms/current/bin/ifms "$@"\n')
    (root / "opt/ifms/releases/first").mkdir(parents=True)
    with Store.for_writing(data) as store:
        store.scans.add(scans(5))
    kept = {config: config.read_text() + "# mine\n", config.parent / "credentials/mqtt_password": "s3cret"}
    for path, text in kept.items():
        path.write_text(text)
    dpkg("--install", package)
    assert {path: path.read_text() for path in kept} == kept
    assert not (unit.exists() or (root / "opt/ifms").exists())
    assert wanted.readlink() == Path("/lib/systemd/system/ifms.service")
    assert run(command, "export").count("\n") == 6

    dpkg("--remove", "ifms")
    assert config.exists()
    assert not ((root / "usr/lib/ifms").exists() or command.is_symlink())
    dpkg("--purge", "ifms")
    assert (data / "purged-config.toml").read_text() == kept[config]
    with Store.for_reading(data) as store:
        assert store.scans.count() == 5
