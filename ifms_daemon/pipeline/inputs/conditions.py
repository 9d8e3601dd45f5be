"""All that a record depends on besides the scans and the settings."""

from collections.abc import Sequence
from dataclasses import dataclass

from drivers.thickness import ThicknessReading
from ifms_daemon.pipeline.inputs.calibration import Calibration


@dataclass(frozen=True, slots=True)
class Conditions:
    # In the order made. Of those valid at a time, the latest `valid_from_us` wins, then the last made.
    # The settings' own zeros and gains hold before the first.
    calibrations: Sequence[Calibration] = ()
    thickness: Sequence[ThicknessReading] = ()
    # Calibration tests, each from its start until just before its end.
    test_spans_us: Sequence[tuple[int, int]] = ()
