"""Runs the search in a process of its own, so that the daemon neither waits for it nor keeps its memory."""

import asyncio
import os
import pickle
import subprocess
import sys
from contextlib import suppress

from drivers.errors import InputError
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.wiring.sample import LoadSample
from ifms_daemon.calibration.wiring.verdict import WiringVerdict, judge_wiring
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.settings.model import Settings

_COMMAND = (sys.executable, "-P", "-m", "ifms_daemon.calibration.wiring.background")


async def judge_in_background(scale: Scale, influence: Influence, sample: LoadSample) -> WiringVerdict:
    """Do as `judge_wiring` does. Cancelling ends the process, and its failure raises InputError."""
    # The other sections hold secrets, and the search needs none of them.
    settings = Settings(plate=scale.settings.plate, gauges=scale.settings.gauges)
    question = pickle.dumps((Scale(settings, scale.calibration), influence, sample))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    search = await asyncio.create_subprocess_exec(
        *_COMMAND, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, process_group=0
    )
    try:
        answer, complaint = await search.communicate(question)
    finally:
        if search.returncode is None:
            with suppress(ProcessLookupError):
                search.kill()
            await search.communicate()
    if search.returncode:
        last_line = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        cause = f"failed ({last_line or f'exit status {search.returncode}'})"
        raise InputError("the search for crossed wires", cause, "Run `ifms calibrate wiring` by hand.")
    found: WiringVerdict = pickle.loads(answer)
    return found


if __name__ == "__main__":
    os.nice(10)
    pickle.dump(judge_wiring(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
