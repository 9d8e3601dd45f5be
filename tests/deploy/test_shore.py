"""Docker can't run here. The broker's settings run on a real Mosquitto, and the Compose file is read."""

import getpass
import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from drivers.errors import InputError
from ifms_daemon import publish
from tests.support.command import wait_for
from tests.support.parts import ROOT
from tests.support.records import window, windows
from tests.support.servers import InfluxDB, Mosquitto, Subscriber
from tests.support.sinks import sending
from tests.support.stations import station

SHORE = ROOT / "deploy" / "shore"
SERVICES = yaml.safe_load((SHORE / "compose.yaml").read_text())["services"]


def setup(shore, *words):
    return subprocess.run([shore / "setup.sh", *words], capture_output=True, text=True, check=False)


def variables(shore):
    return dict(re.findall(r"^(\w+)=(.*)", (shore / ".env").read_text(), re.M))


@pytest.fixture
def shore(tmp_path):
    shore = shutil.copytree(SHORE, tmp_path / "shore", ignore=shutil.ignore_patterns(".env", "secrets"))
    assert setup(shore, "127.0.0.1", "north").returncode == 0
    return shore


def shores_broker(shore):
    """With each path of the container turned into the one that Compose mounts there."""
    broker, text = Mosquitto(shore), (shore / "mosquitto/mosquitto.conf").read_text()
    for mount in SERVICES["mosquitto"]["volumes"]:
        source, target = mount.split(":")[:2]
        text = text.replace(f" {target}", f" {shore / source if source.startswith('.') else broker.folder}")
    text = text.replace("listener 8883", f"listener {broker.port} 127.0.0.1")
    broker.config.write_text(f"user {getpass.getuser()}\n{text}")
    return broker


def test_a_station_gets_through_with_what_setup_made_and_no_one_else_does(shore):
    own, secrets = shore / "secrets/stations/north", variables(shore)
    sinks = tomllib.loads((own / "sinks.toml").read_text())
    tls = [shore / "secrets/tls" / name for name in ("server.crt", "server.key", "ca.crt")]
    login = ("station", secrets["INFLUXDB_STATION_PASSWORD"])
    with shores_broker(shore) as broker, InfluxDB(shore, login=login, tls=tls) as influx:
        mqtt = sinks["mqtt"] | {"port": broker.port, "password": (own / "mqtt_password").read_text().strip()}
        influxdb = sinks["influxdb"] | {
            "url": influx.url,
            "password": (own / "influxdb_password").read_text().strip(),
        }
        operator = ("operator", secrets["MQTT_OPERATOR_PASSWORD"])
        with (
            Subscriber(broker, login=operator, ca_file=own / "shore-ca.crt") as heard,
            sending(station(own, station={"id": "north"}, mqtt=mqtt, influxdb=influxdb)) as live,
        ):
            live.store.windows.add(windows(1))
            live.drained()
            assert wait_for(lambda: heard.on("north/pressure"), "the window") == [window(0).record()]
        assert influx.query("SELECT count(scans) FROM ice_pressure")[0]["count"] == 1
        for name, changes, words in [
            ("north", {"username": None, "password": None}, "refused the connection"),
            ("north", {"password": operator[1]}, "refused the connection"),
            ("south", {}, "refused a message"),
            ("north", dict(zip(("username", "password"), operator, strict=True)), "refused a message"),
        ]:
            with pytest.raises(InputError, match=words):
                publish.probe_mqtt(station(own, station={"id": name}, mqtt=mqtt | changes))


def test_setup_again_keeps_every_secret_and_the_authority(shore):
    kept = [shore / "secrets" / name for name in ("tls/ca.crt", "stations/north/mqtt_password")]
    before, secrets = [path.read_text() for path in kept], variables(shore)
    assert setup(shore, "shore.example.org", "south").returncode == 0
    assert [path.read_text() for path in kept] == before
    assert variables(shore) == secrets | {"SHORE_HOST": "shore.example.org"}
    accounts = (shore / "secrets/accounts/passwords").read_text()
    assert re.findall(r"^(\w+):\$6", accounts, re.M) == ["operator", "north", "south"]
    assert [(shore / name).stat().st_mode & 0o077 for name in (".env", "secrets")] == [0, 0]
    assert [setup(shore, *words).returncode for words in ([], ["host", "a b"], ["host", "operator"])] == [
        2,
        2,
        2,
    ]


def test_images_are_pinned_and_no_password_has_a_default(shore):
    made = variables(shore)
    for service in SERVICES.values():
        assert re.fullmatch(r"[\w/-]+:\d+\.\d+\.\d+", service["image"])
        assert all(
            (shore / m.split(":")[0]).exists() or m.startswith("../") or m[0] != "."
            for m in service["volumes"]
        )
        for key, value in service.get("environment", {}).items():
            assert set(re.findall(r"\$\{(\w+)", value)) <= set(made)
            if "PASSWORD" in key and "SMTP" not in key:
                assert len(made[re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1]]) == 32
    provisioned = "".join(path.read_text() for path in ROOT.glob("deploy/grafana/provisioning/*/*.yaml"))
    assert set(re.findall(r"\$(IFMS_\w+)", provisioned)) <= set(SERVICES["grafana"]["environment"])
