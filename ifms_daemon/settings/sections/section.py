"""The base of every settings section."""

from difflib import get_close_matches
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict

from ifms_daemon.settings.files.toml_file import settings_folder


class Section(BaseModel):
    """Every field carries a description: the settings reference is made from them."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        hide_input_in_errors=True,
    )


def _from_settings_folder(path: Path) -> Path:
    return settings_folder.get() / path.expanduser()


def _is_a_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        nearest = get_close_matches(name, available_timezones(), 1) or ["America/Detroit"]
        raise ValueError(f'is not a time zone. Write "UTC", or a name such as "{nearest[0]}"') from None
    return name


ZoneName = Annotated[str, AfterValidator(_is_a_zone)]
SettingsPath = Annotated[Path, AfterValidator(_from_settings_folder)]
