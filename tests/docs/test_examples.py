"""The commands that newcomers are told to type. `.ci/run` itself runs the README's first two."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress

from tests.support.parts import ROOT


def shell_blocks(page):
    return re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run_in_shell(lines, folder):
    script = f'ifms() {{ {shlex.quote(sys.executable)} -m ifms_daemon "$@"; }}\n{lines}'
    environment = os.environ | {"IFMS_WEB__PORT": "0"}
    with (output := folder / "output").open("w") as file:
        options = {"cwd": folder, "env": environment, "stdout": file, "stderr": file, "process_group": 0}
        with subprocess.Popen(["sh", "-e", "-c", script], **options) as shell:
            try:
                assert shell.wait() == 0, output.read_text()
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(shell.pid, signal.SIGKILL)
    return output.read_text()


def test_ci_runs_the_readmes_first_commands():
    commands = [line.split()[0] for line in shell_blocks("README.md")[0].splitlines()]
    assert all(f"\n{command}" in (ROOT / ".ci" / "run").read_text() for command in commands)


def test_the_readmes_commands_on_a_log(tmp_path):
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    output = run_in_shell(shell_blocks("README.md")[1].replace(". .venv/bin/activate", ""), tmp_path)
    assert "8503" in output
    assert len((tmp_path / "records.csv").read_text().splitlines()) == 1210
    assert "MPa" in (tmp_path / "report.html").read_text()


def test_a_station_on_the_emulator_from_nothing(tmp_path):
    # On a busy machine the pause may be too short, so the test waits for what it is there for.
    pause = """until ifms status --json | grep -qE '"scans_caught_up": [0-9]{3}'; do sleep 1; done"""
    [lines] = shell_blocks("docs/commands.md")
    output = run_in_shell(lines.replace("sleep 20", pause), tmp_path)
    assert "NOT HEALTHY" not in output
    assert re.search(r"ok +zeros", output)
    assert re.search(r"ok +logger", output)
