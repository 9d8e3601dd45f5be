"""Holes that no break in the real-time stamps reveals."""

from collections.abc import Sequence

from drivers.dt80.answers import StoreListing
from drivers.dt80.job import Job
from drivers.dt80.zone import offset_at
from drivers.times import HOUR_US
from ifms_daemon.service.acquisition.ledger import Epoch, Hole, Position
from ifms_daemon.service.acquisition.site import Site
from ifms_daemon.service.acquisition.timeline import EARLIEST_US, RESET_TO_US


def note_history(site: Site, job: Job, last: Position, stores: Sequence[StoreListing]) -> None:
    """What the logger took before this store first heard from it, as after a change of SD card."""
    ledger, epoch = site.ledger, last.epoch
    firsts_us = [store.first_us for store in stores if store.job == job.name and store.first_us is not None]
    oldest_us = last.stamp_us - job.schedules[0].keep_hours * HOUR_US
    if last.stamp_us < EARLIEST_US:
        start_us = min(max(oldest_us, RESET_TO_US), last.stamp_us)
        if before_us := [first_us for first_us in firsts_us if first_us >= EARLIEST_US]:
            zoned = Epoch(job.name, offset_at(site.zone, last.time_us), estimated=False)
            _note(site, zoned, min(before_us), last.time_us - zoned.offset_us)
    elif firsts_us and all(EARLIEST_US <= first_us <= last.stamp_us for first_us in firsts_us):
        start_us = min(firsts_us)
    else:
        start_us = oldest_us
    _note(site, epoch, start_us, last.stamp_us)
    ledger.history_from_us = None
    site.save()


def _note(site: Site, epoch: Epoch, start_us: int, end_us: int) -> None:
    stored_us = (site.ledger.history_from_us or 0) - epoch.offset_us
    start_us = stored_us if start_us < stored_us <= end_us else start_us
    if start_us < end_us:
        site.ledger.add_hole(Hole(epoch, start_us, end_us))
