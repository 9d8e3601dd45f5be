import shutil

import pytest

from drivers.errors import InputError
from ifms_daemon.settings.load import load_settings
from tests.support.parts import DATA, ROOT
from tests.support.stations import write_station


def edited(tmp_path, old, new):
    text = (ROOT / "config.toml").read_text()
    assert old in text
    path = tmp_path / "config.toml"
    path.write_text(text.replace(old, new, 1))
    return path


@pytest.mark.parametrize(
    ("path", "gauges"), [(ROOT / "config.toml", 9), (DATA / "ifms.toml", 9), (DATA / "storm.toml", 9)]
)
def test_the_shipped_files_are_valid(path, gauges):
    settings = load_settings(path)
    assert len(settings.geometry.gauges) == gauges
    assert settings.geometry == load_settings(DATA / "ifms.toml").geometry
    assert (settings.mqtt, settings.influxdb, settings.web.host) == (None, None, "127.0.0.1")


def test_the_commented_sinks_are_valid_once_switched_on(tmp_path):
    start, rest = (ROOT / "config.toml").read_text().split("# [mqtt]")
    (tmp_path / "config.toml").write_text(start + "[mqtt]" + rest.replace("\n# ", "\n"))
    settings = load_settings(tmp_path / "config.toml")
    assert (settings.mqtt.port, settings.influxdb.database) == (1883, "ifms")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("baud = ", "buad = ", ["logger.buad", "baud"]),
        ("[window]", "[windows]", ["windows", "window"]),
        ("x_m = 0.3048,", "xm = 0.3048,", ["gauges.H1.xm", "x_m"]),
        ("x_m = 0.3048,", "x_m = 0.35,", ["gauges.H1.x_m", "no rib", "0.3048"]),
        ("x_m = 0.381,", "x_m = 381,", ["gauges.V1.x_m", "off the plate"]),
        ("height_m = 1.524", "height_m = 1524", ["plate.height_m", "10"]),
        ("height_m = 1.524", "height_m = nan", ["plate.height_m"]),
        ("height_m = 1.524", "height_m = 1,524", ["line 18", "point"]),
        ("height_m = 1.524", "", ["plate.height_m", "required"]),
        ('mode = "control"', 'mode = "listening"', ["logger.mode", "listen"]),
        ('timezone = "UTC"', 'timezone = "Lake/Superior"', ["logger.timezone"]),
        ('"H5", "H7"]', '"H5", "H6"]', ["sampling.storm.gauges", "H6"]),
        ("step_s = 1", "step_s = 20", ["window", "step_s"]),
        ('id = "south-portage"', 'id = "a/#"', ["station.id"]),
    ],
)
def test_a_bad_setting_gets_one_line_that_names_it(tmp_path, old, new, words):
    with pytest.raises(InputError) as refusal:
        load_settings(edited(tmp_path, old, new))
    message = str(refusal.value)
    assert "config.toml" in message
    assert "\n" not in message
    assert all(word in message for word in words), message


def test_relative_paths_start_at_the_files_folder(tmp_path, monkeypatch):
    (tmp_path / "etc").mkdir()
    shutil.copy(DATA / "ifms.toml", tmp_path / "etc")
    monkeypatch.chdir(tmp_path)
    assert load_settings(tmp_path / "etc" / "ifms.toml").station.data_dir == tmp_path / "etc" / "data"


def test_the_environment_comes_before_credentials_and_those_before_the_file(tmp_path, monkeypatch):
    login = {"username": "station", "password": "file"}
    path = write_station(tmp_path, mqtt=login, influxdb=login | {"database": "ifms"})
    for name in ("mqtt_password", "influxdb_password"):
        (tmp_path / name).write_text("credential\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    monkeypatch.setenv("IFMS_MQTT__PASSWORD", "12345")
    monkeypatch.setenv("IFMS_GAUGES__H1__GAIN", "1.5")
    settings = load_settings(path)
    assert settings.mqtt.password.get_secret_value() == "12345"
    assert settings.influxdb.password.get_secret_value() == "credential"
    assert (settings.gauges["H1"].gain, settings.gauges["H1"].x_m) == (1.5, 0.3048)


def test_a_secret_alone_switches_no_sink_on(monkeypatch):
    monkeypatch.setenv("IFMS_MQTT__PASSWORD", "secret")
    assert load_settings(DATA / "ifms.toml").mqtt is None


@pytest.mark.parametrize(
    "section",
    [
        {"mqtt": {"password": "hunter2"}},
        {"mqtt": {"pasword": "hunter2"}},
        {"mqtt": {"username": "a", "password": ["hunter2"]}},
        {"influxdb": {"database": "ifms", "url": "http://me:hunter2@localhost"}},
    ],
)
def test_no_refusal_shows_a_secret(tmp_path, section):
    with pytest.raises(InputError) as refusal:
        load_settings(write_station(tmp_path, **section))
    assert "hunter2" not in str(refusal.value)
