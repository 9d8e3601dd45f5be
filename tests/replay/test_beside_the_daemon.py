"""An import reaches a running daemon's subscribers as late windows, and disturbs nothing live."""

from tests.support.command import wait_for
from tests.support.parts import DATA
from tests.support.processes import DaemonProcess, EmulatorProcess, write_daemon_station
from tests.support.servers import Mosquitto, Subscriber


def test_an_imported_storm_is_late_and_raises_no_alarm(ifms, tmp_path):
    (tmp_path / "wibar.csv").write_text("time,thickness_m\n")
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:
        config = write_daemon_station(tmp_path, mqtt=broker.settings(), radiometer={"file": "wibar.csv"})
        with EmulatorProcess(config, "--scenario", "no-load", "--speed", 4), DaemonProcess(config) as daemon:
            now = daemon.until(lambda status: status["latest"], "a live window")["latest"]["time"]
            period = ("--start", "2014-05-01T10:13:50Z", "--end", "2014-05-01T10:14:10Z")
            assert ifms("replay", DATA / "storm.csv", *period, "--import", "--config", config).returncode == 0
            wait_for(lambda: any(w["local_peak_mpa"] > 3 for w in subscriber.on("pressure")), "the storm")
            (tmp_path / "wibar.csv").write_text(f"time,thickness_m\n{now},0.55\n")
            daemon.until(lambda status: status["latest"]["ice_thickness_m"] == 0.55, "the radiometer's ice")
        subscriber.catch_up()
        assert min(window["time"] for window in subscriber.on("latest")) > "2015"
        assert not [alarm for alarm in subscriber.on("alarm") if alarm["name"].startswith("pressure")]
