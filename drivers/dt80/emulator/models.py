"""The loggers of the DT80 family, as far as they differ for IFMS."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LoggerModel:
    inputs: int  # each takes one four-wire gauge
    memory_mb: float


MODELS: Mapping[str, LoggerModel] = {
    "DT80": LoggerModel(5, 128),
    "DT85": LoggerModel(16, 128),
    "DT80-2GB": LoggerModel(5, 2048),
    "DT85-2GB": LoggerModel(16, 2048),
}
