"""[radiometer], [awac], [drilled] and [weather]: the other instruments."""

from typing import Self

from pydantic import Field, model_validator

from drivers.instruments.wibar import FRESH_ICE_PERMITTIVITY, Wibar
from drivers.tables.hints import DateOrder, Hints
from ifms_daemon.settings.sections.section import Section, SettingsPath, ZoneName


class ThicknessSettings(Section):
    timezone: ZoneName = Field("UTC", description="Of stamps that name no zone.")
    date_order: DateOrder | None = Field(None, description="Settles dates such as 01/02/24.")

    @property
    def hints(self) -> Hints:
        return Hints(self.timezone, self.date_order, date_order_is_default=True)


class RadiometerSettings(ThicknessSettings):
    file: SettingsPath | None = Field(
        None, description="A growing CSV file of `time` and `thickness_m`, `delay_ns` or a spectrum."
    )
    port: str | None = Field(
        None, description="Or a serial device, or `socket://host:port`, that sends such rows."
    )
    baud: int = Field(9600, ge=50, le=4_000_000, description="Of the serial line.")
    columns: tuple[str, ...] = Field(
        ("time", "thickness_m"),
        min_length=1,
        description="Of the port's rows, until it sends a header. Without `time`, arrival counts.",
    )
    incidence_deg: float = Field(0, ge=0, le=80, description="The antenna's angle from straight down.")
    permittivity: float = Field(
        FRESH_ICE_PERMITTIVITY, ge=1.5, le=10, description="Of the ice; the default is fresh ice's."
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.port is None):
            raise ValueError("needs either a file or a port. Give one of the two, or remove the section")
        return self


def wibar_of(radiometer: RadiometerSettings | None) -> Wibar:
    return Wibar(radiometer.incidence_deg, radiometer.permittivity) if radiometer else Wibar()


class AwacSettings(ThicknessSettings):
    file: SettingsPath = Field(description="A growing CSV file of `time` and `thickness_m`.")


class DrilledSettings(ThicknessSettings):
    file: SettingsPath = Field(description="A CSV file of `time` and `thickness_m`, which may be edited.")


class WeatherSettings(Section):
    file: SettingsPath = Field(description="An NDBC standard meteorological file that something else renews.")
    height_m: float = Field(5, ge=1, le=200, description="Of the station's anemometer above the water.")
    averaging_s: float = Field(480, ge=1, le=3600, description="Of its speeds: 480 on buoys, 120 on land.")
    exponent: float = Field(
        1 / 13, ge=0, le=0.5, description="Of the power law that gives the speed at 10 m."
    )
