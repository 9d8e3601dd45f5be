"""The window record: as columns for replay, and one at a time for the daemon."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.times import format_time

Value = float | int | str | None

# Every field after `time`, in order, with the one type that it keeps in every sink.
FIELDS: Mapping[str, type] = MappingProxyType(
    {
        "scans": int,
        "quality": str,
        "flags": str,
        "method": str,
        "peak_mpa": float,
        "local_peak_mpa": float,
        "line_load_kn_m": float,
        "force_kn": float,
        "centre_m": float,
        "local_peak_low_mpa": float,
        "local_peak_high_mpa": float,
        "line_load_low_kn_m": float,
        "line_load_high_kn_m": float,
        "mean_line_load_kn_m": float,
        "opit1_peak_mpa": float,
        "opit1_line_load_kn_m": float,
        "opit2_peak_mpa": float,
        "opit2_line_load_kn_m": float,
        "opit2_terms": int,
        "sbt_peak_mpa": float,
        "ice_top_m": float,
        "ice_thickness_m": float,
        "calibration": str,
        "centre_y_m": float,
    }
)

PROFILE_DEPTHS = 31


def decimals_of(field: str) -> int:
    """Figures are rounded far below their error: to 0.1 kPa, 10 N, 10 N/m and 0.1 mm."""
    return 2 if field.endswith(("_kn", "_kn_m")) else 4


def profile_depths_m(plate_height_m: float) -> Floats:
    """The fixed depths of every profile, evenly spaced from the top edge to the bottom."""
    return np.round(np.linspace(0, plate_height_m, PROFILE_DEPTHS), 4)


@dataclass(frozen=True, slots=True)
class Profile:
    """The pressure, to 1 kPa, at `profile_depths_m` in the window's scan with the highest local peak."""

    pressure_mpa: tuple[float, ...]
    low_mpa: tuple[float, ...] | None = None
    high_mpa: tuple[float, ...] | None = None


@dataclass(frozen=True, slots=True)
class Detail:
    """What a window holds beyond its flat record."""

    profile: Profile | None
    # Each gauge's strain of the greatest size in the window, to 0.1 microstrain, doubted readings included.
    # The reference's is its own apparent strain. A gauge without a number in the window is absent.
    microstrain: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Window:
    time_us: int
    fields: Mapping[str, Value]  # all of FIELDS; None where unknown, never NaN
    detail: Detail | None = None

    def record(self) -> dict[str, Value]:
        """The flat record, ready for JSON."""
        return {"time": format_time(self.time_us), **self.fields}

    def number(self, field: str) -> float | None:
        value = self.fields[field]
        return None if value is None else float(value)


@dataclass(frozen=True, slots=True)
class Labels:
    """A column of a few distinct texts: row i reads `texts[codes[i]]`."""

    codes: Ints
    texts: Sequence[str | None]

    def tolist(self) -> list[str | None]:
        return [self.texts[code] for code in self.codes.tolist()]


@dataclass(frozen=True, slots=True)
class Records:
    """Windows in time order. `numbers` has the int and float fields, NaN where unknown; `labels` the rest."""

    time_us: Ints
    numbers: Mapping[str, Floats]
    labels: Mapping[str, Labels]
    details: Sequence[Detail] | None = None

    @classmethod
    def of(cls, windows: Sequence[Window]) -> "Records":
        numbers, labels = {}, {}
        for name, kind in FIELDS.items():
            column = [window.fields[name] for window in windows]
            if kind is str:
                code_of = {text: code for code, text in enumerate(dict.fromkeys(column))}
                codes = np.array([code_of[text] for text in column], np.int64)
                labels[name] = Labels(codes, [None if text is None else str(text) for text in code_of])
            else:
                numbers[name] = np.array(column, np.float64)
        return cls(np.array([window.time_us for window in windows], np.int64), numbers, labels)

    def __len__(self) -> int:
        return len(self.time_us)

    def between(self, start_us: int | None, end_us: int | None) -> "Records":
        """The windows that end from `start_us` until just before `end_us`."""
        rows = slice(
            *(
                None if edge is None else int(np.searchsorted(self.time_us, edge))
                for edge in (start_us, end_us)
            )
        )
        return Records(
            self.time_us[rows],
            {name: column[rows] for name, column in self.numbers.items()},
            {name: Labels(column.codes[rows], column.texts) for name, column in self.labels.items()},
            None if self.details is None else self.details[rows],
        )

    def windows(self) -> list[Window]:
        columns = [
            self.labels[name].tolist()
            if kind is str
            else [None if value != value else kind(value) for value in self.numbers[name].tolist()]
            for name, kind in FIELDS.items()
        ]
        details: Sequence[Detail | None] = self.details or [None] * len(self)
        return [
            Window(time_us, MappingProxyType(dict(zip(FIELDS, row, strict=True))), detail)
            for time_us, detail, *row in zip(self.time_us.tolist(), details, *columns, strict=True)
        ]
