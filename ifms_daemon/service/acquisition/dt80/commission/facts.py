"""Try what the manual leaves unconfirmed. The driver works either way; the answers are for the record.

None of these changes the logger's clock, or touches any data but the trial job's.
"""

from drivers.dt80.dialogue import NoAnswerError
from drivers.dt80.driver import WAKING_S
from drivers.dt80.job import Channel, Job
from drivers.dt80.protocol import Prompt
from drivers.scans import Status
from drivers.times import DAY_US, MINUTE_US, to_datetime
from ifms_daemon.service.acquisition.dt80.commission.session import LoggerSession


def yes_or_no(holds: object) -> str:
    return "yes" if holds else "no"


async def dialogue_facts(session: LoggerSession) -> dict[str, str]:
    """Find how the logger answers, once it is in fixed format."""
    reply = await session.dialogue.ask(settle=True)
    refusal = (await session.dialogue.ask("?", settle=True)).refusal
    return {
        "prompts in fixed format": yes_or_no(any(isinstance(event, Prompt) for event in reply.events)),
        "tells the time as a record": yes_or_no(reply.immediate),
        "answers a bad command with": str(refusal or "nothing that is known as an error"),
    }


async def clock_facts(session: LoggerSession) -> dict[str, str]:
    """Set the date to what it is, year first, which no other order can take for another day."""
    clock = await session.logger.read_clock()
    if not clock or not MINUTE_US < clock.stamp_us % DAY_US < DAY_US - MINUTE_US:
        return dict.fromkeys(["D= follows P31", "answers when the date is set"], "not tried near midnight")
    today = to_datetime(clock.stamp_us)
    follows = not (await session.dialogue.ask("P31=3", f"D={today:%Y/%m/%d}", "P31=1", settle=True)).refusal
    reply = await session.dialogue.ask("P31=1", f"D={today:%d/%m/%Y}", settle=True)
    return {
        "D= follows P31": yes_or_no(follows),
        "answers when the date is set": yes_or_no(len(reply.texts) + len(reply.immediate) > 2),
    }


async def bad_value_fact(session: LoggerSession, resistance: Channel | None) -> dict[str, str]:
    """Read a gauge on the 30 mV range, which its 875 mV must overrun."""
    found = None
    if resistance:
        found = await session.logger.read_now(
            [Channel("trial", f"{resistance.source.partition('(')[0]}(4W,II,GL30MV)")]
        )
    answer = "not tried"
    if isinstance(found, list):
        value, status = found[0]
        words = {Status.OK: f"the number {value:.8g}", Status.ERROR_MARKER: "99999.9 or 9.0e9"}
        answer = words.get(
            status, "an unknown word" if status == Status.MISSING else "a word, such as OverRange"
        )
    return {"marks a reading over range by": answer}


async def sleep_fact(session: LoggerSession) -> dict[str, str]:
    """Find whether a command is lost after half a minute's freedom to sleep. Then forbid sleep."""
    try:
        lost = (await session.dialogue.ask(timeout_s=WAKING_S)).refusal is not None
    except NoAnswerError:
        lost = True
    await session.logger.wake()
    await session.logger.set_switches()
    return {"loses a command while it wakes": yes_or_no(lost)}


async def redefinition_fact(session: LoggerSession, trial: Job) -> dict[str, str]:
    """Enter the trial job again, now that it holds scans."""
    refusal = await session.logger.enter_job(trial)
    return {"refuses to redefine a job that holds data": f"yes: {refusal}" if refusal else "no"}
