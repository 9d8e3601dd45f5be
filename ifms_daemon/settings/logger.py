"""[logger] and [sampling]: the dataTaker and its schedules."""

from typing import Literal

from pydantic import Field, SecretStr

from ifms_daemon.settings.section import Section


class LoggerSettings(Section):
    port: str = Field("/dev/ttyUSB0", description="A serial device, or `socket://host:port`.")
    baud: int = Field(57600, description="Of the serial line.")
    mode: Literal["control", "listen"] = Field("control", description="`listen` sends nothing.")
    timezone: str = Field("UTC", description="Of the logger's clock, and of logs without a zone.")
    password: SecretStr | None = Field(None, description="The logger's command password.")


class ScheduleSettings(Section):
    schedule: str = Field(pattern="^[A-K]$", description="The logger's schedule letter.")
    rate_hz: float = Field(gt=0, le=10, description="Scans a second.")
    gauges: tuple[str, ...] = Field(description="In the order of a record's values.")
    auxiliary: tuple[str, ...] = Field((), description="Keys of `[auxiliary]`, read after the gauges.")

    @property
    def channels(self) -> tuple[str, ...]:
        return self.gauges + self.auxiliary


class SamplingSettings(Section):
    calm: ScheduleSettings | None = Field(None, description="If absent, every channel at 1 Hz on schedule A.")
    storm: ScheduleSettings | None = Field(None, description="If absent, there is no storm mode.")


class StormSettings(Section):
    """When to change schedule."""
