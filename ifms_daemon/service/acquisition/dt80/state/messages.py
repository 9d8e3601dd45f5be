"""What is wrong with the logger or its line, in words that say what to do."""

import errno
from collections.abc import Sequence

from drivers.dt80.job import Job
from drivers.dt80.protocol import Refusal
from drivers.dt80.records import DataRecord
from ifms_daemon.settings.model import Settings


def no_port(settings: Settings, error: OSError) -> str:
    fix = "Check the cable, the adapter and logger.port."
    if error.errno == errno.EACCES:
        fix = "Add this user to the port's group, usually dialout."
    return f"The logger's port {settings.logger.port} can't be used: {error.strerror or 'no answer'}. {fix}"


def no_answer(settings: Settings) -> str:
    logger = settings.logger
    return (
        f"The logger on {logger.port} doesn't answer. Check its power, the null-modem cable, "
        f"logger.baud ({logger.baud}) and logger.password."
    )


def no_scans(settings: Settings) -> str:
    logger = settings.logger
    if logger.mode == "control":
        return "The logger sends no scans, and is being checked."
    return (
        f"No record comes on {logger.port}. Check the cable, logger.baud ({logger.baud}) and that a job runs."
    )


def free_format() -> str:
    return "The logger's output is not in fixed format, which listen mode needs. Put /H in its job."


def foreign_job(name: str) -> str:
    return (
        f"The logger runs the job {name!a}, which IFMS did not write. Set logger.replace_job = true to "
        'stop it (its data stays on the logger), or logger.mode = "listen" to read it as it is.'
    )


def misfit(job: Job, record: DataRecord) -> str:
    schedule = job.schedule(record.schedule)
    listed = f"list {len(schedule.channels)} channels for it" if schedule else "have no such schedule"
    return (
        f"The logger's schedule {record.schedule} sends {len(record.values)} values, and the settings "
        f"{listed}, so its records are left out. Make [sampling] match the logger's job."
    )


def job_refused(refusal: Refusal | None) -> str:
    return (
        f"The logger refuses the job ({refusal or 'every name for it is taken'}), even with the "
        "smallest stores. Either a channel in the settings is wrong for this logger, or its memory has "
        "no room: then save and delete its old jobs."
    )


def short_of_memory(job: Job) -> str:
    return (
        f"The logger's memory had room for only {job.schedules[0].keep_hours} hours of calm scans. "
        "Save and delete its old jobs."
    )


def other_readers(processes: Sequence[str]) -> str:
    if not processes:
        return ""
    return f"The port is also open in {', '.join(processes)}, which may be taking its data. Stop that."
