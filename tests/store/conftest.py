import pytest

from ifms_daemon.store.store import Store
from tests.support.stations import station


@pytest.fixture
def settings(tmp_path):
    return station(tmp_path, mqtt={"host": "127.0.0.1"}, influxdb={"database": "ifms"})


@pytest.fixture
def data_dir(settings):
    return settings.station.data_dir


@pytest.fixture
def store(settings):
    with Store.for_daemon(settings) as store:
        yield store
