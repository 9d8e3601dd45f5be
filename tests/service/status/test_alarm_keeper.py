import numpy as np
import pytest

from drivers.errors import InputError
from drivers.times import SECOND_US, format_time
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.publish import Bulletin
from ifms_daemon.service.status import alarm_keeper
from ifms_daemon.service.status.alarm_keeper import AlarmKeeper
from ifms_daemon.store.store import Store
from tests.support.records import at, window
from tests.support.scans import START_US, band_load, scans_under, windows_of
from tests.support.stations import station


@pytest.fixture
def settings(tmp_path):
    return station(tmp_path)


@pytest.fixture
def store(settings):
    with Store.for_daemon(settings) as store:
        yield store


@pytest.fixture
def keeper(settings, store):
    return AlarmKeeper(settings, store, Bulletin(settings, store))


def names(keeper):
    return [each.name for each in keeper.active]


def test_a_zero_taken_under_load_raises_an_alarm_within_two_minutes_that_new_ice_does_not_clear(
    settings, keeper
):
    mpa = np.repeat([-0.8, 1.0, 0.0], [100, 100, 100])
    raised_s = [
        (each.time_us - START_US) // SECOND_US
        for each in windows_of(scans_under(band_load(mpa)), settings, details=True)
        if (keeper.judge_window(each), "negative_load" in names(keeper))[1]
    ]
    assert 60 <= raised_s[0] < 100 and 260 < raised_s[-1] < 290
    assert len(raised_s) == raised_s[-1] - raised_s[0] + 1


def test_a_risen_figure_and_an_acknowledgement_are_there_after_a_restart(settings, store, keeper):
    assert [keeper.judge_window(window(s, peak)) for s, peak in enumerate([2.1, 2.0, 2.6])] == [
        True,
        False,
        True,
    ]
    for _ in range(2):
        keeper.acknowledge("pressure_warning")
    with pytest.raises(InputError, match="one of these: pressure_warning"):
        keeper.acknowledge("pressure")
    (alarm,) = AlarmKeeper(settings, store, Bulletin(settings, store)).active
    assert (alarm.value, alarm.acknowledged) == (2.6, True)
    store.flush()
    assert [each["state"] for each in store.alarms.last(9)] == ["raised", "acknowledged"]


def test_only_the_highest_late_loads_stand_and_only_for_a_while(keeper, monkeypatch):
    for second, peak in enumerate([3.5, 3.1, 3.9, 3.2]):
        assert keeper.judge_late_load(IceEvent(at(0), at(9), at(second), peak, 900.0, "good"))
    keeper.judge_station([])
    assert [(each.subject, each.value) for each in keeper.active] == [
        (format_time(at(second)), peak) for second, peak in [(0, 3.5), (2, 3.9), (3, 3.2)]
    ]
    assert all(each.subject in each.message for each in keeper.active)
    monkeypatch.setattr(alarm_keeper, "LATE_LOAD_STANDS_US", -1)
    assert keeper.judge_station([]) and keeper.active == []
