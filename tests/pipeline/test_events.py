import numpy as np
import pytest

from drivers.times import SECOND_US, format_time, parse_time
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.windows.events import EventFinder, season_start_us
from ifms_daemon.pipeline.windows.records import Records
from tests.support.scans import START_US, band_load, scans_under, windows_of
from tests.support.stations import station


@pytest.mark.parametrize("at_a_time", [1, 7, 1000])
def test_events_are_parted_by_a_quiet_time_and_leave_out_tests(at_a_time):
    mpa = np.zeros(400)
    mpa[[10, 40, 60, 200, 300, 390]] = 1, 2, 1, 3, 4, 1.5
    settings = station(window={"length_s": 1})
    conditions = Conditions(test_spans_us=[(START_US + 295 * SECOND_US, START_US + 305 * SECOND_US)])
    windows = windows_of(scans_under(band_load(mpa)), settings, conditions)
    finder = EventFinder(settings.events)
    events = [
        event
        for first in range(0, 400, at_a_time)
        for event in finder.push(Records.of(windows[first : first + at_a_time]))
    ]
    assert finder.current.ongoing
    events += finder.finish()
    seconds = [[(us - START_US) // SECOND_US for us in (e.start_us, e.peak_us, e.end_us)] for e in events]
    assert seconds == [[10, 40, 60], [200, 200, 200], [390, 390, 390]]
    assert [event.line_load_kn_m for event in events] == pytest.approx([1000, 1500, 750], rel=0.02)
    assert not any(event.ongoing for event in events)


@pytest.mark.parametrize(("time", "year"), [("2014-05-01", 2013), ("2014-10-01", 2014), ("2014-12-31", 2014)])
def test_a_season_spans_the_new_year(time, year):
    assert format_time(season_start_us(parse_time(time), "10-01")) == f"{year}-10-01T00:00:00.000Z"
