"""From the logger to the store: every scan once, in its place in time."""

from ifms_daemon.service.acquisition.acquisition import Acquisition
from ifms_daemon.service.acquisition.state import LoggerState

__all__ = ["Acquisition", "LoggerState"]
