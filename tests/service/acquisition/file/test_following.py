"""A followed file, through all that its writer and a crash can do to it."""

import asyncio
import os
import threading
from contextlib import asynccontextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from drivers.scans import Mark, ScanBlock
from drivers.times import DAY_US, SECOND_US, parse_time, to_datetime
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.acquisition.file import follower as follower_module
from ifms_daemon.service.acquisition.file import source
from ifms_daemon.service.acquisition.file.follower import Follower
from ifms_daemon.service.acquisition.file.position import FilePosition
from ifms_daemon.service.acquisition.file.probe import probe_file
from ifms_daemon.store.store import Store
from tests.support.stations import station

START_US = parse_time("2025-01-20T12:00:00")
NAMES = ["R0", "H1", "H2", "H3", "H4", "H5", "H7", "V1", "V2", "V3"]


def header(names=NAMES, serial="4711"):
    lines = [
        f'"TOA5","Pier","CR1000X","{serial}","CR1000X.Std.05","CPU:pier.CR1X","1234","Strain"',
        ",".join(f'"{each}"' for each in ["TIMESTAMP", "RECORD", *names]),
        '"TS","RN"' + ',"Ohm"' * len(names),
        '"",""' + ',"Smp"' * len(names),
    ]
    return "".join(f"{line}\r\n" for line in lines).encode()


def reading(name, second):
    return round(350 + NAMES.index(name) / 10 + second % 997 / 1e4, 4)


