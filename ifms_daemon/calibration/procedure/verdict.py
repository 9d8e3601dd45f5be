"""What a judge finds. A fault makes a fail; else missing evidence makes it incomplete; else it passes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from drivers.times import format_time
from ifms_daemon.calibration.procedure.checklist import CHECKLIST

Verdict = Literal["pass", "fail", "incomplete"]


@dataclass(frozen=True, slots=True)
class GaugeResult:
    """One gauge's verdict. `microstrain` is its scatter in B2, drift in B3 and B4, movement from B5 on."""

    gauge: str
    verdict: Verdict
    reason: str = ""
    microstrain: float | None = None
    kpa: float | None = None  # the uniform pressure that would read the same
    limit_microstrain: float | None = None
    noise_microstrain: float | None = None
    reading: float | None = None  # B1, B2: the mean, in the gauge's own unit
    lasting_microstrain: float | None = None
    recovery_s: float | None = None  # from an event's end until back within the limit; None if it never was
    temperature_microstrain_c: float | None = None
    r0_mismatch: float | None = None

    def record(self) -> dict[str, Any]:
        """Return the result under its stored and published keys."""
        return {
            "gauge": self.gauge,
            "verdict": self.verdict,
            "reason": self.reason,
            "microstrain": self.microstrain,
            "kpa": self.kpa,
            "limit_microstrain": self.limit_microstrain,
            "noise_microstrain": self.noise_microstrain,
            "reading": self.reading,
            "lasting_microstrain": self.lasting_microstrain,
            "recovery_s": self.recovery_s,
            "temperature_microstrain_c": self.temperature_microstrain_c,
            "r0_mismatch": self.r0_mismatch,
        }


@dataclass(frozen=True, slots=True)
class Trace:
    """Each gauge's strain after R0, thinned for plotting."""

    time_us: tuple[int, ...]
    microstrain: dict[str, tuple[float | None, ...]]


@dataclass(frozen=True, slots=True)
class Judgement:
    """All that a judge found in one test."""

    results: tuple[GaugeResult, ...] = ()
    faults: tuple[str, ...] = ()  # that are no gauge's, such as the clock's
    missing: tuple[str, ...] = ()  # evidence without which the test can't pass
    unjudged: tuple[str, ...] = ()  # criteria that the evidence says nothing of
    facts: tuple[str, ...] = ()
    period_us: tuple[int, int] | None = None
    trace: Trace | None = None

    @property
    def gauges(self) -> list[str]:
        """The gauges at fault."""
        return [result.gauge for result in self.results if result.verdict == "fail"]

    @property
    def verdict(self) -> Verdict:
        if self.faults or self.gauges:
            return "fail"
        whole = self.results and all(result.verdict == "pass" for result in self.results)
        return "pass" if whole and not self.missing else "incomplete"

    @property
    def reasons(self) -> list[str]:
        """Why it did not pass, the faults first."""
        return [*self._of_gauges("fail"), *self.faults, *self.missing, *self._of_gauges("incomplete")]

    def adding(self, other: "Judgement") -> "Judgement":
        """Return this judgement with another's findings on the rig as a whole."""
        return replace(
            self,
            faults=self.faults + other.faults,
            missing=self.missing + other.missing,
            unjudged=self.unjudged + other.unjudged,
            facts=self.facts + other.facts,
        )

    def record(self) -> dict[str, Any]:
        """Return the judgement under its stored and published keys."""
        start, end = map(format_time, self.period_us) if self.period_us else (None, None)
        return {
            "verdict": self.verdict,
            "gauges": self.gauges,
            "reasons": self.reasons,
            "not_judged": list(self.unjudged),
            "facts": list(self.facts),
            "start": start,
            "end": end,
            "results": [result.record() for result in self.results],
        }

    def _of_gauges(self, verdict: Verdict) -> Iterable[str]:
        sharing: dict[str, list[str]] = {}
        for result in self.results:
            if result.verdict == verdict:
                sharing.setdefault(result.reason, []).append(result.gauge)
        return (f"{', '.join(gauges)}: {reason}" for reason, gauges in sharing.items())


def columns_of(record: Mapping[str, Any]) -> dict[str, str]:
    """Return the keys of the figures that a verdict's record has for any gauge, with their headings."""
    procedure = CHECKLIST[record["test"]]
    headings = {
        "reading": "reading",
        "microstrain": {"no_load": "scatter", "baseline": "drift"}.get(procedure.kind, "moved") + ", µε",
        "kpa": "as kPa",
        "limit_microstrain": "limit, µε",
        "noise_microstrain": "noise, µε",
        "lasting_microstrain": "lasting, µε",
        "recovery_s": "recovery, s",
        "temperature_microstrain_c": "µε/°C",
    }
    del headings["noise_microstrain" if procedure.wet else "recovery_s"]  # to fit 80 columns
    return {
        key: text
        for key, text in headings.items()
        if any(each[key] is not None for each in record["results"])
    }


def cells_of(result: Mapping[str, Any], columns: Iterable[str]) -> list[str | None]:
    """Format one gauge's figures for these columns."""
    decimals = {"reading": 5, "temperature_microstrain_c": 3, "noise_microstrain": 2, "recovery_s": 0}
    return [None if result[key] is None else f"{result[key]:z.{decimals.get(key, 1)}f}" for key in columns]


def figure(value: float, decimals: int = 2) -> float | None:
    """Round a number for a result, or return None if it is unknown."""
    return round(float(value), decimals) + 0.0 if abs(value) < float("inf") else None
