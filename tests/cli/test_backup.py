from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane
from tests.support.records import assert_same_scans, scans, windows
from tests.support.stations import station, write_station


def test_a_running_store_is_copied_and_the_copy_restores(ifms, tmp_path):
    config, (stick, restored) = write_station(tmp_path), (tmp_path / "stick", tmp_path / "new" / "data")
    stick.mkdir()
    with Store.for_daemon(station(tmp_path)) as store:
        store.scans.add(scans(1500))
        store.windows.add(windows(9))
        store.outbox.advance("mqtt", Lane.WINDOWS, 4)
        store.flush()
        done = ifms("backup", stick, "--config", config)
        store.scans.add(scans(1, first=2000))
        assert store.flush() and "1,500 scans" in done.stdout
    (copy,) = stick.iterdir()
    restored.mkdir(parents=True)
    copy.rename(restored / "ifms.sqlite")
    with Store.for_daemon(station(restored.parent)) as store:
        assert_same_scans(store.scans.read(), scans(1500))
        assert (list(store.windows.read()), store.outbox.cursor("mqtt", Lane.WINDOWS)) == (windows(9), 4)


def test_no_file_is_lost_to_a_backup(ifms, tmp_path):
    config, earlier = write_station(tmp_path), tmp_path / "nightly.sqlite"
    with Store.for_writing(tmp_path / "data") as store:
        store.scans.add(scans(600))

    def backup(*words):
        return ifms("backup", *words, "--config", config)

    earlier.write_text("earlier")
    assert "--force" in backup(earlier).stderr
    assert "can't be replaced" in backup(store.path, "--force").stderr
    assert "absent/a: can't be written" in backup(tmp_path / "absent" / "a").stderr
    assert backup(earlier, "--force").returncode == 0
    good, damaged = earlier.read_bytes(), bytearray(store.path.read_bytes())
    damaged[-500] ^= 1
    store.path.write_bytes(damaged)
    assert "is damaged" in backup(earlier, "--force").stderr
    assert earlier.read_bytes() == good and not list(tmp_path.glob(".*"))
