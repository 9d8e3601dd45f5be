"""[notify]: messages to people, through Apprise."""

import re
from datetime import time
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from ifms_daemon.settings.sections.section import Section

MOST_URLS = 16

_URL = re.compile(r"[A-Za-z][A-Za-z0-9]{0,31}://[^\x00-\x1f\x7f]*")


class NotifySettings(Section):
    urls: tuple[SecretStr, ...] = Field(
        (),
        max_length=MOST_URLS,
        description="Apprise's URLs, which are told of alarms; best given as a systemd credential.",
    )
    critical_urls: tuple[SecretStr, ...] = Field(
        (), max_length=MOST_URLS, description="More URLs, such as a pager's, for critical alarms alone."
    )
    min_severity: Literal["warning", "critical"] = Field(
        "warning", description="`urls` are told of alarms that are at least this severe."
    )
    summary_s: float = Field(
        1800, ge=1, le=86400, description="An alarm that comes and goes is summed up this often."
    )
    reminder_s: float = Field(
        21600, ge=0, description="An alarm is repeated this often until it is acknowledged; 0 is never."
    )
    digest_utc: str | None = Field(
        None, description='The time of a daily digest to `urls`, in UTC, such as "12:00". If absent, none.'
    )

    @field_validator("urls", "critical_urls", mode="before")
    @classmethod
    def _split_lines(cls, urls: object) -> object:
        """Read a text, such as a credential's file, as one URL a line, with `#` for comments."""
        if not isinstance(urls, str):
            return urls
        lines = [line.strip() for line in urls.removeprefix("\ufeff").splitlines()]
        return [line for line in lines if line and not line.startswith("#")]

    @field_validator("urls", "critical_urls")
    @classmethod
    def _are_urls(cls, urls: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        for number, url in enumerate(urls, 1):
            if not _URL.fullmatch(url.get_secret_value().strip()):
                raise ValueError(f"entry {number} is not a URL. Write it as Apprise does: SERVICE://...")
        return urls

    @field_validator("digest_utc", mode="before")
    @classmethod
    def _is_a_time_of_day(cls, value: object) -> str | None:
        if value is None:
            return None
        found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(value))
        if not found or not isinstance(value, str | time):
            raise ValueError('is not a time of day. Write it as "12:00"')
        return f"{int(found[1]):02}:{found[2]}"

    @model_validator(mode="after")
    def _digest_has_a_reader(self) -> Self:
        if self.digest_utc and self.critical_urls and not self.urls:
            raise ValueError("the digest goes to urls, and there are none. Add one, or remove digest_utc")
        return self
