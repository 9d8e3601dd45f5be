"""A station's store and sinks at work in this process, without a logger."""

import asyncio
import threading
from contextlib import contextmanager
from types import SimpleNamespace

from drivers.times import format_time
from ifms_daemon import publish
from ifms_daemon.store.store import Store
from tests.support.command import wait_for
from tests.support.records import at


@contextmanager
def sending(settings):
    """Stops as the daemon does, and fails if a sink crashed or left a task or an error on the loop."""
    with Store.for_daemon(settings) as store:
        sinks = publish.publishers(settings, store)
        stop, errors = threading.Event(), []

        async def run():
            asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
            tasks = [asyncio.create_task(sink.run()) for sink in sinks]
            await asyncio.to_thread(stop.wait)
            for task in tasks:
                task.cancel()
            ends = await asyncio.gather(*tasks, return_exceptions=True)
            errors.extend(end for end in ends if not isinstance(end, asyncio.CancelledError))
            await asyncio.sleep(0.01)
            errors.extend(asyncio.all_tasks() - {asyncio.current_task()})

        def drained():
            wait_for(
                lambda: errors or all(s.state.caught_up and not s.state.backlog for s in sinks),
                "the sinks",
                150,
            )

        thread = threading.Thread(target=asyncio.run, args=(run(),))
        thread.start()
        try:
            named = {sink.name: sink for sink in sinks}
            yield SimpleNamespace(
                store=store, bulletin=publish.Bulletin(settings, store), drained=drained, **named
            )
        finally:
            stop.set()
            thread.join()
        assert not errors


def faults(sink):
    """Return the message of each alarm that the sink finds cause for, by name."""
    return {finding.name: finding.message for finding in sink.findings() if finding.faulty}


def status(second, alarms=(), **more):
    return {
        "state": "online",
        "time": format_time(at(second)),
        "healthy": not alarms,
        "alarms": [alarm.record() for alarm in alarms],
        "logger": {"connected": True, "rate_hz": 1, "clock_drift_s": None, "trouble": ""},
        "sinks": {"mqtt": {"connected": False, "backlog": 7, "trouble": ""}},
        "store": {"free_mb": 900.5},
        "ice": {"thickness_m": 0.5},
    } | more
