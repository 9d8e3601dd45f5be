"""The records depend on the scans alone: not on how they were cut, nor on where the work began."""

from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.scans import ScanBlock
from drivers.thickness import ThicknessReading
from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline, warm_up_span_us
from tests.support.scans import (
    START_US,
    STORM_GAUGES,
    add_microstrain,
    band_load,
    reference_influence,
    scans_under,
    spoil,
    windows_of,
)
from tests.support.stations import station

CONDITIONS = Conditions(
    thickness=[ThicknessReading(START_US + 100 * SECOND_US, 0.55)],
    test_spans_us=[(START_US + 30 * SECOND_US, START_US + 35 * SECOND_US)],
)


def troubled_scans(seed, count):
    """Calm, a gap, then a storm; with one of each kind of fault at a random place."""
    random = np.random.default_rng(seed)
    mpa = np.maximum(np.sin(np.arange(count) / count * 9 + seed), 0) * random.uniform(0.5, 2, count)
    calm = scans_under(band_load(mpa), seed=seed, temperature=np.linspace(0, 30, count))
    later_us = START_US + (count + int(random.integers(0, 30))) * SECOND_US
    storm = scans_under(
        band_load(mpa[:100]), rate_hz=5, gauges=STORM_GAUGES, start_us=later_us, temperature=30
    )

    def somewhere(length):
        first = int(random.integers(0, count))
        return slice(first, first + length)

    spoil(calm, "H2", somewhere(20))
    spoil(calm, "R0", somewhere(5))
    add_microstrain(calm, "H4", somewhere(1), 700)
    add_microstrain(calm, "R0", somewhere(count // 6), 90)
    add_microstrain(calm, "V2", slice(None), np.linspace(0, 40, count))
    calm.values[calm.channels.index("H7"), somewhere(90)] = 350.0655
    return ScanBlock.join([calm, storm])


@settings(max_examples=15)
@given(
    seed=st.integers(0, 1000),
    cuts=st.lists(st.integers(0, 400), max_size=25),
    window=st.sampled_from([(10, 1), (10, 10), (1, 0.2), (7, 3), (60, 5)]),
    live=st.booleans(),
)
def test_however_scans_are_cut_the_records_are_the_same(seed, cuts, window, live):
    block = troubled_scans(seed, 300)
    config = station(window={"length_s": window[0], "step_s": window[1]})
    pieces = [block.take(slice(*edges)) for edges in pairwise([0, *sorted(cuts), 400])]
    whole = windows_of(block, config, CONDITIONS, details=True)
    assert windows_of(pieces, config, CONDITIONS, details=True, live=live) == whole


def test_scan_by_scan_equals_one_block():
    block = troubled_scans(3, 400)
    singly = [block.take(slice(scan, scan + 1)) for scan in range(len(block))]
    assert windows_of(singly, live=True, details=True) == windows_of(block, details=True)


@settings(max_examples=4)
@given(seed=st.integers(0, 1000), second=st.integers(7000, 8900))
def test_a_period_computed_after_its_warm_up_equals_the_same_period_of_the_whole(seed, second):
    block, config = troubled_scans(seed, 9000), station(window={"step_s": 5})
    start_us = START_US + second * SECOND_US
    first, cut = np.searchsorted(block.time_us, [start_us - warm_up_span_us(config), start_us])
    assert first > 0
    pipeline = Pipeline(config, Conditions(), reference_influence())
    pipeline.warm_up(block.take(slice(first, cut)))
    period = (
        pipeline.push(block.take(slice(cut, None))).records.windows() + pipeline.flush().records.windows()
    )
    assert period == [each for each in windows_of(block, config) if each.time_us >= start_us]
