import asyncio
import logging
import os
import socket
import sys

from drivers.errors import InputError
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.service.runtime import supervisor
from ifms_daemon.service.runtime.journal import MAX_KINDS, RepeatFilter, journal
from ifms_daemon.service.runtime.streams import LineWriter
from ifms_daemon.service.runtime.systemd import Notifier
from ifms_daemon.service.status.health import is_broken

log = logging.getLogger("ifms_daemon.example")


def test_a_failing_task_is_restarted_and_named_while_the_others_go_on(monkeypatch):
    monkeypatch.setattr(supervisor, "FIRST_DELAY_S", 0.001)
    tries, ended = [], []

    async def main():
        tasks, third_try = supervisor.Supervisor(), asyncio.Event()

        async def page():
            tries.append(asyncio.current_task().get_name())
            if len(tries) < 3:
                raise RuntimeError("broken")
            third_try.set()

        async def acquisition():
            try:
                await asyncio.Event().wait()
            finally:
                ended.append(len(tries))

        tasks.start("page", page)
        tasks.start("acquisition", acquisition)
        tasks.attempt("checklist", lambda: 1 / 0)
        await third_try.wait()
        await tasks.stop(30)
        return tasks.failures

    failures = asyncio.run(main())
    assert failures == {"page": "RuntimeError: broken", "checklist": "ZeroDivisionError: division by zero"}
    assert (tries, ended) == (["page"] * 3, [3])


def test_a_task_that_fails_as_it_is_cancelled_is_not_restarted():
    starts = []

    async def sink():
        starts.append(1)
        try:
            await asyncio.Event().wait()
        finally:
            raise OSError("no goodbye")

    async def main():
        tasks = supervisor.Supervisor()
        tasks.start("sink", sink)
        await asyncio.sleep(0)
        await tasks.stop(30)
        return len(asyncio.all_tasks())

    assert (asyncio.run(main()), starts) == (1, [1])


def test_the_watchdog_is_fed_only_while_acquisition_is_alive(monkeypatch):
    name = f"ifms-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "3000")
    answers = [True, False, False, True, False]

    async def main():
        notifier = Notifier()
        feeding = asyncio.create_task(notifier.feed_watchdog(lambda: bool(answers) and answers.pop()))
        while answers:  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        feeding.cancel()
        notifier.send("STOPPING=1")

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        asyncio.run(main())
        assert [systemd.recv(99) for _ in range(3)] == [b"WATCHDOG=1", b"WATCHDOG=1", b"STOPPING=1"]


def test_a_week_of_one_complaint_takes_few_lines_and_all_are_counted():
    repeats = RepeatFilter()
    answers = [repeats.admit("the broker is away", now) for now in range(0, 7 * 86400, 10)]
    shown = [hidden for hidden in answers if hidden is not None]
    still_hidden = answers[::-1].index(shown[-1])
    assert len(shown) < 40
    assert len(shown) + sum(shown) + still_hidden == len(answers)
    assert repeats.admit("the broker is away", 8 * 86400) is not None, "after a calm, it is news again"


def test_ever_new_complaints_take_bounded_memory():
    repeats = RepeatFilter()
    for kind in range(3 * MAX_KINDS):
        assert repeats.admit(f"kind{kind}", 0) == 0
    assert len(repeats._kinds) == MAX_KINDS


def test_journald_gets_priorities_and_no_repeats(capfd, monkeypatch):
    stream = os.fstat(sys.stderr.fileno())
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
    with journal(logging.WARNING, patience_s=30):
        for count in range(50):
            log.warning("%d records lost", count)
        for gauge in range(1, 6):
            log.error("H%d failed\nfor good", gauge)
    assert capfd.readouterr().err.splitlines() == [f"<4>{count} records lost" for count in range(3)] + [
        line for gauge in range(1, 6) for line in (f"<3>H{gauge} failed", "<3>for good")
    ]


def test_a_reader_that_stalls_holds_nobody_up():
    reading, writing = os.pipe()
    lines = LineWriter(writing)
    for _ in range(5000):
        lines.write("x" * 1000)
    assert os.read(reading, 4) == b"xxxx"
    os.close(reading)
    lines.close(30)
    os.close(writing)
    assert lines.broken


def test_a_failure_that_explains_itself_has_no_traceback(caplog):
    def read():
        raise InputError("the store", "is damaged", "Wait.")

    supervisor.Supervisor().attempt("recompute", read)
    assert "is damaged" in caplog.text and "Traceback" not in caplog.text


def test_a_station_whose_windows_fail_is_not_healthy():
    def failed(task):
        return [Alarm(0, "task_failed", task, True, "warning", "")]

    assert is_broken(failed("windows")) and is_broken(failed("acquisition"))
    assert not is_broken([*failed("page"), Alarm(0, "pressure_critical", "", True, "critical", "")])
