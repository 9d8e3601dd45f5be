"""[radiometer], [awac], [drilled] and [weather]: the other instruments."""

from ifms_daemon.settings.section import Section


class RadiometerSettings(Section):
    pass


class AwacSettings(Section):
    pass


class DrilledSettings(Section):
    pass


class WeatherSettings(Section):
    pass
