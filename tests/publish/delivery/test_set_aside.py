import pytest

from ifms_daemon.publish.delivery import set_aside
from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.delivery.set_aside import SetAside


def drain(aside):
    taken = []
    aside.resend(lambda lines: taken.extend(lines) or {})
    return taken


def test_nothing_is_deleted_as_the_file_grows(tmp_path, monkeypatch):
    monkeypatch.setattr(set_aside, "COMPRESS_BYTES", 50)
    aside = SetAside(tmp_path, "influxdb")
    lines = [f"m a={number}" for number in range(40)]
    for line in lines:
        aside.add({"a conflict": [line]})
    assert len(aside.files()) > 5 and drain(aside) == lines and list(tmp_path.iterdir()) == []


def test_the_first_releases_files_are_sent_and_a_line_cut_by_a_crash_is_not(tmp_path):
    (tmp_path / "refused-points.old.txt").write_text("# old\nm a=1 1\nm a=2")
    (tmp_path / "refused-points.txt").write_text("# a conflict\nm a=3 3\nm a=4.")
    aside = SetAside(tmp_path, "influxdb")
    aside.refresh()
    assert "(a conflict)" in aside.trouble
    aside.add({"again": ["m a=4.5 4"]})
    assert drain(aside) == ["m a=1 1", "m a=3 3", "m a=4.5 4"]
    aside.refresh()
    assert aside.trouble == ""


def test_a_resend_that_breaks_off_loses_nothing_nor_what_the_daemon_adds_meanwhile(tmp_path):
    daemons = SetAside(tmp_path, "mqtt")
    daemons.add({"large": ["one"]})

    def break_off(_):
        daemons.add({"large": ["two"]})
        raise SinkError("the broker", "is gone", "")

    with pytest.raises(SinkError):
        SetAside(tmp_path, "mqtt").resend(break_off)
    assert drain(SetAside(tmp_path, "mqtt")) == ["one", "two"]
