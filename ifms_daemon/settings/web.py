"""[web]: the page at the plate."""

from ifms_daemon.settings.section import Section


class WebSettings(Section):
    pass
