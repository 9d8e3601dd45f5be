"""Write window records, as they come, to NetCDF for an archive: CF-1.9, with ACDD-1.3 attributes."""

import json
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from drivers.errors import InputError
from drivers.times import format_time, host_time_us
from drivers.whole_file import whole_path
from ifms_daemon import __version__
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US, Calibration
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.pipeline.windows.records import FIELDS, PROFILE_DEPTHS, Labels, Records, profile_depths_m
from ifms_daemon.replay.source import Provenance

QUALITIES = ("good", "suspect", "bad", "test")  # a flag's value is its place here, so the order never changes

_CHUNK_ROWS = 4096
_UNITS = {"_mpa": "MPa", "_kn_m": "kN m-1", "_kn": "kN", "_m": "m"}
_LONG_NAMES = {
    "scans": "number of scans in the window",
    "quality": "quality of the window's figures",
    "flags": "reasons for the quality, separated by spaces",
    "method": "method that gave the leading figures",
    "peak_mpa": "highest ice pressure",
    "local_peak_mpa": "highest ice pressure averaged over 0.15 m of height",
    "line_load_kn_m": "ice force per unit of width",
    "force_kn": "ice force on the plate",
    "centre_m": "centre of the load, down from the plate's top edge",
    "centre_y_m": "centre of the load, from the plate's centre line",
    "local_peak_low_mpa": "lower end of the local peak's 90 % interval",
    "local_peak_high_mpa": "upper end of the local peak's 90 % interval",
    "line_load_low_kn_m": "lower end of the line load's 90 % interval",
    "line_load_high_kn_m": "upper end of the line load's 90 % interval",
    "mean_line_load_kn_m": "ice force per unit of width, averaged over the window",
    "opit1_peak_mpa": "highest ice pressure by OPIT I",
    "opit1_line_load_kn_m": "ice force per unit of width by OPIT I",
    "opit2_peak_mpa": "highest ice pressure by OPIT II",
    "opit2_line_load_kn_m": "ice force per unit of width by OPIT II",
    "opit2_terms": "number of terms that OPIT II kept",
    "sbt_peak_mpa": "highest ice pressure by strip beam theory",
    "ice_top_m": "top of the ice, down from the plate's top edge",
    "ice_thickness_m": "thickness of the ice",
    "calibration": "name of the calibration in force",
}
_PROFILES = {
    "pressure_mpa": "ice pressure in the window's scan with the highest local peak",
    "pressure_low_mpa": "lower end of that pressure's 90 % interval",
    "pressure_high_mpa": "upper end of that pressure's 90 % interval",
}
# Those that bear on a figure. The others hold addresses and secrets.
_SECTIONS = {"plate", "gauges", "auxiliary", "sampling", "ice", "window", "inverse", "quality"}


@contextmanager
def netcdf_writer(path: Path, provenance: Provenance) -> Iterator[Callable[[Records], None]]:
    """Yield a writer of records, which need their details. The file appears if the block ends well."""
    with whole_path(path) as draft:
        with _failure_of(path):
            dataset = netCDF4.Dataset(draft, "w")
        try:
            with _failure_of(path):
                archive = _NetcdfFile(dataset, provenance)

            def write(records: Records) -> None:
                with _failure_of(path):
                    archive.append(records)

            yield write
            with _failure_of(path):
                archive.finish()
        finally:
            with _failure_of(path):
                dataset.close()


@contextmanager
def _failure_of(path: Path) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, OSError) as error:
        raise InputError(path, f"can't be written ({error})", "Check that its disk has room.") from None


