"""[logger], [sampling] and [storm]: where scans come from, and how fast."""

import re
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from drivers.tables.hints import DateOrder
from ifms_daemon.settings.files.toml_file import settings_folder
from ifms_daemon.settings.sections.section import Section, SettingsPath, ZoneName

_SOCKET = re.compile(r"socket://(\[[0-9A-Fa-f:.]+\]|[\w-]{1,63}(?:\.[\w-]{1,63})*):(\d{1,5})/?", re.ASCII)


class LoggerSettings(Section):
    port: str = Field("/dev/ttyUSB0", min_length=1, description="A serial device, or `socket://host:port`.")
    baud: int = Field(57600, ge=300, le=921600, description="Of the serial line.")
    mode: Literal["control", "listen", "file"] = Field(
        "control",
        description="`control` programs the logger. `listen` sends nothing. `file` follows `file`, "
        "and ignores `port`.",
    )
    file: SettingsPath | None = Field(
        None, description="For `file` mode: the path or glob of the logs that another program appends to."
    )
    timezone: ZoneName = Field("UTC", description="Of the logger's clock, and of logs without a zone.")
    date_order: DateOrder | None = Field(
        None, description="Settles dates such as 01/02/2026 in a followed file."
    )
    password: SecretStr | None = Field(None, description="The logger's command password.")
    replace_job: bool = Field(
        False, description="Whether to stop a job that someone else wrote. Its data stays on the logger."
    )
    readings_per_s: float = Field(
        25, gt=0, description="How many channels the logger reads in a second: about 25, or 40 on Series 4."
    )
    mains_hz: int = Field(
        60, ge=1, le=10000, description="The mains frequency. Each reading lasts one cycle, to cancel hum."
    )
    memory_mb: float = Field(
        128, ge=1, le=1e6, description="The logger's memory, which the job's stores are sized to fit."
    )
    set_clock: Literal["synchronised", "always", "never"] = Field(
        "synchronised",
        description="When the host's clock may correct the logger's: while the kernel calls it synchronised, "
        "always, or never.",
    )
    clock_tolerance_s: float = Field(
        1.5, ge=1, le=60, description="The logger's clock is corrected when it is further off than this."
    )

    @field_validator("port")
    @classmethod
    def _is_a_device_or_a_socket(cls, port: str) -> str:
        if "://" not in port and port.isprintable():
            return str(settings_folder.get() / port)
        if not (address := _SOCKET.fullmatch(port)) or not 0 < int(address[2]) < 65536:
            raise ValueError("is not a device or an address. Write /dev/ttyUSB0 or socket://host:7700")
        return port

    @field_validator("password")
    @classmethod
    def _is_one_line(cls, password: SecretStr | None) -> SecretStr | None:
        if password and not re.fullmatch("[ -~]{1,64}", password.get_secret_value()):
            raise ValueError("is not one that a logger can have. Give up to 64 printable ASCII characters")
        return password or None

    @model_validator(mode="after")
    def _file_mode_has_a_file(self) -> Self:
        if self.mode == "file" and self.file is None:
            raise ValueError('has mode = "file" and no file. Give logger.file a path such as "logs/*.dat"')
        return self


class ScheduleSettings(Section):
    schedule: str = Field(pattern="^[A-K]$", description="The logger's schedule letter.")
    rate_hz: float = Field(ge=1 / 3600, le=10, description="Scans a second.")
    gauges: tuple[str, ...] = Field(min_length=1, description="In the order of a record's values.")
    auxiliary: tuple[str, ...] = Field((), description="Keys of `[auxiliary]`, read after the gauges.")
    keep_days: float | None = Field(
        None,
        ge=0.05,
        le=365,
        description="How much of this schedule the logger keeps. If absent, 14 days of calm and 3 of storm, "
        "or less to fit `logger.memory_mb`.",
    )

    @property
    def channels(self) -> tuple[str, ...]:
        return self.gauges + self.auxiliary


class StormScheduleSettings(ScheduleSettings):
    follow_ice: bool = Field(
        False,
        description="Whether to read as many gauges as listed, but the reference and those under the ice.",
    )


class SamplingSettings(Section):
    calm: ScheduleSettings | None = Field(None, description="If absent, every channel at 1 Hz on schedule A.")
    storm: StormScheduleSettings | None = Field(None, description="If absent, there is no storm mode.")


class StormSettings(Section):
    pressure_mpa: float = Field(1.0, gt=0, description="A local peak this high starts storm mode.")
    rate_mpa_per_s: float = Field(0.25, gt=0, description="So does one that rises or falls this fast.")
    wind_m_s: float = Field(15, gt=0, description="So does this one-minute wind at 10 m.")
    hold_s: float = Field(300, ge=0, description="Storm mode ends after this long with none of the three.")
    wind_max_age_s: float = Field(7200, gt=0, description="An older wind from a weather file is ignored.")
