import pytest

from ifms_daemon.settings.fast_groups import ice_groups, rotation_groups
from ifms_daemon.settings.job import check_job, job_of
from tests.support.stations import station


def with_storm(base="storm.toml", gauges=("R0", "H1", "H3", "H5", "H7"), logger=None, **storm):
    storm = {"schedule": "B", "rate_hz": 5, "gauges": gauges, "follow_ice": True} | storm
    return station(base=base, sampling={"storm": storm}, logger=logger or {})


@pytest.mark.parametrize("follow_ice", [False, True])
@pytest.mark.parametrize("memory_mb", [32, 128, 2000])
def test_the_job_leaves_room_for_the_next(follow_ice, memory_mb):
    job = job_of(with_storm(follow_ice=follow_ice, logger={"memory_mb": memory_mb}))
    assert 2 * job.size_bytes < memory_mb * 1e6
    assert (job.schedules[0].keep_hours == 14 * 24) == (memory_mb == 2000)


def test_the_groups_under_the_ice_share_the_storms_days():
    hours = [each.keep_hours for each in job_of(with_storm(keep_days=1)).schedules[1:]]
    assert hours == [6, 6, 6, 6, 1, 1]


@pytest.mark.parametrize("gauges", [("R0", "H3"), ("R0", "H1", "H4", "V2"), ("H1", "H3", "H5"), ("R0",)])
@pytest.mark.parametrize("letter", "BK")
def test_any_storm_schedule_gives_groups_that_the_logger_can_run(gauges, letter):
    settings = with_storm(gauges=gauges, schedule=letter)
    check_job(settings)
    schedules = job_of(settings).schedules
    assert len({each.letter for each in schedules}) == len(schedules)
    for group in (*ice_groups(settings), *rotation_groups(settings)):
        assert len(group) == len(gauges)
        assert set(group) in [set(each.names) for each in schedules[1:]]
    if groups := rotation_groups(settings):
        assert set().union(*groups) == settings.gauges.keys()


def test_a_listener_expects_only_the_schedules_of_the_settings():
    assert [each.letter for each in job_of(with_storm(logger={"mode": "listen"})).schedules] == ["A", "B"]
