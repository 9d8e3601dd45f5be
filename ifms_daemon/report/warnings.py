"""The warnings at the head of a report: whatever may make its figures wrong, or hide a higher load."""

from collections.abc import Iterator

from drivers.times import format_time
from ifms_daemon.document.markup import Html, notice
from ifms_daemon.report.findings import Findings
from ifms_daemon.report.words import duration, percent
from ifms_daemon.settings.plausibility.warnings import warnings_of

# A smaller share of the period is told under "Coverage and gaps" alone.
_NOTABLE_SHARE = 0.01


def warnings(findings: Findings) -> Iterator[Html]:
    summary = findings.summary
    for each in warnings_of(findings.source.settings):
        yield notice(f"A setting may be wrong, and the figures with it. {each}")
    yield from (notice(text, "bad") for text in _about_zeros(findings))
    if not summary.highest:
        zero = " Take a zero with `ifms calibrate zero`." * ("calibration:no_zero" in summary.flags)
        yield notice(f"No window in this period has figures outside a test.{zero}", "bad")
    else:
        if summary.highest[0] not in findings.timeline.highest["good_mpa"]:
            yield notice("The highest peak comes from a suspect window.")
        if (share := (summary.quality["bad"] + summary.quality["test"]) / summary.windows) > _NOTABLE_SHARE:
            cause = f"{percent(share)} of the windows have no figures, or were under test."
            yield notice(f"{cause} A higher load may have fallen there.")
    if findings.covered_share < 1 - _NOTABLE_SHARE:
        yield notice(
            f"Scans are missing for {duration(findings.missing_us)}. A higher load may have fallen there."
        )


def _about_zeros(findings: Findings) -> Iterator[str]:
    if findings.negative_load:
        yield findings.negative_load.warning()
    told = set()
    for name, each in findings.calibrations.items():
        # Later calibrations may carry the same zero over.
        if each.overridden and each.zeroed_us not in told:
            told.add(each.zeroed_us)
            when = format_time(each.zeroed_us) if each.zeroed_us else name
            yield f"The zero of {when} was taken with --force, although {each.overridden.rstrip('.')}."
        if each.doubt:
            yield f"The zeros of calibration {name} are in doubt: {each.doubt.rstrip('.')}."
