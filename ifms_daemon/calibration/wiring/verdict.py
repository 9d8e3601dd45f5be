"""The verdict on a station's wiring, from a sample of its loaded scans."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drivers.arrays import Floats
from drivers.times import format_time
from ifms_daemon.calibration.procedure.verdict import Verdict
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.wiring.evidence import Scorer, Wiring
from ifms_daemon.calibration.wiring.patterns import prototypes_of
from ifms_daemon.calibration.wiring.sample import LEAST_MICROSTRAIN, LoadSample
from ifms_daemon.calibration.wiring.search import Found, climb, weigh
from ifms_daemon.mechanics.influence import Influence

_FEWEST_SCANS = 20
_SCANS_A_GROUP = 50
_MOST_CHANNEL_SETS = 4
_LEAST_MICROSTRAIN = 40
# Other zeros than the calibration's must fit this much better, as the mean log ratio of a scan.
_OTHER_ZEROS = 1.0
# Ice hardly reaches a gauge whose strain stands for under this share of the pressure that another's does.
_HARDLY = 0.2
_LEAST_CONFIRMED = 0.6


@dataclass(frozen=True, slots=True)
class GaugeMend:
    """How one gauge is really wired."""

    read_from: str  # the gauge under whose name it is logged
    reversed: bool
    zero: float | None = None  # of that channel, if the wires were crossed after the zero was taken


@dataclass(frozen=True, slots=True)
class WiringVerdict:
    verdict: Verdict
    reasons: tuple[str, ...] = ()
    gauges: tuple[str, ...] = ()  # those that are swapped or reversed
    mend: Mapping[str, GaugeMend] = field(default_factory=dict)  # empty unless it is sure
    confirmed: tuple[str, ...] = ()
    unjudged: tuple[str, ...] = ()
    facts: tuple[str, ...] = ()
    period_us: tuple[int, int] | None = None

    def record(self) -> dict[str, Any]:
        """Return the verdict under its published keys."""
        start, end = map(format_time, self.period_us) if self.period_us else (None, None)
        return {
            "verdict": self.verdict,
            "gauges": list(self.gauges),
            "reasons": list(self.reasons),
            "not_judged": list(self.unjudged),
            "facts": list(self.facts),
            "start": start,
            "end": end,
            "confirmed": list(self.confirmed),
            "mend": {
                name: {"read_from": each.read_from, "reversed": each.reversed, "zero": each.zero}
                for name, each in self.mend.items()
            },
        }


def judge_wiring(scale: Scale, influence: Influence, sample: LoadSample) -> WiringVerdict:
    """Find the gauges that are swapped or reversed, beyond what the calibration already mends."""
    channels = _Channels(scale)
    stated = channels.zeros
    rest = None if sample.rest is None else np.where(np.isnan(sample.rest), stated - stated[-1], sample.rest)
    if np.isfinite(stated).sum() < 3:
        if rest is None:
            return WiringVerdict("incomplete", ("there is no zero: run `ifms calibrate zero`",))
        stated = rest
    # The level at rest serves as a second opinion on the zeros, where it differs from them.
    if (
        rest is not None
        and not np.nanmax(abs(rest - stated + stated[-1])) > LEAST_MICROSTRAIN + channels.noise
    ):
        rest = None
    groups = _loaded_groups(sample, [stated] if rest is None else [stated, rest], channels.noise)
    if sum(group.shape[1] for group in groups) < _FEWEST_SCANS:
        return WiringVerdict("incomplete", ("too few scans have a changing load: it takes moving ice",))
    scorer = Scorer(prototypes_of(influence), groups, channels.gains, channels.noise, channels.has_reference)
    start = channels.wiring

    zeros = stated
    remarks = []
    best, agreement = climb(scorer, start, lambda _: stated)
    if stated is channels.zeros and channels.zeros_differ:
        moved, with_moved = climb(scorer, start, channels.zeros_moved_to)
        if moved.channels != start.channels and with_moved.over(agreement) > _OTHER_ZEROS:
            zeros = channels.zeros_moved_to(moved)
            best, agreement = climb(scorer, moved, lambda _: zeros)
            remarks = ["the wires were crossed after the zero was taken"]
    zeros_moved = zeros is not stated
    if rest is not None:
        from_rest, with_rest = climb(scorer, start, lambda _: rest)
        if with_rest.over(agreement) > _OTHER_ZEROS:
            zeros_moved = zeros_moved and from_rest == best
            zeros = rest
            best = from_rest
            at = format_time(sample.rest_us or 0)
            remarks.append(f"the zeros don't fit, so the steady level at {at} stood in for them")
    found = weigh(scorer, start, best, zeros)
    facts = (
        f"{sample.count:,} scans under moving ice; different loads among them: at least {found.loads}",
        *remarks,
    )
    hardly = _hardly_strained(scorer, influence, found.wiring, zeros)
    return _verdict(channels, found, hardly, zeros_moved, facts, sample.period_us)


class _Channels:
    """What the calibration says of each channel, in the order of a `LoadSample`'s rows."""

    def __init__(self, scale: Scale) -> None:
        settings = scale.settings
        self.has_reference = settings.reference is not None
        self.names = [*scale.names, *filter(None, [settings.reference])]
        self.gauges = [scale.calibration.gauges[name] for name in self.names]
        self._units = [settings.gauges[name].unit for name in self.names]
        self._per_unit = np.array([settings.gauges[name].strain_per_unit * 1e6 for name in self.names])
        no_reference = [0] * (not self.has_reference)
        zeros = np.array([gauge.zero for gauge in self.gauges], np.float64) * self._per_unit
        self.zeros = np.concatenate([zeros, no_reference])
        self.zeros_differ = len({gauge.zero for gauge in self.gauges}) > 1
        self.gains = np.array([*scale.gains, 1])
        # The search needs one figure, and a coarse step acts as noise.
        own = [
            np.hypot(
                gauge.noise_microstrain / 2 ** (self.has_reference / 2), gauge.step_microstrain / 12**0.5
            )
            for gauge in self.gauges
        ]
        self.noise = float(np.median(own))
        read = [
            self.names.index(gauge.read_from) if gauge.read_from in self.names else row
            for row, gauge in enumerate(self.gauges)
        ]
        signs = [-1 if gauge.reversed else 1 for gauge in self.gauges[: len(scale.names)]]
        self.wiring = Wiring((*read, len(read))[: len(signs) + 1], (*signs, 1))

    def zeros_moved_to(self, wiring: Wiring) -> Floats:
        """Return the channels' zeros if each gauge took its zero along to its channel in this wiring."""
        zeros = self.zeros.copy()
        for old, new in zip(self.wiring.channels, wiring.channels, strict=True):
            if old != new and self._units[old] == self._units[new]:
                zeros[new] = self.zeros[old] / self._per_unit[old] * self._per_unit[new]
        return zeros


