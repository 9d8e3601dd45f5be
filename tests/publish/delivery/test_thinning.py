import time

from hypothesis import given
from hypothesis import strategies as st

from ifms_daemon.publish.delivery import thinning
from ifms_daemon.store.tables.outbox import Entry, Origin
from tests.support.command import wait_for
from tests.support.records import window, windows
from tests.support.servers import Subscriber
from tests.support.sinks import sending
from tests.support.stations import station


def entries(some, origin=Origin.LIVE):
    return [(Entry(seq, each.time_us, origin, None), each) for seq, each in enumerate(some, 1)]


@given(
    st.lists(
        st.tuples(st.floats(0, 0.25), st.floats(0, 50), st.sampled_from(["good", "suspect", "test"])),
        max_size=60,
    ),
    st.integers(1, 9),
)
def test_every_loaded_window_and_each_periods_maxima_are_sent_in_order(figures, batch):
    made = [
        window(n, peak, line_load_kn_m=load, quality=quality)
        for n, (peak, load, quality) in enumerate(figures)
    ]
    found, thin = entries([*made, window(99, 5.0)]), thinning.Thinning(10, 0.2)
    sent = [
        each for first in range(0, len(found), batch) for _, each in thin.select(found[first : first + batch])
    ][:-1]

    def maxima(some, figure):
        ranked = sorted(some, key=lambda each: each.fields[figure])
        return {(each.time_us // 10_000_000, each.fields["quality"]): each.fields[figure] for each in ranked}

    assert sent == [each for each in made if each in sent]
    assert all(each in sent for each in made if each.fields["local_peak_mpa"] >= 0.2)
    assert all(
        maxima(sent, figure) == maxima(made, figure) for figure in ("local_peak_mpa", "line_load_kn_m")
    )


def test_a_correction_is_always_sent():
    calm = windows(3, peak=0.01)
    assert thinning.Thinning(60, 0.2).select(entries(calm, Origin.CORRECTION)) == [*enumerate(calm, 1)]
    assert thinning.Thinning(60, 0.2).select(entries(calm, Origin.LATE)) == []


def test_a_held_window_goes_out_though_the_logger_falls_silent(monkeypatch):
    thin, last = thinning.Thinning(60, 0.2), window(0, None, quality="bad")
    assert thin.select(entries([last])) == []
    later = time.monotonic() + 66
    monkeypatch.setattr(thinning.time, "monotonic", lambda: later)
    assert thin.due and thin.select([]) == [(1, last)]


def test_a_held_peak_outlasts_a_restart_and_is_sent_once(tmp_path, broker):
    settings = station(tmp_path, mqtt=broker.settings(calm_step_s=60))
    calm = [window(second, 0.15 if second in (20, 70) else 0.01) for second in range(100)]
    with Subscriber(broker) as heard:
        with sending(settings) as live:
            for each in calm:
                live.store.windows.add([each])
                time.sleep(0.002)
            live.drained()
        assert len(heard.on("latest")) <= 2
        with sending(settings) as live:
            live.store.windows.add([window(100, 2.0)])
            wait_for(
                lambda: len(heard.on("pressure")) == 3 and heard.on("latest")[-1]["local_peak_mpa"] == 2,
                "the peak",
            )
        assert heard.on("pressure") == [each.record() for each in (calm[20], calm[70], window(100, 2.0))]
