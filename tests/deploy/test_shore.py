"""Docker can't run here. The broker's settings run on a real Mosquitto, and the Compose file is read."""

import getpass
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml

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


def mounts_of(service):
    return dict(mount.split(":")[:2] for mount in SERVICES[service]["volumes"])


def copied_secrets(shore, service):
    """Do what the service's one-shot container does, and return the folder that stands for its volume."""
    helper = f"{service}-secrets"
    root = shore / helper
    assert SERVICES[service]["depends_on"][helper] == {"condition": "service_completed_successfully"}
    for source, target in mounts_of(helper).items():
        if source.startswith("./secrets"):
            shutil.copytree(shore / source, f"{root}{target}")
    user, source, target = SERVICES[helper]["command"]
    assert (user, target) == (service, mounts_of(service)[helper]) and target == mounts_of(helper)[helper]
    volume = Path(f"{root}{target}")
    volume.mkdir(parents=True)
    subprocess.run([shore / "copy-secrets.sh", getpass.getuser(), f"{root}{source}", volume], check=True)
    assert not readable_by_others(volume)
    return volume


def readable_by_others(folder):
    return [path for path in (folder, *folder.rglob("*")) if path.stat().st_mode & 0o077]


def openssl_x509(certificate, *words):
    command = ["openssl", "x509", "-in", certificate, "-noout", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture
def shore(tmp_path):
    shore = shutil.copytree(SHORE, tmp_path / "shore", ignore=shutil.ignore_patterns(".env", "secrets"))
    assert setup(shore, "127.0.0.1", "north").returncode == 0
    return shore


def shores_broker(shore):
    """Return a broker with the shore's settings, and a folder in the place of each of Compose's volumes."""
    broker = Mosquitto(shore)
    text = (shore / "mosquitto/mosquitto.conf").read_text()
    places = {"./mosquitto": shore / "mosquitto", "mosquitto": broker.folder}
    places["mosquitto-secrets"] = copied_secrets(shore, "mosquitto")
    for source, target in mounts_of("mosquitto").items():
        text = text.replace(f" {target}", f" {places[source]}")
    text = text.replace("listener 8883", f"listener {broker.port} 127.0.0.1")
    broker.config.write_text(f"user {getpass.getuser()}\n{text}")
    return broker


def test_a_station_gets_through_with_what_setup_made_and_no_one_else_does(shore):
    own, secrets = shore / "secrets/stations/north", variables(shore)
    sinks = tomllib.loads((own / "sinks.toml").read_text())
    volume = copied_secrets(shore, "influxdb")
    tls = [volume / "tls" / name for name in ("server.crt", "server.key", "ca.crt")]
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
            settings = station(own, station={"id": name}, mqtt=mqtt | changes)
            ((verdict, message),) = publish.check_mqtt(settings, False)
            assert verdict == "fail" and words in message


def test_setup_again_keeps_every_secret_and_the_authority(shore):
    kept = [shore / "secrets" / name for name in ("tls/ca.crt", "stations/north/mqtt_password")]
    before, secrets = [path.read_text() for path in kept], variables(shore)
    assert setup(shore, "shore.example.org", "south").returncode == 0
    assert [path.read_text() for path in kept] == before
    assert variables(shore) == secrets | {"SHORE_HOST": "shore.example.org"}
    accounts = (shore / "secrets/accounts/passwords").read_text()
    assert re.findall(r"^(\w+):\$6", accounts, re.M) == ["operator", "north", "south"]
    assert readable_by_others(shore / ".env") == readable_by_others(shore / "secrets") == []
    assert [setup(shore, *words).returncode for words in ([], ["host", "a b"], ["host", "operator"])] == [
        2,
        2,
        2,
    ]


def test_an_old_certificate_gives_way_to_one_that_apples_devices_take(shore):
    tls = shore / "secrets/tls"
    signed = ["-CA", tls / "ca.crt", "-CAkey", shore / "secrets/ca.key", "-key", tls / "server.key"]
    old = ["openssl", "req", "-x509", "-subj", "/CN=old", *signed, "-out", tls / "server.crt"]
    for faults in (["-days", "7300"], ["-days", "300", "-addext", "extendedKeyUsage=serverAuth"]):
        subprocess.run([*old, *faults], check=True, capture_output=True)
        (tls / "server.key").chmod(0o644)
        assert setup(shore, "127.0.0.1").returncode == 0
        assert "Server Authentication" in openssl_x509(tls / "server.crt", "-ext", "extendedKeyUsage").stdout
        expires = [
            openssl_x509(tls / "server.crt", "-checkend", days * 86400).returncode for days in (800, 825)
        ]
        assert expires == [0, 1]
        assert not readable_by_others(
            copied_secrets(shutil.copytree(shore, shore.with_name(faults[1])), "grafana")
        )
        assert not readable_by_others(shore / "secrets")


def test_a_password_with_a_dollar_sign_is_quoted_once_for_compose(shore):
    typed = {"A": "ab$cd", "B": '"ab$cd"', "C": "a'b$c", "D": "ab$$cd", "E": "plain", "F": "'ab$cd'"}
    with (shore / ".env").open("a") as file:
        file.writelines(f"{name}_PASSWORD={value}\n" for name, value in typed.items())
    for _ in range(2):
        done = setup(shore, "127.0.0.1")
        found = [variables(shore)[f"{name}_PASSWORD"] for name in typed]
        assert found == ["'ab$cd'", "'ab$cd'", r"'a\'b$c'", "ab$$cd", "plain", "'ab$cd'"]
    assert variables(shore)["SMTP_PASSWORD"] == "''"
    assert "up -d --force-recreate" in done.stdout and "restart" not in done.stdout


def test_images_are_pinned_and_no_password_has_a_default(shore):
    made = variables(shore)
    for name, service in SERVICES.items():
        assert service["image"] == SERVICES[name.removesuffix("-secrets")]["image"]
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