def _loaded_groups(sample: LoadSample, zeros: list[Floats], noise: float) -> list[Floats]:
    """Pick scans that are loaded under any of these zeros, in groups of like size.

    The sets with the most channels come first, since they tell the most.
    """
    loaded = []
    for scans in sample.groups:
        lengths = [
            np.sqrt(np.nansum(np.square((apparent := scans - each[:, None]) - apparent[-1]), axis=0))
            for each in zeros
        ]
        length = np.min(lengths, axis=0)
        least = max(_LEAST_MICROSTRAIN, 12 * noise, 0.1 * np.quantile(length, 0.9))
        if (length > least).sum() >= _FEWEST_SCANS / 2:
            loaded.append((scans[:, length > least], length[length > least]))
    loaded.sort(key=lambda each: -np.isfinite(each[0][:, 0]).sum() * min(len(each[1]), _SCANS_A_GROUP))
    groups = []
    for number, (scans, length) in enumerate(loaded[:_MOST_CHANNEL_SETS]):
        parts = 1 if number else 3
        spread = np.unique(np.linspace(0, len(length) - 1, parts * _SCANS_A_GROUP).astype(np.int64))
        groups += np.array_split(scans[:, spread[np.argsort(length[spread])]], parts, axis=1)
    return groups


def _hardly_strained(scorer: Scorer, influence: Influence, wiring: Wiring, zeros: Floats) -> set[int]:
    """Return the gauges that this ice hardly reached, R0 among them. One that was never read is not."""
    strain = np.hstack([wiring.strain(group - zeros[:, None], scorer.gains) for group in scorer.groups])
    sizes = np.array(
        [np.sqrt(np.mean(row[read] ** 2)) if (read := np.isfinite(row)).any() else np.nan for row in strain]
    )
    sizes = np.sqrt(np.maximum(sizes**2 - 2 * scorer.noise**2, 0))
    pressures = sizes / np.abs(influence.strain).sum(axis=1)
    return {*np.flatnonzero(pressures < _HARDLY * np.nanmax(pressures)).tolist(), len(strain)}


