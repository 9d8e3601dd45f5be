import uuid

import pytest

from ifms_daemon.publish.delivery import sink
from tests.support.servers import InfluxDB, Mosquitto


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    assert sink.LONGEST_RETRY_S <= 10  # with the longest attempt, a try at least every 30 s
    monkeypatch.setattr(sink, "LONGEST_RETRY_S", 0.25)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture(scope="session")
def influx_server(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture
def influx(influx_server):
    """The shared server, with a database of this test's own."""
    influx_server.database = uuid.uuid4().hex
    influx_server.query(f'CREATE DATABASE "{influx_server.database}"')
    return influx_server
