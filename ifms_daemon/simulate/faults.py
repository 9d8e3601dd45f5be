"""What goes wrong with a gauge or its wiring. On the reference gauge, any of these is an R0 failure."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.simulate.chance import keys, uniform

# Each kind's usual size: in microstrain, but an hour's worth for `drifting` and a ratio for `gain`.
USUAL_SIZES: Mapping[str, float] = MappingProxyType(
    {
        "open": 0,
        "stuck": 0,
        "spiking": 800,
        "drifting": 60,
        "step": 100,
        "loose": 60,
        "moisture": 40,
        "gain": 0.05,
    }
)

_SPIKE_CHANCE = 0.05
_WETTING_S = 2
_DRYING_S = 30


@dataclass(frozen=True, slots=True)
class GaugeFault:
    """A fault on one gauge. Times are seconds from the rig's start; with no start, it grows from 0 s."""

    kind: str
    gauge: str
    start_s: float = -math.inf
    end_s: float = math.inf
    size: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in USUAL_SIZES:
            raise ValueError(f"{self.kind!r} is not one of {', '.join(USUAL_SIZES)}")

    def applied(
        self, strain: Floats, loaded: Floats, seconds: Floats, healthy_at: Callable[[float], float], seed: int
    ) -> Floats:
        """Return what is read in place of `strain`, of which the ice gives `loaded`. NaN is open circuit."""
        size = USUAL_SIZES[self.kind] if self.size is None else self.size
        lasting = (self.start_s <= seconds) & (seconds < self.end_s)
        onset_s = 0 if math.isinf(self.start_s) else self.start_s
        age_s = np.maximum(np.minimum(seconds, self.end_s) - onset_s, 0)
        when, how_far = uniform(
            keys(seed, f"{self.gauge} fails", f"{self.gauge} errs"), np.floor(seconds * 10).astype(np.int64)
        )
        match self.kind:
            case "open":
                return np.where(lasting, np.nan, strain)
            case "stuck":
                return np.where(lasting, healthy_at(onset_s), strain)
            case "gain":
                return strain + lasting * size * loaded
            case "spiking":
                share = lasting * (when < _SPIKE_CHANCE) * np.sign(how_far - 0.5)
            case "drifting":
                share = age_s / 3600
            case "loose":
                # A bad contact only ever adds resistance.
                share = lasting * (when < 0.8) * (0.3 + 0.7 * how_far)
            case "moisture":
                # Water shunts the gauge, so it reads low until it has dried.
                drying = np.exp(-np.maximum(seconds - self.end_s, 0) / _DRYING_S)
                share = np.expm1(-age_s / _WETTING_S) * drying
            case _:
                share = lasting * 1.0
        return np.asarray(strain + size * 1e-6 * share)
