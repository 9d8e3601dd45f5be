"""The Ice Force Measurement System. The public Python API is `ifms_daemon.api`."""

__version__ = "1.1.0"
