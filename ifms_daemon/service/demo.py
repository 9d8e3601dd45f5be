"""The daemon with an emulated logger and radiometer in the same process."""

import asyncio
import signal
import socket
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.radiometer.simulated import SimulatedRadiometer
from drivers.times import SECOND_US
from ifms_daemon.service.daemon import Daemon
from ifms_daemon.settings.load import settings_from
from ifms_daemon.settings.model import Settings
from ifms_daemon.simulate.contact import band_of
from ifms_daemon.simulate.emulation import Emulation
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.simulate.station import demo_settings
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store

# So that the page opens with something in its charts.
PAST_US = 3600 * SECOND_US
_RADIOMETER_EVERY_S = 60
_BORROWED = {"plate", "gauges", "auxiliary", "sampling", "storm", "window", "inverse", "quality", "alarms"}


def demo_station(own: Settings | None, scratch: Path, keep: Path | None, port: int | None) -> Settings:
    """Make the demo's settings. Of a user's own, take the plate and its analysis, and no port or server."""
    if keep and keep.exists() and (not keep.is_dir() or any(keep.iterdir())):
        raise InputError(
            keep, "is not an empty folder", "Name a new one, so that no real data gets mixed in."
        )
    base = own or demo_settings(scratch)
    tables = base.model_dump(include=_BORROWED, exclude_unset=True)
    band = band_of(base)
    for name, zero in Rig(base).zeros.items():
        tables["gauges"][name]["zero"] = zero
    tables |= {
        "station": {"id": "demo", "data_dir": keep.absolute() if keep else "data"},
        "logger": {"port": str(scratch / "logger"), "readings_per_s": base.logger.readings_per_s},
        "ice": {"top_m": band.top, "thickness_m": band.thickness},
        "radiometer": {"file": "radiometer.csv"},
        "web": {"port": _usual_port(base.web.port) if port is None else port},
    }
    return settings_from(tables, scratch / "demo.toml")


def run_demo(
    settings: Settings,
    scenario: str,
    seed: int,
    seconds: float | None,
    show: Callable[[Mapping[str, Any]], bool],
    on_page: Callable[[str], None],
) -> None:
    """Run the demo until it is stopped. `show` takes each record, and says whether anyone still reads."""
    influence = ensure_influence(settings.geometry, settings.station.data_dir)
    logger = Emulation(
        settings, Path(settings.logger.port), scenario, seed=seed, influence=influence, job="ifms"
    )
    with Store.for_daemon(settings) as store, logger:
        rig = logger.rig
        daemon = Daemon(settings, store)
        store.scans.add_late(rig.scans(rig.start_us - PAST_US, rig.start_us))
        store.flush()  # or the first windows would lack them
        assert settings.radiometer and settings.radiometer.file
        radiometer = SimulatedRadiometer(
            settings.radiometer.file, lambda _: rig.band.thickness, _RADIOMETER_EVERY_S, seed
        )
        daemon.on_page = on_page
        daemon.on_window = lambda window: None if show(window.record()) else daemon.stop()
        asyncio.run(_run(daemon, radiometer, seconds))


async def _run(daemon: Daemon, radiometer: SimulatedRadiometer, seconds: float | None) -> None:
    if seconds:
        asyncio.get_running_loop().call_later(seconds, daemon.stop)
    # Unlike a station, the demo belongs to its terminal.
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, daemon.stop)
    measuring = asyncio.create_task(radiometer.run(), name="radiometer")
    try:
        await daemon.run()
    finally:
        measuring.cancel()


def _usual_port(port: int) -> int:
    """Return this port if it is free, or else 0 for any."""
    try:
        with socket.create_server(("127.0.0.1", port)):
            return port
    except OSError:
        return 0
