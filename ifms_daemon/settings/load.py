"""Settings from the file, then systemd's credentials, then the environment; the later one wins."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from drivers.errors import InputError
from ifms_daemon.settings.explain import explain
from ifms_daemon.settings.files.toml_file import read_tables, settings_folder
from ifms_daemon.settings.model import Settings

CREDENTIALS = {
    "logger_password": ("logger", "password"),
    "mqtt_password": ("mqtt", "password"),
    "influxdb_password": ("influxdb", "password"),
    "influxdb_token": ("influxdb", "token"),
    "notify_urls": ("notify", "urls"),
    "notify_critical_urls": ("notify", "critical_urls"),
}
# These sections need nothing but their secrets.
_WHOLE_WITH_SECRETS = ("logger", "notify")


class _Environment(Settings, BaseSettings):
    model_config = SettingsConfigDict(env_prefix="IFMS_", env_nested_delimiter="__", env_ignore_empty=True)


def load_settings(path: Path) -> Settings:
    tables = read_tables(path)
    try:
        environment = EnvSettingsSource(_Environment)()
    except SettingsError as error:
        raise InputError(
            "IFMS_ variables", str(error), 'Write a list as JSON, such as ["H1", "H2"].'
        ) from None
    for overrides in (_credentials(), environment):
        tables = _merged(
            tables, {key: table for key, table in overrides.items() if _applies(key, table, tables)}
        )
    return settings_from(tables, path)


def settings_from(tables: Mapping[str, Any], path: Path) -> Settings:
    """Check tables as if they were the file at `path`."""
    token = settings_folder.set(path.absolute().parent)
    try:
        return Settings.model_validate(tables)
    except ValidationError as error:
        raise explain(error, path) from None
    finally:
        settings_folder.reset(token)


def _credentials() -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = {}
    if folder := os.environ.get("CREDENTIALS_DIRECTORY"):
        for name, (section, key) in CREDENTIALS.items():
            file = Path(folder, name)
            if file.is_file() and (secret := file.read_text(errors="replace").rstrip("\r\n")):
                found.setdefault(section, {})[key] = secret
    return found


def _applies(section: str, table: object, tables: Mapping[str, Any]) -> bool:
    """Tell whether an override counts. A secret alone doesn't switch on a sink that the file leaves out."""
    secrets_only = isinstance(table, dict) and all((section, key) in CREDENTIALS.values() for key in table)
    return section in tables or section in _WHOLE_WITH_SECRETS or not secrets_only


def _merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    # The environment's keys come in lower case, but gauges are named as the file spells them.
    spelling = {key.lower(): key for key in base}
    for lower, value in overrides.items():
        key = spelling.get(lower, lower)
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged
