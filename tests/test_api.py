import re
import shutil
from datetime import datetime

import pytest

from ifms_daemon import api
from tests.support.parts import DATA, ROOT


def test_the_manuals_examples(tmp_path, monkeypatch):
    (tmp_path / "tests").mkdir()
    shutil.copytree(DATA, tmp_path / "tests" / "data")
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "reprocess.md").read_text(), {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    assert (len(names["records"]), len(names["scans"])) == (1209, 60)
    assert names["peak_mpa"] == pytest.approx(3.215, rel=0.1)
    assert names["scans"]["H3"].null_count == 20
    assert all(f"`{name}" in page for name in api.__all__)


def test_notes_become_warnings_and_an_empty_period_an_empty_table(tmp_path):
    settings = api.load_settings(DATA / "storm.toml")
    (tmp_path / "log.csv").write_bytes((DATA / "storm.csv").read_bytes()[:-5])
    with pytest.warns(api.InputWarning, match="cut short"):
        records = api.replay(settings, [tmp_path], start=datetime(2015, 1, 1))
    assert (len(records), records.column_names[:2]) == (0, ["time", "scans"])
    assert len(api.read_scans(settings, DATA / "storm.csv", end="2013-01-01")) == 0


def test_a_glob_that_found_nothing_does_not_read_the_store():
    with pytest.raises(api.InputError, match="logs: is empty"):
        api.replay(api.load_settings(DATA / "storm.toml"), [])
