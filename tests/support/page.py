"""The page's server on a thread of its own, over a real store, with a status that the test sets."""

import asyncio
import queue
import socket
import threading
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

from drivers.times import SECOND_US, format_time
from ifms_daemon.mechanics.strip import strip_influence
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.store import Store
from ifms_daemon.web.server import serve


def get(url):
    """Return the status and the body, of a refusal too."""
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=120)
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        return response.status, response.read().decode()


def connect(site):
    return socket.create_connection(("127.0.0.1", urlsplit(site.url).port), timeout=120)


def exchange(site, request):
    with connect(site) as link, link.makefile("rb") as stream:
        link.sendall(request)
        return stream.read()


def storm_scans(settings, start_us, seconds, faults=()):
    return Rig(settings, "storm", start_us=start_us, faults=faults).scans(
        start_us, start_us + seconds * SECOND_US
    )


def storm_windows(settings, end_us, seconds, faults=()):
    scans = storm_scans(settings, end_us - seconds * SECOND_US, seconds + 2, faults)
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
        "logger": {"connected": True, "heard": True, "trouble": None, "rate_hz": 5, "storm": True}
        | {"clock_drift_s": 0.2, "host_synchronised": True, "clock_verified": True},
        "sinks": {"mqtt": {"connected": True, "backlog": 0, "trouble": None}},
        "store": {"free_mb": 21000, "size_mb": 140},
        "ice": {"thickness_m": 0.5, "thickness_assumed": True},
        "calibration": {"name": "settings", "zeroed": None, "overridden": "", "doubt": ""},
        "model": "ready",
        "season_max": None,
        "checklist": {"tests": {}, "checks": {}, "running": None},
    }


@contextmanager
def served(settings, status):
    addresses = queue.Queue()
    loop = asyncio.new_event_loop()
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
