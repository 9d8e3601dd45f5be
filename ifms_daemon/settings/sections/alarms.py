"""[alarms]: thresholds."""

from typing import Self

from pydantic import Field, model_validator

from ifms_daemon.settings.sections.section import Section


class AlarmSettings(Section):
    pressure_warning_mpa: float = Field(2.0, gt=0, description="A local peak this high is a warning.")
    pressure_critical_mpa: float = Field(3.0, gt=0, description="A local peak this high is critical.")
    yield_fraction: float = Field(
        0.8, gt=0, le=1, description="A gauge at this share of the steel's yield strain is critical."
    )
    clear_fraction: float = Field(
        0.8, gt=0, le=1, description="An alarm with a threshold clears only below this share of it."
    )
    hold_s: float = Field(
        60, ge=0, description="An ice or gauge alarm clears only after this long without its cause."
    )
    logger_silent_s: float = Field(
        30, gt=0, description="The logger is silent after this long without a scan, or three scan periods."
    )
    gauge_fault_s: float = Field(30, ge=0, description="A gauge left out for this long is at fault.")
    sink_backlog_s: float = Field(
        600, gt=0, description="A sink has a backlog when it has been behind for this long."
    )
    low_disk_mb: float = Field(
        500,
        ge=0,
        description="Less free space than this is low: an alarm is raised, and delivered windows are kept "
        "for one day only.",
    )
    clock_drift_s: float = Field(5, gt=0, description="The logger's clock may be this far from the host's.")

    def is_low_disk(self, free_mb: float) -> bool:
        return free_mb < self.low_disk_mb

    @model_validator(mode="after")
    def _warning_comes_first(self) -> Self:
        if self.pressure_warning_mpa > self.pressure_critical_mpa:
            raise ValueError(
                "pressure_warning_mpa is over pressure_critical_mpa. Set both, the warning lower"
            )
        return self
