from tests.benchmarks import stations


def test_200_stations_share_one_broker_and_one_database(tmp_path, broker, influx):
    found = stations.run(tmp_path, broker, influx, count=200, seconds=2)
    assert (found.whole_at_broker, found.whole_in_database) == (200, 200)
