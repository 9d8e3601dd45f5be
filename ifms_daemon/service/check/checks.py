"""Run every part of `ifms check`."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.publish import check_influxdb, check_mqtt, check_notify
from ifms_daemon.service.check.logger import Status, check_daemon, check_logger
from ifms_daemon.service.check.outcome import Outcome, Verdict
from ifms_daemon.service.check.station import check_data_folder, check_ice, check_zeros
from ifms_daemon.service.runtime.control_client import ask
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.warnings import warnings_of


@dataclass(frozen=True, slots=True)
class CheckResult:
    name: str
    verdict: Verdict
    message: str

    def document(self) -> dict[str, str]:
        return {"name": self.name, "verdict": self.verdict, "message": self.message}


def run_checks(settings: Settings, path: Path, *, notify: bool = False) -> Iterator[CheckResult]:
    """Run the checks side by side, so that the waits for absent servers don't add up.

    `notify` sends a test message to each URL.
    """
    status = _running_daemon(settings)
    checks: dict[str, Callable[[], list[Outcome]]] = {
        "settings": lambda: _check_settings(settings, path),
        "data folder": lambda: [check_data_folder(settings)],
        "zeros": lambda: [check_zeros(settings)],
        "ice": lambda: [check_ice(settings)],
        "logger": lambda: check_logger(settings, status),
    }
    if settings.mqtt:
        checks["mqtt"] = lambda: check_mqtt(settings, daemon_running=status is not None)
    if settings.influxdb:
        checks["influxdb"] = lambda: check_influxdb(settings)
    if settings.notify:
        checks["notify"] = lambda: check_notify(settings, send=notify)
    elif notify:
        checks["notify"] = lambda: [("fail", f"{path} has no [notify] urls to send to. Add some.")]
    if status:
        checks["daemon"] = lambda: check_daemon(status, path)
    with ThreadPoolExecutor(len(checks)) as pool:
        for name, outcomes in [(name, pool.submit(check)) for name, check in checks.items()]:
            try:
                yield from (CheckResult(name, *outcome) for outcome in outcomes.result())
            except (InputError, OSError) as error:
                yield CheckResult(name, "fail", str(error))


def _check_settings(settings: Settings, path: Path) -> list[Outcome]:
    outcomes: list[Outcome] = [
        ("fail" if each.spoils_data else "warning", str(each)) for each in warnings_of(settings)
    ]
    return outcomes or [("ok", f"{path}: station {settings.station.id}, {len(settings.gauges)} gauges")]


def _running_daemon(settings: Settings) -> Status | None:
    try:
        status: Status = ask(settings.station.data_dir, "status")
    except (InputError, OSError):
        return None
    return status
