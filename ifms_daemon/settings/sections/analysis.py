"""[ice], [window], [inverse], [quality] and [events]: how scans become records."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.thickness import ThicknessSource
from ifms_daemon.settings.sections.section import Section

MAX_STEPS_IN_A_WINDOW = 600


class IceSettings(Section):
    top_m: float | None = Field(
        None, ge=-10, le=10, description="The ice's top, down from the plate's top edge."
    )
    waterline_x_m: float | None = Field(
        None,
        ge=-10,
        le=10,
        description="Without `top_m`, the ice floats here with 8.3 % of it above the water.",
    )
    thickness_m: float | None = Field(
        None, gt=0, le=10, description="A fixed thickness, used when no instrument has a fresh reading."
    )
    uncertainty_m: float = Field(0.02, gt=0, le=1, description="Standard deviation of the top and thickness.")
    patchiness: float | None = Field(
        None,
        ge=0,
        le=2,
        description="How uneven the pressure is across the width: its coefficient of variation. 0 is even. "
        "If absent, the whole likely range.",
    )
    trust: tuple[ThicknessSource, ...] = Field(
        ("drilled", "awac", "radiometer"),
        description="The first source with a fresh reading gives the thickness.",
    )
    radiometer_max_age_s: float = Field(7200, gt=0, description="An older reading is stale.")
    awac_max_age_s: float = Field(7200, gt=0, description="An older reading is stale.")
    drilled_max_age_s: float = Field(172800, gt=0, description="An older reading is stale.")
    water_level_max_age_s: float = Field(21600, gt=0, description="With an older level, the band is unknown.")

    def max_age_s(self, source: ThicknessSource) -> float:
        age: float = getattr(self, f"{source}_max_age_s")
        return age


class WindowSettings(Section):
    length_s: float = Field(10, ge=0.1, le=3600, description="A record covers this much time.")
    step_s: float = Field(1, ge=0.1, le=3600, description="A record ends at each multiple of this.")

    @field_validator("length_s", "step_s")
    @classmethod
    def _in_tenths(cls, seconds: float) -> float:
        if abs(seconds * 10 - round(seconds * 10)) > 1e-6:
            raise ValueError("is finer than a stamp counts. Give a multiple of 0.1 s")
        return seconds

    @model_validator(mode="after")
    def _covers_every_scan(self) -> Self:
        if self.step_s > self.length_s:
            raise ValueError(
                "step_s is over length_s, so peaks between windows would be lost. Shorten step_s"
            )
        if self.length_s > MAX_STEPS_IN_A_WINDOW * self.step_s:
            raise ValueError(f"length_s is over {MAX_STEPS_IN_A_WINDOW} times step_s. Lengthen step_s")
        return self


class InverseSettings(Section):
    method: Literal["sbt", "opit1", "opit2", "bayes"] | None = Field(
        None, description="The leading method. If absent, or where it can't run, the best one that can."
    )
    tsve_floor_microstrain_per_mpa: float = Field(
        30, gt=0, description="OPIT II keeps as many terms as it has singular values above this."
    )


class QualitySettings(Section):
    range_microstrain: float = Field(
        10000, gt=0, description="A reading further than this from its zero is outside the physical range."
    )
    stuck_readings: int = Field(60, ge=5, le=120, description="This many equal readings in a row are stuck.")
    spike_microstrain: float = Field(
        50, gt=0, description="A reading that jumps this far, while no other gauge does, is doubted."
    )
    disagreement_sigma: float = Field(
        6, ge=3, description="How far, in standard deviations, a scan may lie from every possible load."
    )
    drift_microstrain: float = Field(
        10, gt=0, description="No gauge is named as drifting while every minute's mean is within this."
    )
    reference_jump_microstrain: float = Field(
        30, gt=0, description="R0 is at fault when it alone leaves its recent level by this much."
    )
    negative_load_mpa: float = Field(
        0.05, gt=0, description="A mean pressure on the plate below minus this is clearly negative."
    )


class EventSettings(Section):
    start_mpa: float = Field(0.5, gt=0, description="An ice event starts when the local peak reaches this.")
    quiet_s: float = Field(60, ge=0, description="It ends after this long below `start_mpa`.")
