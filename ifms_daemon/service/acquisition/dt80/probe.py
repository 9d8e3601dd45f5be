"""For `ifms check`: whether the logger is there and can run the settings' job. It changes nothing on it."""

from collections.abc import Sequence

from drivers.dt80.dialogue import NoAnswerError
from drivers.dt80.inputs import MOST_INPUTS, analog_input, input_exists
from drivers.dt80.job import is_own
from drivers.dt80.line import Line, PortBusyError
from drivers.dt80.port import line_to
from drivers.errors import InputError
from ifms_daemon.service.acquisition.dt80.commission.channels import (
    channels_of,
    missing_channels,
    try_channels,
    unsound_readings,
)
from ifms_daemon.service.acquisition.dt80.commission.session import LoggerSession, clock_offset_text
from ifms_daemon.service.acquisition.dt80.overheard import OverheardLine
from ifms_daemon.service.acquisition.dt80.port_users import other_users
from ifms_daemon.service.acquisition.dt80.state import messages
from ifms_daemon.service.acquisition.dt80.state.blocks import schedule_of
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.protocol import SourceCheck
from ifms_daemon.settings.job import check_job, job_of
from ifms_daemon.settings.model import Settings

LONGEST_LISTEN_S = 30.0


async def probe(
    settings: Settings, *, line: Line | None = None, host: HostClock | None = None
) -> SourceCheck:
    """Try the logger. A failure quotes what the other end said, and names other processes on the port."""
    password = settings.logger.password.get_secret_value() if settings.logger.password else ""
    overheard = OverheardLine(line or line_to(settings.logger.port, settings.logger.baud), password)
    found = await _try(settings, overheard, host)
    if not found.busy and (others := messages.other_readers(other_users(settings.logger.port))):
        return SourceCheck(False, others if found.ok else f"{found.message} {others}")
    return found


async def _try(settings: Settings, line: OverheardLine, host: HostClock | None) -> SourceCheck:
    session = LoggerSession(settings, line)
    try:
        if settings.logger.mode == "control":
            check_job(settings)
            await session.dialogue.open()
            return await _ask(settings, session, host or HostClock())
        await session.dialogue.open()
        found = await _listen(settings, session)
        return (
            found if session.records else SourceCheck(False, f"{found.message} {line.last_words()}".strip())
        )
    except InputError as error:
        return SourceCheck(False, str(error), busy=isinstance(error, PortBusyError))
    except OSError as error:
        return SourceCheck(False, messages.no_port(settings, error))
    except NoAnswerError:
        return SourceCheck(False, f"{messages.no_answer(settings)} {line.last_words()}".strip())
    finally:
        line.release()


def probe_without_the_port(
    settings: Settings, running_job: str | None, letter: str | None, gauges: Sequence[str] | None
) -> SourceCheck:
    """Judge the settings by the job, schedule and gauges that a daemon, which holds the port, last heard.

    Raises InputError for a job that no logger could run.
    """
    job = job_of(settings)
    if settings.logger.mode == "listen":
        schedule = job.schedule(letter or "")
        listed = [name for name in schedule.names if name in settings.gauges] if schedule else []
        if gauges and len(listed) != len(gauges):
            cause = f"Schedule {letter} has {len(gauges)} gauges, and the settings list {len(listed)}."
            return SourceCheck(False, f"{cause} Make [sampling] match the logger's job.")
        return SourceCheck(True, "")
    check_job(settings)
    if not running_job or job.is_called(running_job):
        return SourceCheck(True, "")
    places = {each.name: place[0] for each in channels_of(job) if (place := analog_input(each.source))}
    if absent := [
        name for name, number in places.items() if not input_exists(number, MOST_INPUTS, MOST_INPUTS)
    ]:
        return SourceCheck(
            False, f"No logger has the input of {', '.join(absent)}. Correct each one's channel."
        )
    return SourceCheck(
        True, "", warnings=("The logger runs another job than the settings', whose channels were not tried.",)
    )


async def _listen(settings: Settings, session: LoggerSession) -> SourceCheck:
    patience_s = min(3 + 2 / settings.calm_schedule.rate_hz, LONGEST_LISTEN_S)
    if not await session.dialogue.until(lambda: session.records, patience_s):
        return SourceCheck(
            False, messages.free_format() if session.stray_lines else messages.no_scans(settings)
        )
    record = session.records[-1]
    job = job_of(settings)
    if not (schedule := schedule_of(job, record)):
        return SourceCheck(False, messages.misfit(job, record))
    readings = dict(zip(schedule.names, zip(record.values, record.status, strict=True), strict=True))
    message = f"Records of schedule {record.schedule} arrive, with the {len(record.values)} values expected."
    return SourceCheck(True, message, warnings=tuple(unsound_readings(settings, readings)))


async def _ask(settings: Settings, session: LoggerSession, host: HostClock) -> SourceCheck:
    logger = session.logger
    job = job_of(settings)
    await logger.wake()
    listed = [store.job for store in await logger.list_stores() if store.current]
    name = next(iter([record.job for record in session.records] + listed), None)
    if name and not is_own(name) and not settings.logger.replace_job:
        return SourceCheck(False, messages.foreign_job(name))
    trial = await try_channels(logger, channels_of(job))
    if missing := missing_channels(settings, trial):
        return SourceCheck(False, missing)
    warnings = list(unsound_readings(settings, trial.readings))
    if name and job.is_called(name):
        message = f"The logger runs the settings' job, {name}."
    else:
        runs = f"runs the job {name!a}" if name else "names no job"
        message = f"The logger answers, and {runs}. `ifms run` will give it the settings' job."
        memory_kb = await logger.free_memory_kb()
        free_mb = memory_kb[0] * 1024 / 1e6 if memory_kb else settings.logger.memory_mb
        if job.size_bytes > free_mb * 1e6:
            warnings.append(
                f"The job wants {job.size_bytes / 1e6:.0f} MB, and {free_mb:.0f} MB are free, so it will "
                "keep fewer days. Lower keep_days, or save and delete the logger's old jobs."
            )
        if not trial.tried:
            message += " It reads no channel outside a job, so they were not tried."
    if (offset_s := await session.read_clock_offset_s(host, sets_format=False)) is not None:
        message += f" {clock_offset_text(offset_s)}"
    if settings.logger.set_clock == "synchronised" and not host.is_synchronised():
        warnings.append(
            "The host's clock is not synchronised, so the logger's can't be verified or corrected."
        )
    return SourceCheck(True, message, warnings=tuple(warnings))
