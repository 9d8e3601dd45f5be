"""[checklist]: the tolerances of tests B1 to B12."""

from pydantic import Field

from ifms_daemon.settings.sections.section import Section


class ChecklistSettings(Section):
    clock_s: float = Field(2, gt=0, description="B1, B2: how far off the logger's clock may be.")
    open_ohm: float = Field(10000, gt=0, description="B1: a resistance this high counts as an open circuit.")
    nominal_percent: float = Field(
        1, gt=0, le=50, description="B2: how far a gauge may be from its nominal resistance."
    )
    quiet_microstrain: float = Field(
        5,
        gt=0,
        description="B2: the highest standard deviation after R0, or 3 times the gauge's noise if more.",
    )
    baseline_hours: float = Field(72, gt=0, le=720, description="B3, B4: how long the baseline lasts.")
    coverage_percent: float = Field(95, gt=0, le=100, description="B3, B4: the share of scans needed.")
    drift_microstrain: float = Field(
        10, gt=0, description="B3, B4 and the daemon's own check: how far an unloaded gauge may drift."
    )
    move_microstrain: float = Field(
        5, gt=0, description="B5 to B12: how far a gauge may move, unless `move_sigma` allows more."
    )
    move_sigma: float = Field(5, gt=0, description="B5 to B12: the same, in deviations of its baseline.")
    load_microstrain: float = Field(
        25, gt=0, description="A zero is refused, and B3 or B4 stops marking scans, under a load this large."
    )
    calm_s: float = Field(60, gt=0, le=600, description="A run's hands-off time before its first event.")
    settle_s: float = Field(20, gt=0, le=600, description="A run's hands-off time after each event.")
    recover_s: float = Field(120, gt=0, le=600, description="The same after a water spray, in B10 and B11.")
    timeout_s: float = Field(
        900, gt=0, le=7200, description="A run ends after this long without a key press, and alarms are back."
    )
