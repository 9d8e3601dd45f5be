"""With no daemon running, a guided run starts the parts of one that it needs. Scans go to the store."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from drivers.scans import ScanBlock
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.acquisition.instruments import Instruments
from ifms_daemon.service.checklist.checklist import Checklist
from ifms_daemon.service.runtime.control_server import serve_control
from ifms_daemon.service.runtime.supervisor import Supervisor
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store


@contextmanager
def logging_alone(settings: Settings) -> Iterator[None]:
    """Acquire scans in a thread, and answer on the control socket as a daemon would."""
    with Store.for_daemon(settings) as store:
        times_us: list[int] = []

        def on_scans(block: ScanBlock) -> None:
            seen = [*times_us, *block.time_us.tolist()]
            times_us[:] = min(seen), max(seen)
            checklist.observe(block)

        acquisition = Acquisition(settings, store, on_scans)
        checklist = Checklist(settings, store, acquisition)
        acquisition.claim()
        listening = threading.Event()
        done = threading.Event()

        async def work() -> None:
            tasks = Supervisor()
            tasks.start("acquisition", acquisition.run)
            tasks.start("checklist", checklist.run)
            tasks.start("instruments", Instruments(settings, store, acquisition.observe_wind).run)
            tasks.start("control", lambda: serve_control(settings.station.data_dir, checklist.handlers))
            await asyncio.sleep(0.1)
            listening.set()
            await asyncio.to_thread(done.wait)
            await tasks.stop(patience_s=2)

        thread = threading.Thread(target=lambda: asyncio.run(work()), name="logging alone")
        thread.start()
        try:
            listening.wait(30)
            yield
        finally:
            done.set()
            thread.join()
            if times_us:  # the next daemon computes and publishes their windows
                store.recompute.add(times_us[0], times_us[1] + 1)
