"""Moved."""

from ifms_daemon.service.acquisition.dt80.state.blocks import schedule_of

__all__ = ["schedule_of"]
