from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from drivers.scan_identity import distinct_scans, record_identity
from drivers.scans import Mark, ScanBlock
from drivers.times import SECOND_US
from tests.support.records import assert_same_scans, at, scans


def retimed(block, time_us, mark=0):
    return replace(block, time_us=time_us, stamp_us=time_us, marks=np.full(len(block), mark, np.uint8))


def kept(*blocks):
    joined = ScanBlock.join(blocks)
    origins = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    return joined.take(distinct_scans(joined, origins)).in_time_order()


def quiet(count, period_us, late_us=0):
    """A coarse logger on a free plate repeats its readings exactly."""
    return ScanBlock.of(
        ["R0", "H1"], at(0) + late_us + np.arange(count) * period_us, np.full((2, count), 350.015)
    )


SPELLINGS = {
    "cut to seconds": lambda block: retimed(block, block.time_us // SECOND_US * SECOND_US),
    "rounded to seconds": lambda block: retimed(block, (block.time_us + 500_000) // SECOND_US * SECOND_US),
    "spread over a minute": lambda block: retimed(block, block.time_us - 7_300_000, Mark.CLOCK_COARSE),
    "float32": lambda block: replace(block, values=block.values.astype(np.float32).astype(np.float64)),
    "four decimals": lambda block: replace(block, values=block.values.round(4)),
    "fewer columns": lambda block: block.with_channels(block.channels[:4]),
    "cut and rounded": lambda block: SPELLINGS["cut to seconds"](SPELLINGS["four decimals"](block)),
}


@pytest.mark.parametrize("late_us", [1000, 350_000, 800_000])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_copy_in_another_spelling_gives_way_to_its_original(spelling, late_us):
    original = retimed(block := scans(100), block.time_us + late_us)
    copy = SPELLINGS[spelling](original)
    assert_same_scans([kept(original, copy)], original)
    assert len(kept(copy, original)) == len(kept(original, copy, copy)) == 100


def test_a_cut_copy_may_begin_with_a_scan_that_has_its_second_to_itself():
    time_us = at(0) + 803_000 + np.arange(6) * 200_000
    original = ScanBlock.of(["R0", "H1"], time_us, 350 + np.arange(12.0).reshape(2, 6) / 1e4 + 1e-5)
    lone = retimed(original.take(slice(1)), np.array([at(0)]))
    spread = retimed(original.take(slice(1, None)), time_us[1:] - 3000, Mark.CLOCK_COARSE)
    assert_same_scans([kept(original, ScanBlock.join([lone, spread]))], original)


def test_a_cut_copy_of_a_quiet_plate_is_matched_one_to_one():
    original = quiet(50, SECOND_US, late_us=700_000)
    copy = SPELLINGS["cut to seconds"](original)
    assert_same_scans([kept(copy, original)], original)
    assert len(kept(copy, original.take(slice(20)))) == 50


@given(st.lists(st.sampled_from(["live", "late", "both"]), min_size=1, max_size=60))
def test_equal_readings_at_5_hz_stay_different_scans_however_they_are_shared_out(ways):
    block = quiet(len(ways), 200_000)
    live = block.take(np.array([way != "late" for way in ways]))
    late = block.take(np.array([way != "live" for way in ways]))
    # Equal readings on two whole seconds in a row are just what a copy with cut stamps looks like.
    assume(
        all(
            np.diff(np.flatnonzero(each.time_us % SECOND_US == 0)).min(initial=2) > 1 for each in (live, late)
        )
    )
    assert_same_scans([kept(live, late)], block)


def test_every_fifth_scan_of_a_quiet_plate_is_no_cut_copy_of_its_neighbours():
    block = quiet(50, 200_000)
    assert_same_scans([kept(block.take(slice(None, None, 5)), block)], block)


def test_a_fast_stretch_between_two_calm_ones_takes_none_of_their_scans():
    calm = quiet(30, SECOND_US).take(np.r_[0:10, 20:30])
    fast = quiet(54, 200_000, late_us=9_200_000)
    assert len(kept(calm, fast)) == 74


def test_two_schedules_at_one_time_are_two_scans():
    calm, storm = (replace(quiet(3, SECOND_US), schedule=np.full(3, ord(each), np.uint8)) for each in "AB")
    assert len(kept(calm, storm)) == 6


def test_a_copy_that_has_lost_its_marks_does_not_clear_the_doubt():
    doubted = retimed(block := scans(5), block.time_us, Mark.CLOCK_STEPPED)
    assert_same_scans([kept(doubted, block)], doubted)


def test_a_record_is_known_by_its_millisecond_and_its_numbers():
    assert record_identity(1_000_400, [2.0, np.nan, 1.0]) == record_identity(1_000_000, [1.0, 2.0])
    assert (
        record_identity(1_001_000, [1.0])
        != record_identity(1_000_000, [1.0])
        != record_identity(1_000_000, [2.0])
    )
