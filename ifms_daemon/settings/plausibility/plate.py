"""Judge the plate's material and proportions, and the ice's place on it."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.slips import LENGTH, SettingsWarning, UsualRange
from ifms_daemon.settings.sections.plate import PlateSettings

_STEEL_GPA = UsualRange(180, 220, {"Mpsi": 6.895, "1,000 kgf/cm2": 0.0981}, 200)
_ALUMINIUM_GPA = UsualRange(66, 75)
_SPAN_OVER_DEPTH = UsualRange(2.5, 17)
_RIB_SLENDERNESS = UsualRange(1.8, 30)
_WIDEST_BAY = 5  # times the median
_RUBBLE_M = 0.3  # the ice's top may well be this far above the plate


def material_warnings(plate: PlateSettings) -> Iterator[SettingsWarning]:
    if not _ALUMINIUM_GPA.holds(plate.youngs_modulus_gpa):
        yield from _STEEL_GPA.warnings("plate.youngs_modulus_gpa", plate.youngs_modulus_gpa)


def proportion_warnings(plate: PlateSettings) -> Iterator[SettingsWarning]:
    """Find one dimension that doesn't suit the others, though each could be right alone."""
    fix = "Give every dimension in metres."
    depth_m = plate.face_thickness_m + plate.rib_height_m
    if not _SPAN_OVER_DEPTH.holds(ratio := plate.width_m / depth_m):
        cause = (
            f"{plate.width_m:g} is {ratio:.3g} times the depth of face_thickness_m and rib_height_m together"
        )
        yield SettingsWarning("plate.width_m", f"{cause}, where 4 to 12 is usual. Is one in feet? {fix}")
    elif not _RIB_SLENDERNESS.holds(ratio := plate.rib_height_m / plate.rib_thickness_m):
        cause = f"rib_height_m is {ratio:.3g} times this, where 3 to 15 is usual"
        yield SettingsWarning(
            "plate.rib_thickness_m", f"{cause}. Are the two swapped, or is one in feet? {fix}"
        )
    edges = list(pairwise((0, *plate.rib_x_m, plate.height_m)))
    above, below = max(edges, key=lambda bay: bay[1] - bay[0])
    if below - above > _WIDEST_BAY * median(bottom - top for top, bottom in edges):
        key = "plate.height_m" if below == plate.height_m else "plate.rib_x_m"
        cause = f"the plate has no rib from {above:g} to {below:g} m"
        yield SettingsWarning(key, f"{cause}. Is height_m in feet, or rib_x_m cut short? {fix}")


def ice_warnings(settings: Settings) -> Iterator[SettingsWarning]:
    ice = settings.ice
    height_m = settings.plate.height_m
    on_plate = UsualRange(0, 0.95 * height_m, LENGTH, height_m / 3)
    # Unless some of a stated thickness reaches the plate, no load can be found.
    highest_m = -max(_RUBBLE_M, ice.thickness_m / 2) if ice.thickness_m else -_RUBBLE_M
    for key, x_m in (("top_m", ice.top_m), ("waterline_x_m", ice.waterline_x_m)):
        if x_m is None:
            continue
        fix = "Give metres down from the plate's top edge, not a depth of water or a height above the lake."
        if x_m > on_plate.high:
            cause = f"{x_m:g} puts the ice below a plate that is {height_m:g} m high."
            yield SettingsWarning(f"ice.{key}", f"{cause} {on_plate.likely_slip(x_m)} {fix}")
        elif x_m < highest_m or (ice.thickness_m and x_m + ice.thickness_m < 0.05 * height_m):
            cause = f"{x_m:g} puts the ice above the plate. Is the sign wrong?"
            yield SettingsWarning(f"ice.{key}", f"{cause} {fix}")
    if settings.auxiliary_of("water_level") and ice.waterline_x_m is None and ice.top_m is None:
        message = "is not set, so the water level that the logger reads can't place the ice. Set it."
        yield SettingsWarning("ice.waterline_x_m", message)
