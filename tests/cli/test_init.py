from ifms_daemon.settings.load import load_settings
from tests.support.parts import ROOT


def test_it_writes_the_repositorys_own_settings_once(ifms, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "config.toml"
    assert ifms("init").returncode == 0 and path.read_text() == (ROOT / "config.toml").read_text()
    path.write_text("mine")
    assert ifms("init").returncode == 2 and path.read_text() == "mine"
    assert ifms("init", "--force").returncode == 0 and load_settings(path).mqtt is None


def test_the_flags_go_into_the_file_as_text(ifms, tmp_path):
    path, folder = tmp_path / "a.toml", '/srv/"ice" \\1 ❄'
    ifms(
        "init",
        "--config",
        path,
        "--station",
        "Pier Ö",
        "--port",
        "socket://127.0.0.1:7700",
        "--data-dir",
        folder,
    )
    settings = load_settings(path)
    assert (settings.station.id, str(settings.station.data_dir)) == ("Pier Ö", folder)
    assert (settings.logger.port, settings.web.port) == ("socket://127.0.0.1:7700", 8080)
    assert '# username = "Pier Ö"' in path.read_text()


def test_a_bad_name_writes_nothing(ifms, tmp_path):
    for name, words in [("a/#", "station.id"), ("a\nb", "can't be printed")]:
        done = ifms("init", "--config", tmp_path / "a.toml", "--station", name)
        assert done.returncode == 2 and words in done.stderr and not list(tmp_path.iterdir())
