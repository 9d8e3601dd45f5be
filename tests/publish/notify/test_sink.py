"""Notifications, through the real Apprise to real local servers."""

import logging
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

from drivers.errors import InputError
from ifms_daemon import publish
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.publish.notify import recipient
from tests.support.command import wait_for
from tests.support.disk import full_disk
from tests.support.parts import ROOT
from tests.support.records import at
from tests.support.sink_people import SECRET, MailServer, Webhook
from tests.support.sinks import faults, sending
from tests.support.stations import station, write_station

CRITICAL = Alarm(at(3), "pressure_critical", "", True, "critical", "The ice reached <b>3.20</b> MPa.", 3.2)
WARNING = Alarm(at(4), "gauge_fault", "H3", True, "warning", "H3 is out.")


@pytest.fixture(autouse=True)
def quick_steps(monkeypatch):
    assert recipient.LONGEST_RETRY_S <= 30  # so that a message arrives within a minute of the link's return
    monkeypatch.setattr(recipient, "STEP_S", 0.05)
    monkeypatch.setattr(recipient, "FIRST_RETRY_S", 1.0)


def test_an_outage_and_a_restart_give_one_summary_and_show_no_secret(tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "ifms_daemon")
    with Webhook() as hook:
        hook.kill()
        settings = station(tmp_path, notify={"urls": [hook.url]})
        with sending(settings) as live:
            for number in range(600):
                peak = 4.5 if number == 100 else 3.1
                change = {"time_us": at(number), "raised": number % 2 == 0, "message": f"{peak} MPa."}
                live.bulletin.alarm(replace(CRITICAL, value=peak, **change))
            live.bulletin.alarm(WARNING)
            children = wait_for(psutil.Process().children, "Apprise's process")
            shown = [" ".join(child.cmdline()) for child in children]
            shown.append(wait_for(lambda: live.notify.state.trouble, "the trouble"))
            assert "entry 1 (json): the connection was refused" in shown[-1] and not faults(live.notify)
        hook.start()
        for _ in range(2):
            with sending(settings) as live:
                live.drained()
    (message,) = hook.messages
    assert message["title"] == "IFMS ifms: pressure_critical raised 300 times, gauge_fault H3 raised"
    assert "At 2014-05-01T10:01:40.000Z: 4.5 MPa." in message["message"] and message["type"] == "failure"
    stored = b"".join(path.read_bytes() for path in settings.station.data_dir.iterdir())
    assert SECRET not in caplog.text + " ".join(shown) and SECRET.encode() not in stored


@pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")
def test_mail_goes_out_from_a_full_disk_beside_a_hook_that_refuses(tmp_path):
    with MailServer() as mail, Webhook() as hook:
        hook.status = 302  # to a page that answers 200, as a network's login does
        settings = station(tmp_path, notify={"urls": [mail.url()], "critical_urls": [hook.url]})
        with sending(settings) as live:
            with full_disk():
                live.bulletin.alarm(WARNING)
                live.bulletin.alarm(CRITICAL)
                wait_for(
                    lambda: "CRITICAL" in str([each["Subject"].upper() for each in mail.messages]), "mail"
                )
            said = wait_for(lambda: faults(live.notify), "the refusal")["sink_refused"]
            assert "critical_urls, entry 1 (json): it answers with HTTP status 302" in said
            hook.status = 200
            live.drained()
            assert not faults(live.notify)
    assert [each["title"] for each in hook.messages] == ["IFMS ifms: pressure_critical raised"]
    assert "gauge_fault" in "".join(each["Subject"] for each in mail.messages)
    assert CRITICAL.message in mail.messages[-1].get_body(["plain"]).get_content()


@pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")
def test_the_check_sends_only_when_asked_and_names_each_mistake(tmp_path):
    with MailServer() as mail, Webhook() as hook:
        assert publish.check_notify(station(tmp_path, notify={"urls": [hook.url]}), False)[0][0] == "ok"
        assert hook.messages == []
        urls = [hook.url, mail.url(f"wrong{SECRET}"), f"nosuch://{SECRET}"]
        results = publish.check_notify(station(tmp_path, notify={"urls": urls}), True)
    assert [verdict for verdict, _ in results] == ["ok", "fail", "fail"]
    assert (
        "SMTP code 535" in results[1][1] and "entry 3 (nosuch): Apprise doesn't understand" in results[2][1]
    )
    assert [each["title"] for each in hook.messages] == ["IFMS ifms: test message"]
    assert SECRET not in str(results)
    assert publish.check_notify(station(tmp_path, notify={}), True)[0][0] == "warning"


def test_the_daemon_never_loads_apprise(tmp_path):
    script = """
import asyncio, pathlib, sys
from ifms_daemon import publish
from ifms_daemon.settings.load import load_settings
from ifms_daemon.store.store import Store
settings = load_settings(pathlib.Path(sys.argv[1]))
publish.publishers(settings, Store.for_daemon(settings))
assert publish.check_notify(settings, True)[0][0] == "ok"
assert not {"apprise", "requests"} & sys.modules.keys()
"""
    with Webhook() as hook:
        config = write_station(tmp_path, notify={"urls": [hook.url]})
        subprocess.run([sys.executable, "-c", script, config], cwd=ROOT, check=True)


@pytest.mark.parametrize(
    "urls", [[SECRET], [f"json://a\n{SECRET}"], [{"token": SECRET}], [f"a://{SECRET}"] * 17]
)
def test_a_mistake_in_the_settings_quotes_no_url(tmp_path, urls):
    with pytest.raises(InputError, match=r"notify\.urls") as refusal:
        station(tmp_path, notify={"urls": urls})
    assert SECRET not in str(refusal.value)


def test_a_credential_holds_one_url_a_line(tmp_path):
    settings = station(tmp_path, notify={"urls": "\ufeff# the watch\r\n json://a \r\n\r\njson://b"})
    assert [url.get_secret_value() for url in settings.notify.urls] == ["json://a", "json://b"]
