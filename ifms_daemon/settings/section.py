"""The base of every settings section."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

from ifms_daemon.settings.toml_file import settings_folder


class Section(BaseModel):
    """Every field carries a description: the settings reference is made from them."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        hide_input_in_errors=True,
        defer_build=True,
    )


def _from_settings_folder(path: Path) -> Path:
    return settings_folder.get() / path.expanduser()


SettingsPath = Annotated[Path, AfterValidator(_from_settings_folder)]
