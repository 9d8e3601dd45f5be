"""Note how a logger was found, and put it back that way."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from drivers.dt80.answers import StoreListing
from drivers.dt80.dialogue import Reply
from drivers.dt80.job import is_own
from ifms_daemon.service.acquisition.dt80.commission.session import LoggerSession

# Each parameter that commissioning sets, with its value after a reset.
DEFAULT_PARAMETERS: Mapping[int, int] = {11: 50, 15: 0, 21: 0, 31: 1, 38: 46, 39: 0, 40: 58, 41: 3}
LISTEN_S = 2.5


@dataclass(frozen=True, slots=True)
class FoundState:
    job: str | None
    stores: tuple[StoreListing, ...]  # the running job's
    switches: tuple[str, ...]
    parameters: Mapping[int, int]
    tells_its_state: bool  # if not, the switches were inferred, and the parameters assumed


async def note_state(session: LoggerSession) -> FoundState:
    heard = await session.listen(LISTEN_S)
    stores = tuple(store for store in await session.logger.list_stores() if store.current)
    job = next(iter([record.job for record in heard] + [store.job for store in stores]), None)
    reply = await session.dialogue.ask("STATUS9", settle=True)
    told = re.findall(
        r"/[HREhre]", "".join(text for text in reply.texts if re.search(r"(/[A-Za-z]){4}", text))
    )
    # A logger echoes only in free format.
    echoes = any(text.upper().endswith("STATUS9") for text in reply.texts)
    inferred = ["/h", "/E"] if echoes else ["/H"] if heard else ["/h", "/e"]
    parameters = {}
    for number, default in DEFAULT_PARAMETERS.items():
        value = _parameter_in(await session.dialogue.ask(f"P{number}", settle=True), number)
        # What a job of ours runs with is what commissioning sets too.
        if value is not None or not (job and is_own(job) and heard):
            parameters[number] = default if value is None else value
    return FoundState(job, stores, tuple(told or inferred), parameters, bool(told))


async def restore_job(session: LoggerSession, found: FoundState) -> bool:
    """Run the former job again, with the same schedules going and logging. Return whether that worked."""
    if not found.job:
        return not (await session.dialogue.ask("H", "LOGOFF")).refusal
    if await session.logger.run_stored_job(found.job) and await session.logger.run_stored_job(found.job):
        return False
    for store in sorted(found.stores, key=lambda each: each.going):
        going = "G" if store.going else "H"
        logging = "LOGON" if store.logging else "LOGOFF"
        await session.dialogue.ask(going + store.schedule, logging + store.schedule)
    return True


async def restore_switches(session: LoggerSession, found: FoundState) -> None:
    parameters = (f"P{number}={value}" for number, value in found.parameters.items())
    await session.dialogue.ask(*parameters, *found.switches, settle=True)


def _parameter_in(reply: Reply, number: int) -> int | None:
    """Find the value, with or without its name. The last two lines are the date and the time."""
    if reply.refusal:
        return None
    texts = reply.texts if reply.immediate else reply.texts[:-2]
    matches = (re.fullmatch(rf"(?:P{number}\W+)?(\d{{1,5}})", text, re.IGNORECASE) for text in texts)
    return next((int(found[1]) for found in matches if found), None)
