"""[checklist]: the tolerances of tests B1 to B12."""

from ifms_daemon.settings.section import Section


class ChecklistSettings(Section):
    pass