class _NetcdfFile:
    def __init__(self, dataset: Any, provenance: Provenance) -> None:
        self._dataset = dataset
        self._settings = provenance.settings
        self._provenance = provenance
        self._rows = 0
        self._span_us: tuple[int, int] | None = None
        self._calibrations: set[str | None] = set()
        self._add_coordinates()
        for name, kind in FIELDS.items():
            self._add_field(name, kind)
        for name, long_name in _PROFILES.items():
            profile = self._variable(name, "f4", "depth", fill=np.nan)
            profile.setncatts(
                _described(long_name, "modelResult") | {"units": "MPa", "ancillary_variables": "quality"}
            )

    def append(self, records: Records) -> None:
        for first in range(0, len(records), _CHUNK_ROWS):
            last = min(first + _CHUNK_ROWS, len(records)) - 1
            self._append(records.between(int(records.time_us[first]), int(records.time_us[last]) + 1))

    def finish(self) -> None:
        settings = self._settings
        made = format_time(host_time_us())
        attributes = {
            "Conventions": "CF-1.9, ACDD-1.3",
            "title": f"Ice loads at {settings.station.id}",
            "summary": (
                "Ice pressure and load on a ribbed steel plate, from its strain gauges. Each pressure and "
                f"load is the highest of the scans in the {settings.window.length_s:g} s up to its time."
            ),
            "keywords": "ice load, ice pressure, line load, ice thickness, strain gauge",
            "id": str(uuid.uuid4()),
            "source": f"strain gauges on a steel plate; {self._provenance.origin}",
            "platform": settings.station.id,
            "instrument": "Ice Force Measurement System",
            "processing_level": "derived from measured strain, with automatic quality control",
            "standard_name_vocabulary": "CF Standard Name Table",
            "date_created": made,
            "history": f"{made} computed by ifms {__version__}",
            "product_version": __version__,
            "time_coverage_resolution": f"PT{settings.window.step_s:g}S",
            "ifms_version": __version__,
            "ifms_settings": settings.model_dump_json(include=_SECTIONS),
            "ifms_calibrations": json.dumps(list(map(_calibration_document, self._used_calibrations()))),
        }
        if self._span_us:
            first_us, last_us = self._span_us
            attributes["time_coverage_start"] = format_time(first_us)
            attributes["time_coverage_end"] = format_time(last_us)
            attributes["time_coverage_duration"] = f"PT{(last_us - first_us) / 1e6:.10g}S"
        self._dataset.setncatts(attributes)

    def _add_coordinates(self) -> None:
        dataset = self._dataset
        dataset.createDimension("time", None)
        dataset.createDimension("depth", PROFILE_DEPTHS)
        dataset.createDimension("ends", 2)
        self._variable("time", "i8").setncatts(
            _described("end of the window", "coordinate")
            | {"standard_name": "time", "axis": "T", "calendar": "standard", "bounds": "time_bounds"}
            | {"units": "milliseconds since 1970-01-01 00:00:00"}
        )
        self._variable("time_bounds", "i8", "ends")
        depth = dataset.createVariable("depth", "f8", ("depth",))
        depth.setncatts(
            _described("distance down from the plate's top edge", "coordinate")
            | {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"}
            | {"comment": "Zero is the plate's top edge, not the water's surface."}
        )
        depth[:] = profile_depths_m(self._settings.plate.height_m)

    def _add_field(self, name: str, kind: type) -> None:
        long_name = _LONG_NAMES.get(name, name.replace("_", " "))
        if name == "quality":
            self._variable(name, "i1").setncatts(
                _described(long_name, "qualityInformation")
                | {"standard_name": "quality_flag", "flag_meanings": " ".join(QUALITIES)}
                | {"flag_values": np.arange(len(QUALITIES), dtype=np.int8)}
            )
        elif kind is str:
            self._dataset.createDimension(f"{name}_length", self._longest(name))
            variable = self._variable(name, "S1", f"{name}_length")
            variable.setncatts(_described(long_name, "auxiliaryInformation") | {"_Encoding": "utf-8"})
        elif kind is int:
            variable = self._variable(name, "i4", fill=None if name == "scans" else -1)
            variable.setncatts(_described(long_name, "auxiliaryInformation") | {"units": "1"})
        else:
            unit = next((unit for suffix, unit in _UNITS.items() if name.endswith(suffix)), "1")
            attributes = _described(long_name, "modelResult") | {
                "units": unit,
                "ancillary_variables": "quality",
            }
            if unit != "m" and "_low_" not in name and "_high_" not in name:
                attributes["cell_methods"] = "time: mean" if name.startswith("mean_") else "time: maximum"
            if name == "ice_thickness_m":
                attributes["standard_name"] = "floating_ice_thickness"
            self._variable(name, "f8", fill=np.nan).setncatts(attributes)

    def _longest(self, name: str) -> int:
        """Allow for a text field's longest text, in bytes."""
        if name == "flags":
            return 128 + sum(2 * (len(gauge.encode()) + 14) for gauge in self._settings.gauges)
        names = (
            [each.name for each in self._provenance.conditions.calibrations] if name == "calibration" else []
        )
        return 32 + max((len(each.encode()) for each in names), default=0)

    def _variable(self, name: str, kind: str, *other_dimensions: str, fill: float | None = None) -> Any:
        chunk = (_CHUNK_ROWS, *(len(self._dataset.dimensions[each]) for each in other_dimensions))
        variable = self._dataset.createVariable(
            name, kind, ("time", *other_dimensions), "zlib", complevel=1, chunksizes=chunk, fill_value=fill
        )
        # Each chunk is written once. By default the library would keep 16 MB of them for every variable.
        variable.set_var_chunk_cache(2 * int(np.prod(chunk)) * np.dtype(kind).itemsize, 7, 1.0)
        variable.set_auto_chartostring(False)
        return variable

    def _append(self, records: Records) -> None:
        variables = self._dataset.variables
        rows = slice(self._rows, self._rows + len(records))
        self._rows = rows.stop
        self._span_us = (
            self._span_us[0] if self._span_us else int(records.time_us[0]),
            int(records.time_us[-1]),
        )
        self._calibrations.update(records.labels["calibration"].tolist())
        end_ms = records.time_us // 1000
        variables["time"][rows] = end_ms
        variables["time_bounds"][rows] = np.column_stack(
            (end_ms - round(self._settings.window.length_s * 1000), end_ms)
        )
        for name, kind in FIELDS.items():
            if name == "quality":
                labels = records.labels[name]
                variables[name][rows] = np.array([QUALITIES.index(text or "bad") for text in labels.texts])[
                    labels.codes
                ]
            elif kind is str:
                variables[name][rows] = _characters(records.labels[name], variables[name].shape[1])
            else:
                values = records.numbers[name]
                variables[name][rows] = (
                    np.nan_to_num(values, nan=-1).astype(np.int32) if kind is int else values
                )
        for name, values in zip(_PROFILES, _profiles(records), strict=True):
            variables[name][rows] = values

    def _used_calibrations(self) -> Sequence[Calibration]:
        conditions = self._provenance.conditions
        starts_us = [ALWAYS_US, *(each.valid_from_us for each in conditions.calibrations)]
        in_force = {
            (each.name, each.valid_from_us): each
            for each in (calibration_at(self._settings, conditions, start_us) for start_us in starts_us)
        }
        return [each for each in in_force.values() if each.name in self._calibrations]


def _described(long_name: str, content: str) -> dict[str, Any]:
    return {"long_name": long_name, "coverage_content_type": content}


def _characters(labels: Labels, length: int) -> Any:
    texts = [(text or "").encode() for text in labels.texts]
    fitted = [
        text if len(text) <= length else text[: length - 4].rpartition(b" ")[0] + b" ..." for text in texts
    ]
    return np.array(fitted, f"S{length}")[labels.codes].view("S1").reshape(-1, length)


def _profiles(records: Records) -> Any:
    """Return the pressure and its two bounds, each as (windows, depths)."""
    curves = np.full((len(_PROFILES), len(records), PROFILE_DEPTHS), np.nan, np.float32)
    before = None
    for row, detail in enumerate(records.details or ()):
        if (profile := detail.profile) and profile is before:
            curves[:, row] = curves[:, row - 1]
        elif profile:
            for at, curve in enumerate((profile.pressure_mpa, profile.low_mpa, profile.high_mpa)):
                curves[at, row] = curve or np.nan
        before = profile
    return curves


def _calibration_document(calibration: Calibration) -> dict[str, Any]:
    return {
        "name": calibration.name,
        "valid_from": None
        if calibration.valid_from_us <= ALWAYS_US
        else format_time(calibration.valid_from_us),
        "who": calibration.who,
        "why": calibration.why,
        "overridden": calibration.overridden,
        "doubt": calibration.doubt,
        "gauges": {
            name: {
                "zero": gauge.zero,
                "zero_per_day": gauge.zero_per_day,
                "gain": gauge.gain,
                "r0_mismatch": gauge.r0_mismatch,
                "noise_microstrain": gauge.noise_microstrain,
                "step_microstrain": gauge.step_microstrain,
                "read_from": gauge.read_from,
                "reversed": gauge.reversed,
            }
            for name, gauge in calibration.gauges.items()
        },
    }
