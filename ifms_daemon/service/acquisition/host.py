"""Moved."""

from ifms_daemon.service.acquisition.source.host import HostClock

__all__ = ["HostClock"]
