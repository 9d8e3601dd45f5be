"""For `ifms check`: whether the logger is there and usable. It changes nothing on it."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from drivers.dt80.dialogue import Dialogue, NoAnswerError
from drivers.dt80.driver import Dt80
from drivers.dt80.job import is_own
from drivers.dt80.line import Line, PortBusyError
from drivers.dt80.port import line_to
from drivers.dt80.protocol import Event, Text
from drivers.dt80.records import DataRecord
from drivers.dt80.zone import offset_at
from drivers.errors import InputError
from drivers.times import SECOND_US
from ifms_daemon.service.acquisition.dt80 import messages
from ifms_daemon.service.acquisition.dt80.blocks import schedule_of
from ifms_daemon.service.acquisition.host import HostClock
from ifms_daemon.settings.job import check_job, job_of
from ifms_daemon.settings.model import Settings

LONGEST_LISTEN_S = 30.0


@dataclass(frozen=True, slots=True)
class Probe:
    ok: bool
    message: str
    busy: bool = False  # another process holds the port


async def probe(settings: Settings, *, line: Line | None = None, host: HostClock | None = None) -> Probe:
    line = line or line_to(settings.logger.port, settings.logger.baud)
    records: list[DataRecord] = []
    texts: list[Text] = []

    def keep_the_last(events: Sequence[Event]) -> None:
        records[:] = [*records, *(each for each in events if isinstance(each, DataRecord) and each.is_scan)][
            -1:
        ]
        texts[:] = [*texts, *(each for each in events if isinstance(each, Text))][-1:]

    dialogue = Dialogue(line, keep_the_last)
    try:
        if settings.logger.mode == "control":
            check_job(settings)
            await dialogue.open()
            return await _ask(settings, dialogue, records, host or HostClock())
        await dialogue.open()
        await dialogue.until(lambda: records, min(3 + 2 / settings.calm_schedule.rate_hz, LONGEST_LISTEN_S))
    except InputError as error:
        return Probe(False, str(error), busy=isinstance(error, PortBusyError))
    except OSError as error:
        return Probe(False, messages.no_port(settings, error))
    except NoAnswerError:
        return Probe(False, messages.no_answer(settings))
    finally:
        line.release()
    if not records:
        return Probe(False, messages.free_format() if texts else messages.no_scans(settings))
    record, job = records[0], job_of(settings)
    if not schedule_of(job, record):
        return Probe(False, messages.misfit(job, record))
    return Probe(
        True, f"Records of schedule {record.schedule} arrive, with the {len(record.values)} values expected."
    )


async def _ask(
    settings: Settings, dialogue: Dialogue, records: Sequence[DataRecord], host: HostClock
) -> Probe:
    password = settings.logger.password
    logger = Dt80(dialogue, password.get_secret_value() if password else None)
    await logger.wake()
    listed = [store.job for store in await logger.list_stores() if store.current]
    name = next(iter([record.job for record in records] + listed), None)
    if name and not is_own(name) and not settings.logger.replace_job:
        return Probe(False, messages.foreign_job(name))
    if name and job_of(settings).is_called(name):
        message = f"The logger runs the settings' job, {name}."
    else:
        runs = f"runs the job {name!a}" if name else "names no job"
        message = f"The logger answers, and {runs}. `ifms run` will give it the settings' job."
    if reading := await logger.read_clock(sets_format=False):
        host_us = host.now_us()
        local_us = host_us - offset_at(ZoneInfo(settings.logger.timezone), host_us)
        drift_s = (reading.stamp_at(asyncio.get_running_loop().time()) - local_us) / SECOND_US
        message += f" Its clock is {abs(drift_s):.1f} s {'ahead of' if drift_s > 0 else 'behind'} the host's."
    if settings.logger.set_clock == "synchronised" and not host.is_synchronised():
        message += " The host's clock is not synchronised, so the logger's won't be corrected."
    return Probe(True, message)
