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