def _verdict(
    channels: _Channels,
    found: Found,
    hardly: set[int],
    zeros_moved: bool,
    facts: tuple[str, ...],
    period_us: tuple[int, int] | None,
) -> WiringVerdict:
    names = channels.names
    if not found.fits:
        reason = "no wiring makes the readings fit any ice: check the zeros, the gains and the gauges"
        return WiringVerdict("incomplete", (reason,), facts=facts, period_us=period_us)
    start = channels.wiring
    in_doubt = {gauge for gauges in found.open_questions for gauge in gauges}
    changed = found.wiring.differences(start)
    loaded = range(len(start.channels) - 1)
    confirmed = tuple(names[gauge] for gauge in loaded if gauge not in in_doubt and gauge not in changed)
    # Two gauges that the ice hardly reaches read alike, so mixing them up has changed no figure yet.
    weighty = [gauges for gauges in found.open_questions if not hardly.issuperset(gauges)]
    unreached = [names[gauge] for gauge in loaded if gauge in in_doubt and gauge in hardly]
    unjudged = (f"{', '.join(unreached)}, which this ice hardly strained",) if unreached else ()
    if found.wrong and found.has_rival:
        reason = "several gauges are crossed, but it takes more varied ice to tell which"
        return WiringVerdict("fail", (reason,), facts=facts, period_us=period_us)
    if found.wrong:
        mend = _mend(channels, found.wiring, zeros_moved)
        reasons = _faults(names, start, found.wiring)
        if doubts := [gauges for gauges in weighty if set(gauges) & set(changed)]:
            reasons.append(f"the mend is not sure yet, since {_questions(names, doubts)}")
            mend = {}
        gauges = tuple(names[gauge] for gauge in changed)
        return WiringVerdict("fail", tuple(reasons), gauges, mend, confirmed, unjudged, facts, period_us)
    if not weighty and len(confirmed) >= _LEAST_CONFIRMED * len(loaded):
        return WiringVerdict("pass", (), (), {}, confirmed, unjudged, facts, period_us)
    reason = f"it takes more varied ice, since {_questions(names, weighty or list(found.open_questions))}"
    return WiringVerdict("incomplete", (reason,), (), {}, confirmed, unjudged, facts, period_us)


def _mend(channels: _Channels, wiring: Wiring, zeros_moved: bool) -> dict[str, GaugeMend]:
    start = channels.wiring
    return {
        channels.names[gauge]: GaugeMend(
            channels.names[wiring.channels[gauge]],
            wiring.signs[gauge] < 0,
            channels.gauges[start.channels[gauge]].zero if zeros_moved else None,
        )
        for gauge in wiring.differences(start)
    }


def _faults(names: list[str], start: Wiring, wiring: Wiring) -> list[str]:
    """Word what is wrong with the wiring in force."""
    faults = []
    for gauge in wiring.differences(start):
        taken_for = start.channels.index(wiring.channels[gauge])
        if taken_for != gauge and wiring.channels[taken_for] != start.channels[gauge]:
            faults.append(f"{names[gauge]} is read as {names[taken_for]}")
        elif taken_for > gauge:
            faults.append(f"{names[gauge]} and {names[taken_for]} are swapped")
        if wiring.signs[gauge] != start.signs[taken_for]:
            faults.append(f"{names[gauge]} is reversed")
    return faults


def _questions(names: list[str], questions: list[tuple[int, ...]]) -> str:
    worded = [
        f"{names[gauges[0]]} may be " + (f"swapped with {names[gauges[1]]}" if gauges[1:] else "reversed")
        for gauges in questions[:3]
    ]
    return ", ".join(worded) + (f", and {len(questions) - 3} more are open" if len(questions) > 3 else "")