def rows(seconds, names=NAMES):
    lines = (
        f'"{to_datetime(START_US + second * SECOND_US):%Y-%m-%d %H:%M:%S}",{second},'
        + ",".join(f"{reading(name, second):.4f}" for name in names)
        for second in seconds
    )
    return "".join(f"{line}\r\n" for line in lines).encode()


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def seconds_of(blocks):
    """Check every reading, and return the scans' seconds."""
    scans = ScanBlock.join(blocks).with_channels(tuple(NAMES))
    seconds = ((scans.time_us - START_US) // SECOND_US).tolist()
    assert scans.values.T.tolist() == [[reading(name, second) for name in NAMES] for second in seconds]
    return seconds


def settings_for(folder, file="pier*.dat"):
    return station(folder, logger={"mode": "file", "file": file})


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(follower_module, "LISTING_SHARE", 1)
    monkeypatch.setattr(follower_module, "RETRY_S", 0)
    monkeypatch.setattr(source, "POLL_S", 0.01)
    monkeypatch.setattr(source, "UPKEEP_S", 0.02)


class Writer:
    """Writes as a logger's software does, and does to its file what that software or a person may."""

    def __init__(self, folder):
        self.path = folder / "pier.dat"
        self.names = NAMES
        self.seconds = self.first = self.files = 0
        self.owed = b""
        self.path.write_bytes(header())

    def write(self, count, cut=0):
        data = self.owed + rows(range(self.seconds, self.seconds + count), self.names)
        self.seconds += count
        append(self.path, data[: len(data) - cut])
        self.owed = data[len(data) - cut :]

    def change(self, kind):
        self.write(0)
        self.files += 1
        old = self.path
        if kind == "replace":
            old.with_name("draft").write_bytes(old.read_bytes())
            old.with_name("draft").replace(old)
            return
        if kind == "rename":
            self.path = old.rename(old.with_name(f"pier-{self.files}.dat"))
            return
        if kind == "backup":
            old.rename(f"{old}.{self.files}.backup")
        elif kind == "copy and truncate":
            old.with_name(f"{old.name}.{self.files}").write_bytes(old.read_bytes())
        elif kind == "new name":
            self.path = old.with_name(f"pier_{self.files}.dat")
        self.names = self.names[::-1]
        self.path.write_bytes(header(self.names))
        self.write(1)


STEPS = st.one_of(
    st.tuples(st.integers(1, 30), st.integers(0, 60)),
    st.sampled_from(
        ["backup", "new name", "rename", "replace", "copy and truncate", "read", "read", "restart"]
    ),
)


@example(steps=["new name", "backup"], only_one_name=False)
@example(steps=[(1, 0), "replace"], only_one_name=False)
@example(steps=["rename", "copy and truncate", "backup"], only_one_name=False)
@example(steps=["rename", "read", "backup", "backup"], only_one_name=False)
@example(steps=["rename", "copy and truncate", "copy and truncate"], only_one_name=False)
@given(st.lists(STEPS, max_size=14), st.booleans())
def test_every_row_is_read_once_whatever_happens_to_the_file(tmp_path_factory, steps, only_one_name):
    folder = tmp_path_factory.mktemp("logs")
    settings = settings_for(folder, "pier.dat" if only_one_name else "pier*.dat")
    writer = Writer(folder)
    blocks = []

    def begin(saved):
        positions = [FilePosition.from_json(each.to_json()) for each in saved]
        return Follower(settings.logger.file, lambda *them: source.growing_log(settings, *them), positions)

    def read():
        for _ in range(3):
            while piece := follower.step():
                blocks.append(piece.appended.scans)

    follower = begin([])
    try:
        writer.write(2)
        read()
        for step in steps:
            if step == "read":
                read()
            elif step == "restart":
                follower.close()
                follower = begin(follower.positions())
            elif isinstance(step, tuple):
                writer.write(*step)
            elif step not in ("new name", "rename"):
                writer.change(step)
            elif not only_one_name:
                read()
                writer.change(step)
        writer.write(1)
        read()
    finally:
        follower.close()
    seconds = seconds_of(blocks)
    # A copy that is moved again before the next look may repeat rows, which the store then keeps once.
    is_copied = {"replace", "copy and truncate"}.intersection(steps[:-1])
    assert sorted(set(seconds) if is_copied else seconds) == list(range(writer.seconds))
    assert follower.errors == {}


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@asynccontextmanager
async def following(settings):
    live = []
    with Store.for_daemon(settings) as store:
        acquisition = Acquisition(settings, store, live.append)
        acquisition.claim()
        task = asyncio.create_task(acquisition.run())
        try:
            yield acquisition, store, live
        finally:
            task.cancel()
            await asyncio.wait([task])
        assert task.cancelled(), task.exception()


def stored(store):
    store.flush()
    return seconds_of(list(store.scans.read()))


def faults(acquisition):
    return {each.name: each.message for each in acquisition.findings() if each.faulty}


def test_a_crash_and_an_overwrite_lose_and_double_nothing(tmp_path):
    settings = settings_for(tmp_path)
    path = tmp_path / "pier.dat"

    async def main():
        async with following(settings) as (acquisition, store, live):
            await until(lambda: "No file matches" in acquisition.state.trouble)
            append(path, header() + rows(range(11))[:-5])
            await until(lambda: acquisition.state.scans == 10)
            assert stored(store) == list(range(10))
            # As after kill -9, nothing more reaches the disk.
            store._database._submit = lambda changes: None
            append(path, rows([10])[-5:] + rows(range(11, 15)))
            await until(lambda: acquisition.state.scans == 15)
        async with following(settings) as (acquisition, store, live):
            await until(lambda: acquisition.state.scans == 5)
            path.write_bytes(header() + rows(range(8, 20)))
            await until(lambda: acquisition.state.scans >= 10)
            assert seconds_of(live) == list(range(10, 20))
            assert stored(store) == list(range(20))
            state = acquisition.state
            assert (state.scans_caught_up, state.serial, state.rate_hz) == (0, "4711", pytest.approx(1))

    asyncio.run(main())


def test_a_backlog_and_an_older_file_come_late_and_a_gap_is_recorded(tmp_path):
    (tmp_path / "pier_2.dat").write_bytes(header() + rows([*range(100, 4000), *range(4100, 4200)]))

    async def main():
        async with following(settings_for(tmp_path)) as (acquisition, store, live):
            await until(lambda: store.flush() and store.gaps.read())
            assert 0 < acquisition.state.scans < 3000
            (tmp_path / "pier_1.dat").write_bytes(header() + rows(range(100)))
            await until(lambda: acquisition.state.scans + acquisition.state.scans_caught_up == 4100)
            assert stored(store) == [*range(4000), *range(4100, 4200)]
            assert min(seconds_of(live)) > 100
            (gap,) = store.gaps.read()
            assert (gap.start_us, gap.end_us) == (START_US + 3999 * SECOND_US, START_US + 4100 * SECOND_US)

    asyncio.run(main())


def test_what_the_store_lost_is_read_again(tmp_path):
    path = tmp_path / "pier.dat"
    path.write_bytes(header() + rows(range(5)))

    async def main():
        async with following(settings_for(tmp_path)) as (acquisition, store, _):
            await until(lambda: acquisition.state.scans == 5)
            add, store.scans.add = store.scans.add, lambda block: None
            append(path, rows(range(5, 9)))
            await until(lambda: acquisition.state.scans == 9)
            store.scans.add = add
            store.lost.add(START_US + 5 * SECOND_US, START_US + 9 * SECOND_US)
            await until(lambda: stored(store) == list(range(9)))

    asyncio.run(main())


def test_a_stamp_years_ahead_is_kept_and_spoils_nothing(tmp_path):
    path = tmp_path / "pier.dat"
    path.write_bytes(header() + rows(range(5)))

    async def main():
        async with following(settings_for(tmp_path)) as (acquisition, store, live):
            await until(lambda: acquisition.state.scans == 5)
            append(path, rows([5]).replace(b"2025", b"2085"))
            await asyncio.sleep(0.1)
            append(path, rows(range(6, 12)))
            await until(lambda: store.flush() and store.scans.count() == 12)
            scans = ScanBlock.join(list(store.scans.read()))
            wild = scans.stamp_us > START_US + DAY_US
            assert wild.sum() == 1
            assert scans.marks[wild] & (Mark.CLOCK_WILD | Mark.CLOCK_RESET)
            assert np.concatenate([block.time_us for block in live]).max() == START_US + 11 * SECOND_US
            assert store.gaps.read() == []

    asyncio.run(main())


def test_a_file_of_other_channels_raises_an_alarm_until_it_is_mended(tmp_path):
    path = tmp_path / "pier.dat"
    path.write_bytes(header(["Battery"]) + b'"2025-01-20 12:00:00",0,12.6\r\n' * 3)

    async def main():
        async with following(settings_for(tmp_path)) as (acquisition, _, _):
            await until(lambda: "pier.dat" in faults(acquisition).get("logger_file", ""))
            path.write_bytes(header() + rows(range(3)))
            await until(lambda: acquisition.state.scans == 3 and not faults(acquisition))

    asyncio.run(main())


def test_a_share_that_hangs_raises_an_alarm_and_holds_up_no_stop(tmp_path, monkeypatch):
    back = threading.Event()
    monkeypatch.setattr(follower_module, "followed_files", lambda pattern: back.wait() and {})
    monkeypatch.setattr(source, "HUNG_S", 0.05)

    async def main():
        async with following(settings_for(tmp_path)) as (acquisition, _, _):
            await until(lambda: "doesn't answer" in faults(acquisition).get("logger_file", ""))
            assert acquisition.is_alive()

    try:
        asyncio.run(main())
    finally:
        back.set()


@pytest.mark.parametrize(
    ("content", "age_s", "ok", "words"),
    [
        (None, 0, False, "No file matches"),
        (header(), 0, False, "no row"),
        (header() + rows(range(5000)), 0, True, "ends at 2025-01-20T13:23:19"),
        (header(NAMES[:-1]) + rows(range(5000), NAMES[:-1]), 0, True, "no reading of V3"),
        (
            header() + rows(range(5000)),
            5 * 3600,
            True,
            "5 h before the file was written. Check logger.timezone",
        ),
    ],
    ids=range(5),
)
def test_the_check_says_what_is_wrong_with_the_file(tmp_path, content, age_s, ok, words):
    written_s = START_US // SECOND_US + 4999 + age_s
    if content:
        (tmp_path / "pier.dat").write_bytes(content)
        os.utime(tmp_path / "pier.dat", (written_s, written_s))
    host = SimpleNamespace(now_us=lambda: written_s * SECOND_US)
    found = asyncio.run(probe_file(settings_for(tmp_path), host))
    assert found.ok == ok
    assert words in " ".join([found.message, *found.warnings])
    assert len(found.warnings) <= 1
