"""[mqtt], [influxdb] and [store]: where records go."""

from ifms_daemon.settings.section import Section


class MqttSettings(Section):
    pass


class InfluxSettings(Section):
    pass


class StoreSettings(Section):
    pass
