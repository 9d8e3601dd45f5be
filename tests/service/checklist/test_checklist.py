"""The daemon's side of the checklist, fed scans by the test, so that days pass in moments."""

import asyncio
from contextlib import asynccontextmanager, suppress
from itertools import count
from types import SimpleNamespace

import pytest

from drivers.errors import InputError
from ifms_daemon.service.checklist import Checklist
from ifms_daemon.service.checklist import checklist as checklist_module
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.store.store import Store
from tests.support.bench import at, rig_scans
from tests.support.stations import station

HOUR_S = 3600
AIR = {"air": {"kind": "temperature", "channel": "11TK"}}


@pytest.fixture(autouse=True)
def quick_ticks(monkeypatch):
    monkeypatch.setattr(checklist_module, "TICK_S", 0.001)


class Bench:
    def __init__(self, settings, store):
        self.settings = settings
        self.store = store
        self.holds = []
        self.run = None
        self.logger = SimpleNamespace(
            clock_drift_s=0.1, host_synchronised=True, catching_up=False, trouble=None
        )
        self.checklist = Checklist(
            settings,
            store,
            SimpleNamespace(
                state=self.logger, hold_calm=self.holds.append, hold_rotation=self.holds.append, rotation_s=0
            ),
        )

    async def feed(self, from_s, seconds, *scenario, **rig):
        scans = rig_scans(self.settings, seconds, *scenario, from_s=from_s, **rig)
        self.store.scans.add(scans)
        for start in range(0, len(scans), 5):
            self.checklist.observe(scans.take(slice(start, start + 5)))
            await self.checklist.runs.tend()  # the task's own ticks would fall far apart in this time
            await asyncio.sleep(0.002 if start % 60 == 0 else 0)

    async def ask(self, step, **arguments):
        return await self.checklist.handlers[f"checklist_{step}"]({"run": self.run, **arguments})

    async def start(self, test):
        await self.feed(0, 1)
        self.run = await self.ask("start", test=test, who="crew")
        await self.ask("ready")

    async def settled(self, group, name, state):
        async with asyncio.timeout(60):
            while (found := self.checklist.state[group][name])["state"] != state:  # noqa: ASYNC110
                await asyncio.sleep(0.005)
        return found

    def marked(self, seconds):
        self.store.flush()
        return any(start <= at(seconds) < end for start, end in self.store.test_spans.all())


@asynccontextmanager
async def running(folder, **sections):
    settings = station(folder, **sections)
    with Store.for_daemon(settings) as store:
        bench = Bench(settings, store)
        task = asyncio.create_task(bench.checklist.run())
        try:
            yield bench
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


def test_an_abandoned_run_times_out_although_its_terminal_goes_on_looking(tmp_path):
    async def scenario():
        async with running(tmp_path, checklist={"timeout_s": 100}) as bench:
            await bench.start("B5")
            with pytest.raises(InputError, match="B5: has been under way"):
                await bench.ask("start", test="B6", who="")
            await bench.feed(1, 90)
            await bench.ask("look")
            await bench.feed(91, 200)
            assert "abandoned" in (await bench.settled("tests", "B5", "incomplete"))["reason"]
            assert [bench.marked(seconds) for seconds in (-1, 100, 200)] == [False, True, False]
            assert bench.holds[-1] == 0
            with pytest.raises(InputError, match="timed out"):
                await bench.ask("begin")

    asyncio.run(scenario())


def test_a_baseline_goes_on_across_a_restart_and_marks_nothing_while_unwatched(tmp_path):
    sections = {"auxiliary": AIR, "sampling": None, "checklist": {"baseline_hours": 2}}

    async def scenario():
        async with running(tmp_path, **sections) as bench:
            await bench.start("B3")
            await bench.feed(1, 1200)
        async with running(tmp_path, **sections) as bench:
            assert bench.checklist.state["running"]["test"] == "B3"
            bench.store.scans.add_late(rig_scans(bench.settings, HOUR_S - 1201, from_s=1201))
            await bench.feed(HOUR_S, HOUR_S + 120)
            await bench.settled("tests", "B3", "pass")
            times = (1100, 3000, HOUR_S + 200, 2 * HOUR_S - 100, 2 * HOUR_S + 100)
            assert [bench.marked(seconds) for seconds in times] == [True, False, True, True, False]
        async with running(tmp_path, **sections) as bench:
            await bench.settled("tests", "B3", "pass")
            assert bench.checklist.state["running"] is None

    asyncio.run(scenario())


@pytest.mark.parametrize(
    "trouble", [{"scenario": "storm"}, {"faults": [GaugeFault("open", "R0")]}], ids=["ice", "blind"]
)
def test_a_baseline_does_not_hide_ice(tmp_path, trouble):
    async def scenario():
        async with running(tmp_path) as bench:
            await bench.start("B4")
            await bench.feed(1, 59)
            await bench.feed(60, 60, **trouble)
            assert [end_us for _, end_us in bench.checklist.spans] == [at(60)]
            await bench.feed(120, 800)
            assert [bench.marked(seconds) for seconds in (59, 60, 600, 900)] == [True, False, False, True]

    asyncio.run(scenario())


def test_a_clock_that_is_set_back_does_not_lengthen_a_run(tmp_path):
    async def scenario():
        async with running(tmp_path, checklist={"timeout_s": 100}) as bench:
            await bench.start("B5")
            await bench.feed(-5 * HOUR_S, 300)
            await bench.settled("tests", "B5", "incomplete")
            assert not bench.marked(10)

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("check", "fault"),
    [
        ("channels", GaugeFault("open", "V2")),
        ("channels", GaugeFault("stuck", "H1")),
        ("reference", GaugeFault("loose", "R0")),
        ("drift", GaugeFault("step", "H4", size=-18)),
    ],
)
def test_the_daemon_finds_faults_by_itself_and_sees_them_mended(tmp_path, check, fault):
    async def scenario():
        async with running(tmp_path) as bench:
            await bench.feed(0, 120, faults=[fault])
            await bench.feed(120, 120, faults=[fault])
            assert (await bench.settled("checks", check, "fail"))["gauges"] == [fault.gauge]
            for from_s in count(240, 70):
                await bench.feed(from_s, 70)
                if bench.checklist.state["checks"][check]["state"] == "pass":
                    break
                assert from_s < 10 * HOUR_S

    asyncio.run(scenario())


def test_a_clock_that_agrees_with_an_unsynchronised_host_does_not_pass(tmp_path):
    async def scenario():
        async with running(tmp_path) as bench:
            bench.logger.host_synchronised = False
            await bench.feed(0, 130)
            await bench.settled("checks", "reference", "pass")
            clock = bench.checklist.state["checks"]["clock"]
            assert (clock["state"], "not synchronised" in clock["reason"]) == ("incomplete", True)

    asyncio.run(scenario())


def test_a_load_is_no_drift_and_a_wrong_clock_is_found(tmp_path):
    async def scenario():
        async with running(tmp_path) as bench:
            bench.logger.clock_drift_s = 3.2
            await bench.feed(1200, 130, "thermal")
            assert "3.2 s ahead" in (await bench.settled("checks", "clock", "fail"))["reason"]
            await bench.settled("checks", "reference", "pass")
            assert bench.checklist.state["checks"]["drift"]["state"] == "incomplete"

    asyncio.run(scenario())
