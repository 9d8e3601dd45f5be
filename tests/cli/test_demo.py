import json
import re
import signal
import subprocess

from tests.support.command import IFMS, run_ifms
from tests.support.parts import DATA
from tests.support.servers import DIRECT

LINE = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.000Z +(-?\d+\.\d\d) MPa .* bayes  (good|suspect)"


def test_the_demo_streams_pressures_into_a_pipe_serves_its_page_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*IFMS, "demo", "--port", "0"], cwd=tmp_path, **pipes) as demo:
        try:
            address = next(found[0] for line in demo.stderr if (found := re.search(r"http://\S+", line)))
            assert any(float(re.match(LINE, line)[1]) > 0.5 for line in demo.stdout)
            with DIRECT.open(f"{address}api/latest") as answer:
                assert json.load(answer)["method"] == "bayes"
            demo.send_signal(signal.SIGINT)
            assert "Traceback" not in demo.communicate(timeout=60)[1]
        finally:
            demo.kill()
    assert (demo.returncode, list(tmp_path.iterdir())) == (0, [])


def test_the_demo_runs_another_plate_and_ends_when_its_reader_does():
    command = [*IFMS, "demo", "--port", "0", "--scenario", "thermal", "--config", DATA / "small.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            assert re.match(LINE, demo.stdout.readline())
            demo.stdout.close()
            assert demo.wait(60) == 0
        finally:
            demo.kill()


def test_the_demo_keeps_out_of_a_folder_that_holds_something(tmp_path):
    (tmp_path / "ifms.sqlite").touch()
    done = run_ifms("demo", "--keep", tmp_path)
    assert (done.returncode, "not an empty folder" in done.stderr) == (2, True)
