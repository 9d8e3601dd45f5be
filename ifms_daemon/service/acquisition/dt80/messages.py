"""Moved."""

from ifms_daemon.service.acquisition.dt80.state.messages import (
    foreign_job,
    free_format,
    misfit,
    no_answer,
    no_port,
    no_scans,
)

__all__ = ["foreign_job", "free_format", "misfit", "no_answer", "no_port", "no_scans"]
