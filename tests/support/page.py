"""The page's server on a thread of its own, over a real store, with a status that the test sets."""

import asyncio
import queue
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

from drivers.times import SECOND_US, format_time
from ifms_daemon.mechanics.strip import strip_influence
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.store import Store
from ifms_daemon.web.server import serve


def storm_windows(settings, end_us, seconds, faults=()):
    start_us = end_us - seconds * SECOND_US
    scans = Rig(settings, "storm", start_us=start_us, faults=faults).scans(start_us, end_us + 2 * SECOND_US)
    pipeline = Pipeline(settings, Conditions(), strip_influence(settings.geometry), details=True)
    return pipeline.push(scans).records.between(None, end_us + 1).windows()


def healthy_status(now_us):
    return {
        "state": "online",
        "station": "ifms",
        "time": format_time(now_us),
        "version": "1.0.0",
        "uptime_s": 5000,
        "healthy": True,
        "latest": None,
        "alarms": [],
        "logger": {"connected": True, "trouble": None, "rate_hz": 5, "storm": True, "clock_drift_s": 0.2},
        "sinks": {"mqtt": {"connected": True, "backlog": 0, "trouble": None}},
        "store": {"free_mb": 21000, "size_mb": 140},
        "ice": {"thickness_m": 0.5},
        "model": "ready",
        "season_max": None,
        "checklist": {"tests": {}, "checks": {}, "running": None},
    }


@contextmanager
def served(settings, status):
    addresses, loop = queue.Queue(), asyncio.new_event_loop()
    with Store.for_daemon(settings) as store:
        task = loop.create_task(serve(settings, store, status, addresses.put))

        def run():
            with suppress(asyncio.CancelledError):
                loop.run_until_complete(task)
            loop.run_until_complete(loop.shutdown_default_executor())

        def stop():
            if thread.is_alive():
                loop.call_soon_threadsafe(task.cancel)
                thread.join()

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield SimpleNamespace(store=store, addresses=addresses, loop=loop, stop=stop)
        finally:
            stop()
            assert not asyncio.all_tasks(loop)
            loop.close()
