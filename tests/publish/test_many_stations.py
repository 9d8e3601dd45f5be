from tests.support.many_stations import run_stations


def test_many_stations_share_one_broker_and_one_database(tmp_path, broker, influx):
    found = run_stations(tmp_path, broker, influx, count=30, seconds=2)
    assert (found.whole_at_broker, found.whole_in_database) == (30, 30)
