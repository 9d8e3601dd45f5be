from tests.support.servers import InfluxDB, free_port
from tests.support.stations import write_station


def test_resend_says_what_arrived_and_keeps_the_rest_until_told_to_discard(tmp_path, ifms):
    with InfluxDB(tmp_path) as influx:
        config = write_station(tmp_path, influxdb=influx.settings())
        assert "Nothing is set aside" in ifms("resend", "--config", config).stdout
        influx.write('m,station=a text="x" 1')
        (tmp_path / "data").mkdir()
        (tmp_path / "data" / "refused-points.txt").write_text(
            "# why\nm,station=a text=1 2\nm,station=a n=1 3\n"
        )

        write_station(tmp_path, influxdb=influx.settings(url=f"http://127.0.0.1:{free_port()}"))
        done = ifms("resend", "--config", config)
        assert done.returncode == 2 and "can't be reached" in done.stderr

        write_station(tmp_path, influxdb=influx.settings())
        done = ifms("resend", "--config", config)
        assert done.returncode == 1 and "1 sent; 1 still refused, and kept" in done.stdout
        assert "field type conflict" in done.stdout and len(influx.query("SELECT n FROM m")) == 1

        done = ifms("resend", "--discard", "--config", config)
        assert done.returncode == 0 and "0 sent; 1 discarded" in done.stdout
    assert list((tmp_path / "data").iterdir()) == []
