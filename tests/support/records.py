"""Made-up scans and windows, for tests of what stores and carries them."""

from dataclasses import replace

import numpy as np

from drivers.scans import ScanBlock
from drivers.times import SECOND_US, parse_time
from ifms_daemon.pipeline.windows.records import FIELDS, PROFILE_DEPTHS, Detail, Profile, Window

START_US = parse_time("2014-05-01T10:00:00Z")
CHANNELS = ("R0", "H1", "H2", "H3", "H4", "H5", "H7", "V1", "V2", "V3")


def at(second):
    return START_US + round(second * SECOND_US)


def scans(count, first=0, seed=1):
    """One a second, stamped a little late and printed to eight digits, as a logger's are."""
    random = np.random.default_rng([seed, first])
    times = at(first) + np.arange(count) * SECOND_US + random.integers(0, 13, count) * 1000
    return ScanBlock.of(CHANNELS, times, np.round(random.normal(350, 0.001, (len(CHANNELS), count)), 5))


def assert_same_scans(blocks, expected):
    found = ScanBlock.join(list(blocks)).with_channels(expected.channels)
    for column in ("time_us", "stamp_us", "schedule", "marks", "status"):
        np.testing.assert_array_equal(getattr(found, column), getattr(expected, column), column)
    bits = [np.where(np.isnan(each.values), 0, each.values).view(np.int64) for each in (found, expected)]
    np.testing.assert_array_equal(*bits)
    np.testing.assert_array_equal(np.isnan(found.values), np.isnan(expected.values))


def window(second, peak=1.0, detail=False, **fields):
    usual = {"scans": 10, "quality": "good", "flags": "", "method": "bayes", "calibration": "settings"}
    figures = {"local_peak_mpa": peak, "line_load_kn_m": peak and round(300 * peak, 2)}
    curve = tuple(round((peak or 0) * depth / (PROFILE_DEPTHS - 1), 3) for depth in range(PROFILE_DEPTHS))
    more = Detail(Profile(curve, curve, curve), dict.fromkeys(CHANNELS, 12.5)) if detail else None
    return Window(at(second), dict.fromkeys(FIELDS) | usual | figures | fields, more)


def windows(count, first=0, **options):
    return [window(second, **options) for second in range(first, first + count)]


def calibrations_in(store):
    """As they were entered, without the note of what each measured that the store fills in."""
    return [replace(each, measured=None) for each in store.calibrations.all()]
