"""All the sections together, and what must hold between them."""

import re
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from ifms_daemon.mechanics.plate import Plate
from ifms_daemon.settings.sections.alarms import AlarmSettings
from ifms_daemon.settings.sections.analysis import (
    EventSettings,
    IceSettings,
    InverseSettings,
    QualitySettings,
    WindowSettings,
)
from ifms_daemon.settings.sections.checklist import ChecklistSettings
from ifms_daemon.settings.sections.instruments import (
    AwacSettings,
    DrilledSettings,
    RadiometerSettings,
    WeatherSettings,
)
from ifms_daemon.settings.sections.logger import (
    LoggerSettings,
    SamplingSettings,
    ScheduleSettings,
    StormSettings,
)
from ifms_daemon.settings.sections.notify import NotifySettings
from ifms_daemon.settings.sections.plate import (
    AuxiliarySettings,
    GaugeSettings,
    PlateSettings,
    check_gauge_places,
    geometry_of,
)
from ifms_daemon.settings.sections.section import Section
from ifms_daemon.settings.sections.sinks import InfluxSettings, MqttSettings, StoreSettings
from ifms_daemon.settings.sections.station import StationSettings
from ifms_daemon.settings.sections.web import WebSettings

MAX_GAUGES = 48

# A name goes into flags, CSV headers, InfluxDB fields and logger commands, where it must stay one word.
_CHANNEL_NAME = re.compile(r"\w[\w.-]{0,23}")


class Settings(Section):
    station: StationSettings = Field(default_factory=StationSettings)
    plate: PlateSettings
    gauges: dict[str, GaugeSettings] = Field(max_length=MAX_GAUGES)
    auxiliary: dict[str, AuxiliarySettings] = Field(default_factory=dict, max_length=16)
    logger: LoggerSettings = Field(default_factory=LoggerSettings)
    sampling: SamplingSettings = Field(default_factory=SamplingSettings)
    storm: StormSettings = Field(default_factory=StormSettings)
    ice: IceSettings = Field(default_factory=IceSettings)
    radiometer: RadiometerSettings | None = None
    awac: AwacSettings | None = None
    drilled: DrilledSettings | None = None
    weather: WeatherSettings | None = None
    window: WindowSettings = Field(default_factory=WindowSettings)
    inverse: InverseSettings = Field(default_factory=InverseSettings)
    quality: QualitySettings = Field(default_factory=QualitySettings)
    events: EventSettings = Field(default_factory=EventSettings)
    alarms: AlarmSettings = Field(default_factory=AlarmSettings)
    checklist: ChecklistSettings = Field(default_factory=ChecklistSettings)
    store: StoreSettings = Field(default_factory=StoreSettings)
    mqtt: MqttSettings | None = None
    influxdb: InfluxSettings | None = None
    notify: NotifySettings | None = None
    web: WebSettings = Field(default_factory=WebSettings)

    @cached_property
    def geometry(self) -> Plate:
        return geometry_of(self.plate, self.gauges)

    @property
    def reference(self) -> str | None:
        """The unloaded gauge's name."""
        return next((name for name, gauge in self.gauges.items() if gauge.kind == "reference"), None)

    @property
    def channels(self) -> tuple[str, ...]:
        return (*self.gauges, *self.auxiliary)

    @property
    def calm_schedule(self) -> ScheduleSettings:
        return self.sampling.calm or ScheduleSettings(
            schedule="A", rate_hz=1, gauges=tuple(self.gauges), auxiliary=tuple(self.auxiliary)
        )

    @property
    def schedules(self) -> tuple[ScheduleSettings, ...]:
        """The calm schedule, then the storm's if there is one."""
        return (self.calm_schedule, *filter(None, [self.sampling.storm]))

    def logger_channel(self, name: str) -> str | None:
        if name in self.auxiliary:
            return self.auxiliary[name].channel
        return self.gauges[name].channel or f"{list(self.gauges).index(name) + 1}R(4W,II)"

    def auxiliary_of(self, kind: str) -> str | None:
        """The name of the first auxiliary channel of this kind."""
        return next((name for name, channel in self.auxiliary.items() if channel.kind == kind), None)

    @model_validator(mode="after")
    def _names_are_distinct_words(self) -> Self:
        seen = {"time"}
        for name in self.channels:
            key = f"{'gauges' if name in self.gauges else 'auxiliary'}.{name}"
            if not _CHANNEL_NAME.fullmatch(name):
                raise ValueError(
                    f"{key}: the name is not one word. Use up to 24 letters, digits and _.- for the key, "
                    "and put its name in logs under `column`"
                )
            if name.casefold() in seen:
                raise ValueError(f"{key}: the name is taken, whatever its letter case. Choose another")
            seen.add(name.casefold())
        return self

    @model_validator(mode="after")
    def _gauges_sit_on_the_plate(self) -> Self:
        plate = self.geometry
        if not plate.gauges:
            raise ValueError("gauges: none is on the plate. List the plate's gauges")
        if len(self.gauges) - len(plate.gauges) > 1:
            raise ValueError(
                "gauges: more than one is a reference. Keep one, and list the rest under [auxiliary]"
            )
        check_gauge_places(plate)
        return self

    @model_validator(mode="after")
    def _schedules_name_known_channels(self) -> Self:
        for key, schedule in zip(("sampling.calm", "sampling.storm"), self.schedules, strict=False):
            for part, known in (("gauges", self.gauges), ("auxiliary", self.auxiliary)):
                for name in getattr(schedule, part):
                    if name not in known:
                        raise ValueError(
                            f"{key}.{part}: {name!r} is not in [{part}]. Add it there, or correct it"
                        )
            if len(set(schedule.channels)) < len(schedule.channels):
                raise ValueError(f"{key}: a channel is listed twice. List each once")
        if len({schedule.schedule for schedule in self.schedules}) < len(self.schedules):
            raise ValueError("sampling.storm.schedule: the calm schedule has this letter. Choose another")
        return self
