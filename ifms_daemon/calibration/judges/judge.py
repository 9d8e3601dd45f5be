"""One test's verdict from its scans and evidence, whether they come from a guided run or from files."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from drivers.errors import InputError
from drivers.scans import ScanBlock
from ifms_daemon.calibration.judges.baseline import judge_baseline
from ifms_daemon.calibration.judges.clock import judge_clock
from ifms_daemon.calibration.judges.disturbance import judge_disturbance
from ifms_daemon.calibration.judges.movement import REACH_US
from ifms_daemon.calibration.judges.no_load import judge_no_load
from ifms_daemon.calibration.judges.open_circuit import judge_open_circuit
from ifms_daemon.calibration.procedure.checklist import Procedure
from ifms_daemon.calibration.procedure.evidence import Evidence
from ifms_daemon.calibration.procedure.verdict import Judgement
from ifms_daemon.calibration.signals.minutes import minutes_of
from ifms_daemon.calibration.signals.readings import Readings
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.settings.model import Settings

MAX_SCANS = 1_000_000

_NO_SCANS = Judgement(missing=("no scans in the time of the test",))


def judge(
    procedure: Procedure,
    settings: Settings,
    conditions: Conditions,
    blocks: Iterable[ScanBlock],
    evidence: Evidence,
) -> Judgement:
    """Judge one test from scans in time order. Those that lie outside the test are ignored."""
    blocks = _within(blocks, procedure, evidence)
    if (first := next(blocks, None)) is None:
        return _NO_SCANS
    scale = Scale(settings, calibration_at(settings, conditions, int(first.time_us[0])))
    blocks = chain([first], blocks)
    if procedure.kind == "baseline":
        minutes = minutes_of(settings, blocks)
        judgement = judge_baseline(minutes, scale, evidence) if minutes else _NO_SCANS
    else:
        judgement = _judge_whole(procedure, Readings(settings, joined(blocks)), scale, evidence)
    if settings.reference or procedure.kind == "open_circuit":
        return judgement
    if procedure.inspected:
        return judgement.adding(Judgement(missing=("the settings have no reference gauge to judge",)))
    return judgement.adding(Judgement(facts=("there is no reference gauge to take out the temperature",)))


def joined(blocks: Iterable[ScanBlock]) -> ScanBlock:
    """Join the blocks into one, or raise InputError if that would take too much memory."""
    held = []
    count = 0
    for block in blocks:
        held.append(block)
        if (count := count + len(block)) > MAX_SCANS:
            fix = "Pick out the stretch with --start and --end."
            raise InputError("the scans", f"are over {MAX_SCANS:,}, more than this needs", fix)
    return ScanBlock.join(held)


def _within(blocks: Iterable[ScanBlock], procedure: Procedure, evidence: Evidence) -> Iterator[ScanBlock]:
    start_us, end_us = evidence.period_us or (-(2**62), 2**62)
    if evidence.events and procedure.kind == "disturbance":
        start_us = max(start_us, min(event.start_us for event in evidence.events) - REACH_US)
        end_us = min(end_us, max(event.end_us for event in evidence.events) + REACH_US)
    for block in blocks:
        inside = (block.time_us >= start_us) & (block.time_us < end_us)
        if inside.any():
            yield block if inside.all() else block.take(inside)


def _judge_whole(procedure: Procedure, readings: Readings, scale: Scale, evidence: Evidence) -> Judgement:
    block = readings.block
    if procedure.kind == "disturbance":
        judgement = judge_disturbance(procedure, readings, scale, evidence.events)
        if procedure.inspected:
            judgement = judgement.adding(_judge_inspection(evidence.inspection_good))
    else:
        opened = procedure.kind == "open_circuit"
        judgement = judge_open_circuit(readings) if opened else judge_no_load(readings, scale)
        clock = judge_clock(block, evidence.clock_offset_s, scale.settings.checklist.clock_s)
        archived = Judgement(facts=(f"{len(block)} scans were archived and read back",))
        judgement = judgement.adding(clock).adding(archived)
    return replace(judgement, period_us=(int(block.time_us[0]), int(block.time_us[-1])))


def _judge_inspection(good: bool | None) -> Judgement:
    if good is None:
        return Judgement(unjudged=("the inspection, which was not recorded as good or bad",))
    if good:
        return Judgement(facts=("the inspection was recorded as good",))
    return Judgement(faults=("the inspection was recorded as bad",))
