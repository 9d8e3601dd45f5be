"""A window record as one readable line."""

from collections.abc import Mapping
from typing import Any


def window_line(record: Mapping[str, Any]) -> str:
    verdict = f"{record['quality']} {record['flags']}".strip()
    if record["local_peak_mpa"] is None:
        return f"{record['time']}  no pressure  {verdict}"
    low = record["local_peak_low_mpa"]
    high = record["local_peak_high_mpa"]
    interval = "" if low is None else f" ({low:.2f} to {high:.2f})"
    return (
        f"{record['time']}  {record['local_peak_mpa']:5.2f} MPa{interval}"
        f"  {record['line_load_kn_m']:5.0f} kN/m  {record['scans']:3d} scans  {record['method']}  {verdict}"
    )
