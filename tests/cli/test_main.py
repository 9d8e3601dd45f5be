import os
import subprocess
import sys

import pytest

from ifms_daemon import __version__
from ifms_daemon.cli.main import COMMANDS
from tests.support.command import run_ifms


def test_the_overview_lists_every_command_with_examples(ifms):
    done = ifms("--help")
    assert done.returncode == 0
    assert all(word in done.stdout for word in (*COMMANDS, "examples:"))
    assert ifms("--version").stdout == f"ifms {__version__}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_with_an_example(ifms, command):
    done = ifms(command, "--help")
    assert done.returncode == 0
    assert f"  ifms {command}" in done.stdout


@pytest.mark.parametrize("command", ["run", "status", "check", "export", "replay", "plan"])
def test_missing_settings_get_one_message(ifms, tmp_path, command):
    done = ifms(command, "--config", tmp_path / "absent.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert "absent.toml: no such file" in done.stderr
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize("words", [["frobnicate"], ["replay", "--strat", "x"], ["export", "--start", "noon"]])
def test_bad_usage_gets_one_line(ifms, words):
    done = ifms(*words)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("ifms_daemon.cli.status", {"numpy", "pydantic", "asyncio"}),
        (
            "ifms_daemon.service.daemon",
            {"scipy", "skfem", "pyarrow", "matplotlib", "numpy.random", "ifms_daemon.assess"},
        ),
    ],
)
def test_heavy_imports_wait_until_they_are_used(module, heavy):
    script = f"import sys, ifms_daemon.cli.main, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not heavy & set(loaded.split())


def test_a_terminal_that_lacks_a_letter_ends_no_command(tmp_path):
    (log := tmp_path / "log.csv").write_text("Timestamp,Mät (Ω)\n2014/05/01 10:00:00.000,1\n", "utf-8")
    done = run_ifms("inspect", log, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, "M\\xe4t" in done.stdout) == (0, True)
