"""The stored calibrations as they take effect, whatever the order in which they were entered.

An entry determines only what it measured. All else it carries over from the entries that hold before it,
even if those were entered later. So gains from a laboratory test in September reach the whole winter,
though they are typed in after the spring zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration

FROM_THE_START_US = 0

# The fields of a gauge that each quantity in `Calibration.measured` stands for. The keys are stored.
QUANTITIES: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {
        "zero": ("zero", "zero_per_day"),
        "gain": ("gain",),
        "noise": ("noise_microstrain",),
        "step": ("step_microstrain",),
        "temperature": ("temperature_microstrain_c", "r0_mismatch"),
        "wiring": ("read_from", "reversed"),
    }
)
# These are stated after gain, so they follow a new one.
_AFTER_GAIN = ("noise", "step")
_UNMEASURED = GaugeCalibration(None)


def carried_over(stored: Sequence[Calibration]) -> list[Calibration]:
    """Return the entries, given in the order made, in the order in which they take over.

    In each, `measured` then lists all that was measured up to it. What it doesn't list is assumed.
    """
    sources: dict[tuple[str, str], GaugeCalibration] = {}
    result: list[Calibration] = []
    for entry in _in_order([_with_measured(entry, stored[:made]) for made, entry in enumerate(stored)]):
        own = entry.measured or {}
        for quantity in QUANTITIES.keys() & own.keys():
            sources |= {
                (name, quantity): entry.gauges[name] for name in own[quantity] if name in entry.gauges
            }
        names = dict.fromkeys([*entry.gauges, *(name for name, _ in sources)])
        measured = {
            quantity: gauges
            for quantity in QUANTITIES
            if (gauges := tuple(name for name in names if (name, quantity) in sources))
        }
        gauges_now = {name: _carried(name, entry.gauges.get(name), sources) for name in names}
        carried = replace(entry, gauges=gauges_now, measured=measured)
        if result and "zero" not in own:
            before = result[-1]
            doubt = entry.doubt if "doubt" in own else before.doubt
            carried = replace(carried, zeroed_us=before.zeroed_us, overridden=before.overridden, doubt=doubt)
        result.append(carried)
    return result


def _carried(
    name: str, own: GaugeCalibration | None, sources: Mapping[tuple[str, str], GaugeCalibration]
) -> GaugeCalibration:
    """Return the gauge with each quantity from the entry that last measured it."""
    found = {quantity: sources[name, quantity] for quantity in QUANTITIES if (name, quantity) in sources}
    own = own or next(iter(found.values()))
    gain = found.get("gain", own).gain
    values = {}
    for quantity, source in found.items():
        for field in QUANTITIES[quantity]:
            value = getattr(source, field)
            values[field] = value * abs(gain / source.gain) if quantity in _AFTER_GAIN else value
    return replace(own, **values)


def _in_order(entries: list[Calibration]) -> list[Calibration]:
    """Sort by time. The earliest zero, with all that was measured before it, holds from the start."""
    offered = [each.valid_from_us for each in entries if each.serves_earlier and _is_zero(each)]
    # The first release dated a first zero from the start, which an earlier zero now takes from it.
    entries = [
        replace(each, valid_from_us=each.zeroed_us)
        if each.valid_from_us == FROM_THE_START_US
        and each.zeroed_us
        and _is_zero(each)
        and any(time_us < each.zeroed_us for time_us in offered)
        else each
        for each in entries
    ]
    entries.sort(key=lambda each: each.valid_from_us)
    first = next((place for place, each in enumerate(entries) if _is_zero(each)), None)
    if first is not None and entries[first].serves_earlier:
        entries[: first + 1] = [
            replace(each, valid_from_us=min(each.valid_from_us, FROM_THE_START_US))
            for each in entries[: first + 1]
        ]
    return entries


def _is_zero(entry: Calibration) -> bool:
    return "zero" in (entry.measured or {})


def _with_measured(entry: Calibration, made_before: Sequence[Calibration]) -> Calibration:
    """Work out what an entry measured if it doesn't say: whatever it changed when it was entered."""
    if entry.measured is not None:
        return entry
    held = [each for each in made_before if each.valid_from_us <= entry.valid_from_us]
    before = max(reversed(held), key=lambda each: each.valid_from_us, default=Calibration("", 0, {}))
    zeroed = entry.zeroed_us is not None and entry.zeroed_us != before.zeroed_us
    measured: dict[str, tuple[str, ...]] = {"doubt": ()} if entry.doubt != before.doubt else {}
    for quantity, fields in QUANTITIES.items():
        changed = tuple(
            name
            for name, gauge in entry.gauges.items()
            if _differs(gauge, before.gauges.get(name, _UNMEASURED), fields)
            # Such an entry left a measured noise as it was when it changed the gain.
            or (
                quantity == "noise"
                and name in measured.get("gain", ())
                and _differs(gauge, _UNMEASURED, fields)
            )
        )
        # With no entry before it, what it didn't measure came from the settings, and only seems changed.
        from_settings = not held and (zeroed or quantity == "zero")
        if quantity == "zero" and zeroed:
            measured[quantity] = tuple(entry.gauges)
        elif changed and not from_settings:
            measured[quantity] = changed
    return replace(entry, measured=measured)


def _differs(one: GaugeCalibration, other: GaugeCalibration, fields: Sequence[str]) -> bool:
    return any(getattr(one, field) != getattr(other, field) for field in fields)
