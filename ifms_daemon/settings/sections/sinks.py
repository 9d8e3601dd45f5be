"""[mqtt], [influxdb] and [store]: where records go."""

import re
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from ifms_daemon.settings.sections.section import Section, SettingsPath

# Compiled here, since pydantic's own engine would take 12 MB for it.
_HOST = re.compile(r"^(([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*)\Z")


class SinkSettings(Section):
    calm_step_s: float | None = Field(
        None,
        ge=1,
        le=3600,
        description="For a metered link: of the calm windows in each such period, only the highest are sent.",
    )
    calm_below_mpa: float = Field(
        0.2, gt=0, description="With `calm_step_s`, every window whose local peak reaches this is still sent."
    )
    status_step_s: float = Field(
        10, ge=1, le=3600, description="The station's health is sent this often, and when an alarm changes."
    )
    username: str | None = Field(None, min_length=1, description="The account on the server.")
    password: SecretStr | None = Field(None, description="Its password; best given as a systemd credential.")
    ca_file: SettingsPath | None = Field(
        None, description="The authority that signed the server's certificate, if the system doesn't know it."
    )

    @model_validator(mode="after")
    def _password_has_a_user(self) -> Self:
        if self.password is not None and self.username is None:
            raise ValueError("a password is given without a username. Add username")
        return self


class MqttSettings(SinkSettings):
    host: str = Field(
        "localhost",
        pattern=_HOST,
        description="The broker's name or address alone, with no `mqtt://` and no port.",
    )
    port: int | None = Field(None, ge=1, le=65535, description="If absent, 1883, or 8883 with TLS.")
    tls: bool | None = Field(
        None, description="If absent, TLS is used on port 8883, or when `ca_file` or `cert_file` is given."
    )
    cert_file: SettingsPath | None = Field(None, description="The station's own certificate, in PEM form.")
    key_file: SettingsPath | None = Field(None, description="Its private key, unless `cert_file` holds it.")
    keepalive_s: int = Field(
        15, ge=1, le=3600, description="An idle link is tried this often; the last will follows at 1.5 times."
    )
    max_messages_per_s: int = Field(
        2000, ge=5, description="No second holds more messages. The daemon slows further if the broker asks."
    )

    @model_validator(mode="after")
    def _files_fit_tls(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file is given without cert_file. Add cert_file")
        if self.tls is False and (self.ca_file or self.cert_file):
            raise ValueError("certificates are given, but tls is false. Remove one or the other")
        return self

    @property
    def uses_tls(self) -> bool:
        return bool(self.port == 8883 or self.ca_file or self.cert_file) if self.tls is None else self.tls

    @property
    def broker_port(self) -> int:
        return self.port or (8883 if self.uses_tls else 1883)


class InfluxSettings(SinkSettings):
    url: str = Field("http://localhost:8086", description="The server, with `http://` or `https://`.")
    database: str | None = Field(None, min_length=1, description="Writes to InfluxDB 1.x.")
    retention_policy: str | None = Field(None, min_length=1, description="On 1.x, if not the default one.")
    bucket: str | None = Field(None, min_length=1, description="Writes to InfluxDB 2.x or 3.")
    org: str | None = Field(None, min_length=1, description="The bucket's organisation; 3 needs none.")
    token: SecretStr | None = Field(None, description="For 2.x and 3; best given as a systemd credential.")
    write_step_s: float = Field(
        3, ge=0.1, le=600, description="New points are gathered for up to this long, and sent in one request."
    )

    @field_validator("url")
    @classmethod
    def _is_a_server(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            whole = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            whole = False
        if not whole or not url.isprintable() or " " in url:
            raise ValueError("is not a server's address. Write it as http://HOST:8086")
        if "@" in parts.netloc or parts.query or parts.fragment:
            raise ValueError("holds more than the address. Give username, password and database as keys")
        return url.rstrip("/")

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token and not ((text := token.get_secret_value()).isascii() and text.isprintable()):
            raise ValueError("holds a line break or a character that no token has. Copy it again")
        return token

    @model_validator(mode="after")
    def _names_one_target(self) -> Self:
        if (self.database is None) == (self.bucket is None):
            raise ValueError(
                "needs exactly one of database and bucket. Give database for 1.x, or bucket for 2.x and 3"
            )
        if self.bucket and self.retention_policy:
            raise ValueError("a bucket has no retention_policy. Remove it")
        if self.token and self.username:
            raise ValueError("both a token and a username are given. Keep one")
        return self


class StoreSettings(Section):
    keep_days: float = Field(
        7, ge=1, le=36500, description="Delivered window records are kept this long. Scans are kept for good."
    )
