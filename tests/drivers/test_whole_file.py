import os
import sys

import pytest

from drivers.errors import InputError
from drivers.whole_file import whole_file


def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path):
    path = tmp_path / "records.csv"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


def test_a_link_and_the_permissions_are_kept(tmp_path):
    path, link = tmp_path / "records.csv", tmp_path / "latest.csv"
    path.touch(0o600)
    link.symlink_to(path)
    with whole_file(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, "new", 0o600)


@pytest.mark.parametrize(("name", "cause"), [("", "is a folder"), ("absent/records.csv", "can't be written")])
def test_a_bad_place_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), whole_file(tmp_path / name):
        pass


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has nameless files")
def test_nothing_is_in_the_folder_for_a_kill_to_leave(tmp_path):
    with whole_file(tmp_path / "records.csv") as file:
        file.write(b"new")
        assert not list(tmp_path.iterdir())
    assert (tmp_path / "records.csv").read_text() == "new"


def test_without_nameless_files_a_draft_serves(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    with whole_file(tmp_path / "records.csv") as file:
        file.write(b"new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("records.csv", "new")]
