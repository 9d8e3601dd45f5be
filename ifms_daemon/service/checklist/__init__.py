"""The daemon's side of the checklist: guided runs, baselines, and the checks that need no hands."""

from ifms_daemon.service.checklist.checklist import Checklist

__all__ = ["Checklist"]
