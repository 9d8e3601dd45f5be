from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.scans import Mark, ScanBlock, Status
from drivers.times import DAY_US, SECOND_US
from ifms_daemon.store.scans.codec import decode, encode
from ifms_daemon.store.sqlite.schema import DamageError
from ifms_daemon.store.store import Store
from tests.support.records import CHANNELS, assert_same_scans, at, scans

READINGS = st.one_of(
    st.floats(),
    st.builds(
        lambda digits, power: float(f"{digits}e{power}"), st.integers(-(10**8), 10**8), st.integers(-30, 5)
    ),
)


@given(st.lists(st.tuples(st.integers(-(2**60), 2**60), st.integers(0, 255), READINGS, READINGS), min_size=1))
def test_any_block_comes_back_bit_for_bit(rows):
    times, codes, *values = map(np.array, zip(*sorted(rows, key=lambda row: row[0]), strict=True))
    codes = codes.astype(np.uint8)
    for repeats in (1, 9):  # both stored forms
        block = ScanBlock(
            ("Ω", "b"), times, -times, codes, codes[::-1], np.array(values), np.array([codes] * 2)
        )
        block = block.take(np.repeat(np.arange(len(rows)), repeats))
        assert_same_scans([decode(encode(block))], block)


@pytest.mark.parametrize("count", [1, 40])
def test_every_flipped_byte_is_noticed(count):
    row = encode(scans(count))
    for place in range(len(row.body)):
        body = bytearray(row.body)
        body[place] ^= 0x10
        with pytest.raises(DamageError):
            decode(row._replace(body=bytes(body)))


def test_live_scans_are_sealed_into_few_rows_and_stay_the_same(store):
    block = scans(1300)
    for index in range(len(block)):
        store.scans.add(block.take(slice(index, index + 1)))
    assert store.flush()
    assert_same_scans(store.scans.read(), block)
    assert store._database.rows("SELECT count(*) FROM scans") == [(2 + 100,)]
    assert store.scans.span() == (block.time_us[0], block.time_us[-1])
    assert store.scans.channels() == CHANNELS
    assert store.recompute.pending() == []


def test_a_period_includes_its_start_and_not_its_end(data_dir):
    block = scans(2000)
    with Store.for_writing(data_dir) as store:
        store.scans.add(block)
        start, end = block.time_us[[550, 1850]].tolist()
        assert_same_scans(store.scans.read(start, end), block.take(slice(550, 1850)))
        assert [store.scans.count(start, end), store.scans.count(), store.scans.count(end, end)] == [
            1300,
            2000,
            0,
        ]
        assert next(store.scans.read(channels=("H3", "new"))).status[:, 0].tolist() == [
            Status.OK,
            Status.NOT_READ,
        ]


def test_the_same_stretch_twice_is_stored_once(data_dir):
    block = scans(900)
    with Store.for_writing(data_dir) as store:
        store.scans.add(block.take(slice(0, 300)))
        store.scans.add(block.take(slice(700, 900)))
        assert store.scans.add_late(block) == 400
        assert store.scans.add_late(block) == 0
        assert_same_scans(store.scans.read(), block)
        assert [(span.start_us, span.end_us) for span in store.recompute.pending()] == [
            (block.time_us[300], block.time_us[699] + 1)
        ]


def test_an_unload_that_keeps_only_milliseconds_repeats_the_live_scan(store):
    unloaded = scans(20)
    live = replace(unloaded, time_us=unloaded.time_us + 432, schedule=np.full(20, ord("A"), np.uint8))
    store.scans.add(live)
    store.scans.add_late(unloaded)
    store.flush()
    assert_same_scans(store.scans.read(), live)


def test_different_scans_with_one_stamp_are_both_kept(store):
    first = scans(5)
    again = replace(first, values=first.values + 1, marks=np.full(5, Mark.CLOCK_STEPPED, np.uint8))
    for block in (first, again, again):
        store.scans.add(block)
    store.flush()
    assert_same_scans(store.scans.read(), ScanBlock.join([first, again]).in_time_order())


def test_a_scan_placed_twice_by_different_offsets_is_one(store):
    placed = replace(
        scans(5), stamp_us=np.arange(5) * SECOND_US, marks=np.full(5, Mark.CLOCK_RESET, np.uint8)
    )
    store.scans.add(placed)
    store.scans.add_late(replace(placed, time_us=placed.time_us + 300_000))
    store.flush()
    assert_same_scans(store.scans.read(), placed)


def test_days_far_apart_leave_the_time_between_them_alone(data_dir):
    with Store.for_writing(data_dir) as store:
        store.scans.add_late(ScanBlock.join([scans(10), scans(10, first=30 * 86400)]))
        assert [span.end_us - span.start_us < DAY_US for span in store.recompute.pending()] == [True, True]


def test_scans_from_before_1970_keep_their_order(data_dir):
    block = ScanBlock.of(["H1"], np.array([-DAY_US, -1, 0, at(0)]), np.array([[1.0, 2, 3, 4]]))
    with Store.for_writing(data_dir) as store:
        store.scans.add(block)
        assert_same_scans(store.scans.read(), block)
        assert store.scans.span() == (-DAY_US, at(0))


@pytest.mark.parametrize("cut_first", [False, True])
def test_a_copy_without_its_milliseconds_is_stored_once(data_dir, cut_first):
    block = scans(700)
    original = replace(block, time_us=block.time_us + 300_000, stamp_us=block.stamp_us + 300_000)
    whole_us = original.time_us // SECOND_US * SECOND_US
    cut = replace(block, time_us=whole_us, stamp_us=whole_us)
    with Store.for_writing(data_dir) as store:
        new = [store.scans.add_late(each) for each in ([cut, original] if cut_first else [original, cut])]
        assert new == [700, 0]
        assert_same_scans(store.scans.read(), original)


def test_a_copy_rounded_into_the_next_ten_minutes_is_stored_once(data_dir):
    block = scans(700)
    original = replace(block, time_us=block.time_us - 300_000)
    with Store.for_writing(data_dir) as store:
        store.scans.add_late(original)
        assert store.scans.add_late(replace(block, time_us=block.time_us // SECOND_US * SECOND_US)) == 0


def test_a_wild_stamp_is_kept_and_moves_neither_end_of_the_span(store):
    block = scans(30)
    wild = replace(
        scans(2, seed=2),
        time_us=at(0) + np.array([-3650, 3650]) * DAY_US,
        marks=np.full(2, Mark.CLOCK_WILD, np.uint8),
    )
    for index in range(len(block)):
        store.scans.add(block.take(slice(index, index + 1)))
    store.scans.add(wild)
    store.flush()
    assert (store.scans.count(), store.scans.span()) == (32, (block.time_us[0], block.time_us[-1]))
    assert store.scans.span(before_us=at(10))[1] == block.time_us[9]


def test_the_hours_with_scans_are_listed(data_dir):
    with Store.for_writing(data_dir) as store:
        store.scans.add(ScanBlock.join([scans(700, first=3000), scans(1, first=5 * 3600 + 1800)]))
        assert store.scans.occupied(None, None, 3600 * SECOND_US) == [at(0), at(3600), at(5 * 3600)]
