"""The checkpoint as it is stored. The keys are a format, so they stay whatever the fields are called."""

from collections.abc import Mapping
from typing import Any

from drivers.dt80.job import Channel, Job, Schedule
from ifms_daemon.service.acquisition.dt80.state.checkpoint import (
    Dt80Checkpoint,
    Epoch,
    Loss,
    OpenGap,
    Position,
)

CHECKPOINT_NAME = "acquisition"
JOBS_NAME = "acquisition jobs"  # apart, as they are large and seldom change
VERSION = 1

Stored = Mapping[str, Any]


def write_checkpoint(checkpoint: Dt80Checkpoint) -> Stored:
    return {
        "version": VERSION,
        "history_from_us": checkpoint.history_from_us,
        "last": checkpoint.last and _write_position(checkpoint.last),
        "covered": checkpoint.covered,
        "holes": [_write_gap(gap) for gap in checkpoint.gaps],
        "losses": [
            {"start_us": loss.start_us, "end_us": loss.end_us, "reason": loss.reason}
            for loss in checkpoint.losses
        ],
        "offsets_us": checkpoint.offsets_us,
        "time_guessed": checkpoint.time_guessed,
        "wild_stamp_signs": checkpoint.wild_stamp_signs,
    }


def read_checkpoint(stored: Stored, jobs: Stored) -> Dt80Checkpoint:
    return Dt80Checkpoint(
        history_from_us=stored["history_from_us"],
        last=stored["last"] and _read_position(stored["last"]),
        covered=stored["covered"],
        gaps=[_read_gap(gap) for gap in stored["holes"]],
        losses=[Loss(loss["start_us"], loss["end_us"], loss["reason"]) for loss in stored["losses"]],
        offsets_us=stored["offsets_us"],
        jobs={name: Job(name, tuple(map(_read_schedule, schedules))) for name, schedules in jobs.items()},
        time_guessed=stored.get("time_guessed", False),
        wild_stamp_signs=stored.get("wild_stamp_signs", 0),
    )


def write_jobs(jobs: Mapping[str, Job]) -> Stored:
    return {name: [_write_schedule(schedule) for schedule in job.schedules] for name, job in jobs.items()}


def _write_epoch(epoch: Epoch) -> Stored:
    return {"job": epoch.job, "offset_us": epoch.offset_us, "estimated": epoch.estimated}


def _read_epoch(stored: Stored) -> Epoch:
    return Epoch(stored["job"], stored["offset_us"], stored["estimated"])


def _write_position(position: Position) -> Stored:
    return {
        "epoch": _write_epoch(position.epoch),
        "stamp_us": position.stamp_us,
        "schedule": position.schedule,
        "period_us": position.period_us,
        "host_us": position.host_us,
    }


def _read_position(stored: Stored) -> Position:
    epoch = _read_epoch(stored["epoch"])
    return Position(epoch, stored["stamp_us"], stored["schedule"], stored["period_us"], stored["host_us"])


def _write_gap(gap: OpenGap) -> Stored:
    return {
        "epoch": _write_epoch(gap.epoch),
        "start_us": gap.start_us,
        "end_us": gap.end_us,
        "strikes": gap.retries,
        "leftovers": gap.unclaimed_only,
        "cursor_us": gap.cursor_us,
        "trouble": gap.failure,
        "period_us": gap.period_us,
        "span_us": gap.span_us,
    }


def _read_gap(stored: Stored) -> OpenGap:
    return OpenGap(
        epoch=_read_epoch(stored["epoch"]),
        start_us=stored["start_us"],
        end_us=stored["end_us"],
        retries=stored["strikes"],
        unclaimed_only=stored["leftovers"],
        cursor_us=stored["cursor_us"],
        failure=stored["trouble"],
        period_us=stored["period_us"],
        span_us=stored["span_us"],
    )


def _write_schedule(schedule: Schedule) -> Stored:
    return {
        "letter": schedule.letter,
        "period_ms": schedule.period_ms,
        "keep_hours": schedule.keep_hours,
        "channels": [
            {"name": each.name, "source": each.source, "unit": each.unit} for each in schedule.channels
        ],
    }


def _read_schedule(stored: Stored) -> Schedule:
    channels = tuple(Channel(each["name"], each["source"], each["unit"]) for each in stored["channels"])
    return Schedule(stored["letter"], stored["period_ms"], stored["keep_hours"], channels)
