"""[alarms]: thresholds."""

from ifms_daemon.settings.section import Section


class AlarmSettings(Section):
    pass
