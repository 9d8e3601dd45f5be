"""The scans or records of a period, from logs or from the store: the one way in for every command."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.errors import InputError
from drivers.scans import ScanBlock
from drivers.tables.hints import Hints
from drivers.thickness import ThicknessReading
from drivers.times import format_time
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Output, warm_up_span_us
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.pipeline.windows.spans import TICK_US
from ifms_daemon.replay import inputs
from ifms_daemon.replay.period import Period
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store

if TYPE_CHECKING:
    from drivers.logs.archive.archive import Archive

# Told what is being done, and the fraction of it that is done.
Progress = Callable[[str, float], None]


@dataclass(frozen=True, slots=True)
class Provenance:
    """What some records were made from."""

    settings: Settings
    conditions: Conditions
    origin: str  # of the scans, in words


@dataclass
class Source:
    settings: Settings
    store: Store | None  # for reading; with logs, only if the station has one
    archive: "Archive | None" = None
    progress: Progress = lambda _what, _fraction: None
    thickness: Sequence[ThicknessReading] | None = None  # in place of the store's
    calibrations: Sequence[Calibration] | None = None  # in place of the store's
    notes: list[str] = field(default_factory=list)
    jobs: int = 1  # the most processes to compute with; 0 is one for each core

    @property
    def files(self) -> list[Path]:
        return self.archive.files if self.archive else []

    @property
    def span(self) -> tuple[int, int] | None:
        """Return the first scan's time and the last's."""
        if self.archive:
            return self.archive.span
        return self.store.scans.span() if self.store else None

    def require_scans(self, start_us: int | None = None, end_us: int | None = None) -> None:
        if not (span := self.span):
            fix = "Name logs, or fill it with `ifms run` or `ifms replay --import`."
            raise InputError(self.settings.station.data_dir, "the store holds no scans", fix)
        if (start_us, end_us) != (None, None) and next(self.scans(start_us, end_us), None) is None:
            fix = f"The scans run from {format_time(span[0])} to {format_time(span[1])}."
            raise InputError("--start and --end", "no scan lies in this period", fix)

    def scans(self, start_us: int | None = None, end_us: int | None = None) -> Iterator[ScanBlock]:
        """Yield the period's scans in time order, each once, with the settings' channels."""
        if self.archive:
            return self.archive.scans(start_us, end_us)
        return self.store.scans.read(start_us, end_us, self.settings.channels) if self.store else iter(())

    def conditions(self, start_us: int | None = None, end_us: int | None = None) -> Conditions:
        stored = self.store.conditions(start_us, end_us) if self.store else Conditions()
        return replace(
            stored,
            thickness=stored.thickness if self.thickness is None else self.thickness,
            calibrations=stored.calibrations if self.calibrations is None else self.calibrations,
        )

    def calibrations_in_force(self) -> Sequence[Calibration]:
        if self.calibrations is not None:
            return self.calibrations
        return self.store.calibrations.all() if self.store else ()

    def provenance(self) -> Provenance:
        names = ", ".join(path.name for path in self.files[:20]) + ", ..." * (len(self.files) > 20)
        return Provenance(
            self.settings,
            Conditions(calibrations=self.calibrations_in_force()),
            f"scans from {names or 'the store of the station'}",
        )

    def outputs(
        self,
        start_us: int | None = None,
        end_us: int | None = None,
        details: bool = False,
        conditions: Conditions | None = None,
        series: bool = True,
    ) -> Iterator[Output]:
        """Compute the windows that end in the period, and each scan's figures if `series` is set."""
        if not (span := self.span):
            return
        settings = self.settings
        conditions = conditions or self.conditions(
            None if start_us is None else start_us - warm_up_span_us(settings),
            None if end_us is None else end_us + TICK_US,
        )
        influence = ensure_influence(settings.geometry, settings.station.data_dir)
        period = Period(settings, conditions, influence, self.scans, details, series)
        first_us = max(span[0], start_us or span[0])
        last_us = min(span[1], end_us or span[1])
        for output in self._computed(period, start_us, end_us):
            if len(output.scans.time_us):
                self.progress("computing", (output.scans.time_us[-1] - first_us) / max(last_us - first_us, 1))
            yield output
        self.progress("computing", 1)

    def records(
        self,
        start_us: int | None = None,
        end_us: int | None = None,
        details: bool = False,
        conditions: Conditions | None = None,
    ) -> Iterator[Records]:
        outputs = self.outputs(start_us, end_us, details, conditions, series=False)
        return (output.records for output in outputs if len(output.records))

    def _computed(self, period: Period, start_us: int | None, end_us: int | None) -> Iterator[Output]:
        # SQLite can't be used across a fork, and details are too large to gather a slice at a time.
        if self.archive and self.jobs != 1 and not period.details:
            from ifms_daemon.replay import parallel

            edges = parallel.slice_edges(self.archive.parts, start_us, end_us, warm_up_span_us(self.settings))
            if (processes := min(self.jobs or len(edges), parallel.usable_cores(), len(edges) - 1)) > 1:
                return parallel.outputs_in_slices(period, edges, processes)
        return period.outputs(start_us, end_us)


@contextmanager
def open_source(
    settings: Settings,
    logs: Sequence[str | Path] = (),
    hints: Hints | None = None,
    thickness: Path | None = None,
    calibration: str | None = None,
    progress: Progress | None = None,
) -> Iterator[Source]:
    """Open the logs, or with none the store. Logs are read through, so any fault of theirs is raised here."""
    hints = hints or Hints(settings.logger.timezone)
    data_dir = settings.station.data_dir
    with ExitStack() as stack:
        has_store = not logs or Store.exists(data_dir)
        source = Source(settings, stack.enter_context(Store.for_reading(data_dir)) if has_store else None)
        source.progress = progress or source.progress
        if calibration is not None:
            source.calibrations = inputs.chosen_calibrations(settings, source.store, calibration)
        if thickness:
            source.thickness, source.notes = inputs.given_thickness(settings, thickness, hints)
        elif logs:
            readings, source.notes = inputs.configured_thickness(settings)
            if readings:
                source.thickness = [*source.conditions().thickness, *readings]
        if logs:
            from drivers.logs.archive.archive import Archive

            source.archive = stack.enter_context(closing(Archive(inputs.channel_map_of(settings), hints)))
            source.archive.read(logs, lambda fraction: source.progress("reading", fraction))
            source.progress("reading", 1)
            source.notes += source.archive.notes
        span = source.span
        if thickness and span and inputs.misses_the_scans(settings, source.thickness or (), span):
            source.notes.append(f"{thickness}: none of its thicknesses holds at the time of any scan")
        yield source
