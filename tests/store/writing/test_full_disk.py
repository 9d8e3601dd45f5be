import pytest

from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane
from ifms_daemon.store.writing import writer
from tests.support.command import wait_for
from tests.support.disk import full_disk
from tests.support.records import assert_same_scans, at, scans, window, windows


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(writer, "RETRY_S", 0.05)


def log_seconds(store, block):
    for second in range(len(block)):
        store.scans.add(block.take(slice(second, second + 1)))
        store.windows.add([window(second)])


def test_all_is_held_in_memory_and_written_once_there_is_room(store, caplog):
    with full_disk():
        log_seconds(store, scans(50))
        assert not store.flush() and not store.flush() and store.health().write_error
        assert [each for _, each in store.outbox.read(Lane.WINDOWS, 0, 99)] == windows(50)
    wait_for(lambda: store.health().write_error is None, "the retry")
    assert_same_scans(store.scans.read(), scans(50))
    assert list(store.windows.read()) == windows(50)
    assert caplog.text.count("can't be written") == 1


def test_windows_are_given_up_before_scans_and_computed_again(store, monkeypatch, caplog):
    monkeypatch.setattr(writer, "MAX_WAITING_BYTES", 120_000)
    with full_disk():
        log_seconds(store, scans(100))
        assert not store.flush()
    assert store.flush()
    assert_same_scans(store.scans.read(), scans(100))
    (span,) = store.recompute.pending()
    first_kept = next(store.windows.read())
    assert (span.start_us, span.end_us) == (at(0), first_kept.time_us - 999_999)
    assert "No room for windows" in caplog.text and store.lost.pending() == []


def test_scans_that_overflow_memory_too_are_counted_and_noted_as_lost(store, monkeypatch, caplog):
    monkeypatch.setattr(writer, "MAX_WAITING_BYTES", 40_000)
    block = scans(100)
    with full_disk():
        log_seconds(store, block)
        assert not store.flush()
    assert store.flush()
    lost = store.health().dropped_scans
    assert 0 < lost < 100 and "No room for scans" in caplog.text
    assert_same_scans(store.scans.read(), block.take(slice(lost, None)))
    assert [(span.start_us, span.end_us) for span in store.lost.pending()] == [
        (block.time_us[0], block.time_us[lost - 1] + 1)
    ]


@pytest.mark.parametrize("stored", [0, 5])
def test_a_start_on_a_full_disk_is_no_crash(settings, stored):
    if stored:
        with Store.for_daemon(settings) as store:
            store.scans.add(scans(stored, first=60))
    with full_disk():
        store = Store.for_daemon(settings)
        log_seconds(store, scans(3))
        refused = not store.flush()
        readable = store.scans.count()
    with store:
        assert refused and readable == stored
        assert store.flush() and store.scans.count() == stored + 3


def test_a_stop_on_a_full_disk_says_what_is_missing(settings, caplog):
    store = Store.for_daemon(settings)
    with full_disk():
        log_seconds(store, scans(7))
        store.close()
    assert "7 scans never reached the disk" in caplog.text
