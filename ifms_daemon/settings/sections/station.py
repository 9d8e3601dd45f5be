"""[station]: who and where."""

from datetime import date
from pathlib import Path

from pydantic import Field, field_validator

from ifms_daemon.settings.files.toml_file import DEFAULT_DATA_DIR
from ifms_daemon.settings.sections.section import Section, SettingsPath


class StationSettings(Section):
    id: str = Field(
        "ifms",
        # A counted repeat of \w would compile to megabytes.
        pattern=r"^\w[\w .,=-]*$",
        max_length=64,
        description="Names the station in topics and tags: up to 64 letters, digits, spaces and `_.,=-`.",
    )
    data_dir: SettingsPath = Field(Path(DEFAULT_DATA_DIR), description="The folder of the station's store.")
    season_start: str = Field(
        "10-01", description="Month and day, in UTC, when the season's maximum restarts."
    )

    @field_validator("season_start")
    @classmethod
    def _is_a_day(cls, text: str) -> str:
        try:
            date.fromisoformat(f"2001-{text}")
        except ValueError:
            raise ValueError('is not a day of every year. Write it as "MM-DD"') from None
        return text
