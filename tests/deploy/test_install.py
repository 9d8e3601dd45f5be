"""The real script into a scratch root. pip builds the package, and finds what it needs already installed."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

from ifms_daemon import __version__
from ifms_daemon.settings.load import CREDENTIALS, load_settings
from ifms_daemon.store.store import Store
from tests.support.parts import ROOT, program
from tests.support.records import scans


def test_an_install_an_upgrade_and_the_way_back(tmp_path):
    program("systemctl")
    root = tmp_path / "a root"
    config, secret = root / "etc/ifms/config.toml", root / "etc/ifms/credentials/mqtt_password"
    current, rule = root / "opt/ifms/current", root / "etc/udev/rules.d/70-ifms-logger.rules"
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": sysconfig.get_path("purelib"),
        "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this the other way round
    }

    def run(*words, status=0):
        done = subprocess.run(
            words, capture_output=True, text=True, env=environment, cwd=tmp_path, check=False
        )
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    def install(*words, status=0):
        return run(ROOT / "deploy/install.sh", "--root", root, *words, status=status)

    assert "no earlier release" in install("--rollback", status=2)
    assert f"ifms {__version__} is installed" in install("--station", "north pier")
    settings, first = load_settings(config), current.resolve()
    assert (settings.station.id, settings.station.data_dir) == ("north pier", root / "var/lib/ifms")
    assert f'SYMLINK+="{settings.logger.port.removeprefix("/dev/")}"' in rule.read_text()
    assert (root / "etc/systemd/system/multi-user.target.wants/ifms.service").is_symlink()
    assert [path.stat().st_mode & 0o777 for path in (config, secret, secret.parent)] == [0o640, 0o600, 0o700]
    assert {path.name for path in secret.parent.iterdir()} == set(CREDENTIALS)
    # Both must sort after the files that they overrule.
    reserved = rule.with_name("71-ifms-logger-reserved.rules")
    assert 'SYMLINK=="ifms-logger", ENV{SYSTEMD_WANTS}=""' in reserved.read_text()
    (journal,) = (root / "etc/systemd/journald.conf.d").iterdir()
    assert journal.name > "40-rpi-volatile-storage.conf" and "\nStorage=persistent\n" in journal.read_text()
    assert list(first.glob("lib/*/site-packages/ifms_daemon/cli/main.py"))

    with Store.for_writing(settings.station.data_dir) as store:
        store.scans.add(scans(5))
    kept = {
        config: config.read_text() + "# mine\n",
        secret: "s3cret",
        rule: "# my adapter\n",
        journal: "# mine\n",
    }
    for path, text in kept.items():
        path.write_text(text)
    (root / "opt/ifms/releases/left-by-a-power-cut").mkdir()
    install()
    second = current.resolve()
    assert {path: path.read_text() for path in kept} == kept
    assert first != second and set(first.parent.iterdir()) == {first, second}
    assert run(root / "usr/local/bin/ifms", "export").count("\n") == 6

    config.write_text(kept[config] + "[from_a_later_release]\n")
    assert "from_a_later_release" in install("--rollback", status=2) and current.resolve() == second
    config.write_text(kept[config])
    install("--rollback")
    assert current.resolve() == first
