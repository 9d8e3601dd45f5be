import re
import subprocess
import sys

from ifms_daemon.settings.load import CREDENTIALS
from tests.support.parts import ROOT, program

UNIT = ROOT / "deploy" / "ifms.service"


def analyze(*words):
    return subprocess.run([program("systemd-analyze"), *words], capture_output=True, text=True, check=False)


def test_systemd_finds_no_fault_in_it_and_would_find_a_misspelt_key(tmp_path):
    def verify(text):
        (tmp_path / UNIT.name).write_text(text.replace("/opt/ifms/current/bin/ifms", sys.executable))
        return analyze("verify", "--recursive-errors=no", tmp_path / UNIT.name)

    sound = verify(UNIT.read_text())
    assert (sound.returncode, sound.stderr) == (0, "")
    assert verify(UNIT.read_text().replace("WatchdogSec", "WatchDogSec")).returncode != 0


def test_its_exposure_is_at_most_2():
    done = analyze("security", "--offline=true", "--threshold=20", UNIT)
    assert done.returncode == 0, done.stdout
    assert "adjtimex is allowed" in done.stdout  # or the logger's clock would never be corrected
    assert "SystemCallFilter=setpriority" in UNIT.read_text().partition("~@privileged @resources")[2]


def test_it_hands_over_every_secret_that_the_settings_take():
    assert re.findall(r"^LoadCredential=(\w+):/etc/ifms/credentials/\1$", UNIT.read_text(), re.M) == list(
        CREDENTIALS
    )


def test_the_scripts_pass_shellcheck():
    scripts = [*ROOT.glob("deploy/*/*.sh"), ROOT / "deploy" / "install.sh"]
    done = subprocess.run([program("shellcheck"), *scripts], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
