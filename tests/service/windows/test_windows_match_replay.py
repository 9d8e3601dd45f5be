"""Whatever way scans reach the store, its windows, events and maximum end up as a replay would give them."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.scans import Mark, ScanBlock
from drivers.thickness import ThicknessReading
from drivers.times import SECOND_US, format_time
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US, Calibration, GaugeCalibration
from ifms_daemon.pipeline.windows.events import EventFinder
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.service.windows import live as live_module
from ifms_daemon.service.windows.conditions import ConditionsWatch
from ifms_daemon.service.windows.ice_history import IceHistory
from ifms_daemon.service.windows.live import LiveWindows
from ifms_daemon.service.windows.recompute import Recomputer
from ifms_daemon.store.store import Store
from tests.support.scans import START_US, band_load, reference_influence, scans_under, windows_of
from tests.support.stations import station


def gusts(count=400, seed=0, **options):
    """Loads that come and go, so that there are several events."""
    random = np.random.default_rng(seed)
    mpa = random.uniform(0.6, 3, count) * (random.random(count) < 0.03)
    return scans_under(band_load(mpa), seed=seed, **options)


@asynccontextmanager
async def running(folder, *, has_model=True):
    config = station(folder, events={"quiet_s": 20})
    with Store.for_daemon(config) as store:
        history, given_out = IceHistory(config, store), []

        def take(output):
            if windows := output.records.windows():
                store.windows.add(windows)
                history.push(output.records)
                given_out.extend(windows)

        def arrive(block):
            for scan in range(len(block)):
                store.scans.add(one := block.take(slice(scan, scan + 1)))
                live.push(one)

        live = LiveWindows(config, store, reference_influence() if has_model else None, take)
        await live.start(ConditionsWatch(config, store, live, list).refresh)
        catch_up = Recomputer(config, store, live, history, lambda: False).catch_up
        try:
            yield SimpleNamespace(**locals())
        finally:
            live.close()


async def assert_as_replayed(parts):
    parts.live.flush()
    await parts.catch_up()
    store = parts.store
    store.flush()
    scans = ScanBlock.join(list(store.scans.read()))
    replayed = windows_of(scans, parts.config, store.conditions(), details=True)
    assert list(store.windows.read()) == replayed
    assert store.recompute.pending() == []
    finder = EventFinder(parts.config.events)
    events = finder.push(Records.of(replayed)) + finder.finish()
    assert events
    # The end of one that is under way is stored only now and then.
    ends_us = {each.start_us: each.end_us for each in events}
    assert events == [
        replace(each, end_us=ends_us.get(each.start_us), ongoing=False) if each.ongoing else each
        for each in store.events.read()
    ]
    assert store.outbox.latest is None or store.outbox.latest[1] in replayed
    highest = max(events, key=lambda event: event.local_peak_mpa)
    maximum = parts.history.maxima.at(START_US)
    assert (maximum["time"], maximum["local_peak_mpa"]) == (
        format_time(highest.peak_us),
        highest.local_peak_mpa,
    )


@settings(max_examples=3)
@given(
    seed=st.integers(0, 99), first=st.integers(1, 250), length=st.integers(1, 100), after=st.integers(1, 40)
)
def test_a_gap_that_is_caught_up_while_scans_flow(tmp_path_factory, seed, first, length, after):
    async def story():
        block, resumed = gusts(seed=seed), first + length
        async with running(tmp_path_factory.mktemp("gap")) as parts:
            parts.arrive(block.take(slice(first)))
            await parts.catch_up()
            parts.arrive(block.take(slice(resumed, resumed + after)))
            latest = parts.store.outbox.latest
            parts.store.scans.add_late(block.take(slice(first, resumed)))
            await parts.catch_up()
            assert parts.store.outbox.latest[1].time_us == latest[1].time_us
            parts.arrive(block.take(slice(resumed + after, None)))
            await assert_as_replayed(parts)

    asyncio.run(story())


def test_a_restart_carries_on_with_what_quality_control_knew(tmp_path):
    async def story():
        block = gusts()
        block.values[block.channels.index("H7")] = 350.0655
        async with running(tmp_path) as parts:
            parts.arrive(block.take(slice(190)))
            await parts.catch_up()
            parts.arrive(block.take(slice(190, 200)))
        async with running(tmp_path) as parts:
            parts.arrive(block.take(slice(230, None)))
            assert parts.given_out[0].time_us == START_US + 230 * SECOND_US
            assert "H7:stuck" in parts.given_out[0].fields["flags"]
            await assert_as_replayed(parts)

    asyncio.run(story())


@pytest.mark.parametrize("restarted", [False, True])
def test_windows_from_before_the_model_was_built_are_computed_again(tmp_path, restarted):
    async def finish(parts):
        await parts.live.take_model(reference_influence())
        parts.arrive(gusts().take(slice(100, None)))
        await assert_as_replayed(parts)

    async def story():
        async with running(tmp_path, has_model=False) as parts:
            parts.arrive(gusts().take(slice(100)))
            await parts.catch_up()
            assert {window.fields["method"] for window in parts.given_out} == {"opit2"}
            if not restarted:
                return await finish(parts)
        async with running(tmp_path) as parts:
            return await finish(parts)

    asyncio.run(story())


def test_the_latest_window_of_a_quiet_line_is_corrected_too(tmp_path):
    async def story():
        async with running(tmp_path, has_model=False) as parts:
            parts.arrive(gusts(100))
            parts.live.flush()
            await parts.live.take_model(reference_influence())
            await assert_as_replayed(parts)
            assert parts.store.outbox.latest[1].fields["method"] == "bayes"

    asyncio.run(story())


def test_an_event_keeps_no_figure_from_a_stretch_that_turns_out_a_test(tmp_path):
    async def story():
        mpa = np.full(90, 1.0)
        mpa[60] = 2.0
        block, start_us = scans_under(band_load(mpa)), START_US + 50 * SECOND_US
        # The highest pressure comes earlier, from a narrow contact with less load in all.
        block.values[:, 20] = scans_under(band_load(np.array([3.0]), 0.53, 0.69)).values[:, 0]
        async with running(tmp_path) as parts:
            parts.arrive(block)
            await parts.catch_up()
            parts.store.flush()
            (event,) = parts.store.events.read()
            assert event.peak_us < start_us
            parts.store.test_spans.put(start_us, start_us + 12 * SECOND_US)
            parts.store.recompute.add(start_us, start_us + 12 * SECOND_US)
            await assert_as_replayed(parts)

    asyncio.run(story())


def test_stragglers_and_repeats_are_counted_once_and_never_become_the_latest(tmp_path):
    async def story():
        block = gusts()
        async with running(tmp_path) as parts:
            parts.arrive(block.take(np.r_[0:100, 160:400]))
            await parts.catch_up()
            latest = parts.store.outbox.latest
            parts.arrive(block.take(np.r_[90:160, 399]))
            assert parts.store.outbox.latest[1].time_us == latest[1].time_us
            await assert_as_replayed(parts)

    asyncio.run(story())


def test_when_the_clock_steps_back_live_windows_go_on_and_both_passes_count(tmp_path, monkeypatch):
    monkeypatch.setattr(live_module, "GONE_BACK_S", 0)

    async def story():
        again = gusts(150, seed=1, start_us=START_US + 300 * SECOND_US)
        marks = np.where(np.arange(150) < 100, Mark.CLOCK_STEPPED, 0).astype(np.uint8)
        async with running(tmp_path) as parts:
            parts.arrive(gusts())
            await parts.catch_up()
            parts.arrive(replace(again, marks=marks).take(slice(30)))
            assert parts.store.outbox.latest[1].time_us == START_US + 329 * SECOND_US
            await parts.catch_up()
            parts.arrive(replace(again, marks=marks).take(slice(30, None)))
            await assert_as_replayed(parts)

    asyncio.run(story())


def test_a_quiet_line_gives_out_the_last_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(live_module, "QUIET_S", 0)

    async def story():
        async with running(tmp_path) as parts:
            parts.arrive(gusts(3))
            assert len(parts.given_out) == 3
            while parts.live.flowing:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            assert len(parts.given_out) == 12

    asyncio.run(story())


def test_a_thickness_that_comes_late_reaches_the_windows_of_its_time(tmp_path):
    async def story():
        async with running(tmp_path) as parts:
            watch = ConditionsWatch(parts.config, parts.store, parts.live, list)
            parts.arrive(gusts().take(slice(300)))
            await parts.catch_up()
            parts.store.thickness.add([ThicknessReading(START_US + 100 * SECOND_US, 0.52)])
            await watch.settle()
            await parts.catch_up()
            parts.arrive(gusts().take(slice(300, None)))
            assert parts.given_out[-1].fields["ice_thickness_m"] == 0.52
            await assert_as_replayed(parts)

    asyncio.run(story())


def test_a_calibration_that_lowers_the_peaks_lowers_the_events_and_the_maximum(tmp_path):
    async def story():
        async with running(tmp_path) as parts:
            parts.arrive(gusts())
            halved = {name: GaugeCalibration(None, gain=0.5) for name in parts.config.gauges}
            parts.store.calibrations.add(Calibration("halved", ALWAYS_US, halved))
            parts.store.recompute.add(START_US, START_US + 400 * SECOND_US)
            await assert_as_replayed(parts)

    asyncio.run(story())


def test_hours_of_imported_scans_are_computed_in_pieces(tmp_path):
    async def story():
        async with running(tmp_path) as parts:
            parts.store.scans.add_late(gusts(1600, rate_hz=0.2))
            await assert_as_replayed(parts)
            assert parts.store.outbox.latest is None

    asyncio.run(story())


@pytest.mark.parametrize("arrives", ["live", "late"])
def test_a_critical_load_is_told_once_if_no_live_window_held_it(tmp_path, arrives):
    block = scans_under(band_load(np.where(np.arange(90) == 40, 3.6, 0.8)))
    missed = slice(30, 45) if arrives == "late" else slice(43, 55)
    told = []

    async def main():
        async with running(tmp_path) as parts:
            parts.history.on_late_critical = told.append
            parts.arrive(block.take(slice(missed.start)))
            parts.arrive(block.take(slice(missed.stop, None)))
            parts.store.scans.add_late(block.take(missed))
            await parts.catch_up()
            parts.store.recompute.add(START_US, START_US + 90 * SECOND_US)
            await parts.catch_up()

    asyncio.run(main())
    assert [each.peak_us for each in told] == [START_US + 40 * SECOND_US] * (arrives == "late")


@pytest.mark.parametrize("mark", [Mark.CLOCK_WILD, 0], ids=["marked", "unmarked in the store"])
def test_a_stamp_far_ahead_holds_up_no_window_and_spoils_no_maximum(tmp_path, mark):
    block = scans_under(band_load(np.where(np.arange(41) == 20, 3.6, 0.8)))
    wild = block.take(slice(20, 21))
    wild = replace(
        wild, time_us=wild.time_us + 100 * 365 * 86400 * SECOND_US, marks=np.array([mark], np.uint8)
    )

    async def main():
        async with running(tmp_path) as parts:
            parts.arrive(block.take(slice(20)))
            parts.arrive(wild) if mark else parts.store.scans.add(wild)
        async with running(tmp_path) as parts:
            parts.arrive(block.take(slice(21, None)))
            await parts.catch_up()
            assert len(parts.given_out) >= 20 and parts.store.windows.last().time_us <= block.time_us[-1]
            assert parts.history.maxima.at(START_US)["local_peak_mpa"] < 2

    asyncio.run(main())
