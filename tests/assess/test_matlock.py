from itertools import islice

import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from ifms_daemon.assess.matlock.cycle import settle, sweep
from ifms_daemon.assess.matlock.exact import Motion, teeth
from ifms_daemon.assess.matlock.fourier import fourier_cycles
from ifms_daemon.assess.matlock.model import THESIS, TOWER_MODES, Matlock


@pytest.mark.parametrize(
    ("start", "times", "at_breakage", "x_range"),
    [
        ((0.56, -0.015), [1], (0.5594, -0.0153), (0.4157, 0.6734)),
        ((0.93, -0.012), [0.0389, 0.0648, 0.0904, 0.1246, 1], (0.9283, -0.0123), (0.1099, 0.9363)),
    ],
)
def test_the_reference_cycles(start, times, at_breakage, x_range):
    cycle = settle(THESIS, start)
    assert cycle.period == approx(3.7699 * len(times), rel=1e-4)
    assert cycle.motion.breakage_times / cycle.period == approx(times, abs=1e-4)
    assert (*cycle.start, cycle.x_min, cycle.x_max) == approx((*at_breakage, *x_range), abs=1e-4)


def test_other_starts_settle_elsewhere():
    assert [settle(THESIS, start).breakages for start in ((0.49, -0.48), (0.66, 0.021))] == [25, 1]


@pytest.mark.parametrize("model", [THESIS, Matlock(0.2, 0.9, 3, 0.02), Matlock(0.03, 0.5, 8, 0)])
def test_the_exact_motion_equals_a_numerical_one(model):
    start = (0.3, 0.8)
    motion = Motion(model, list(islice(teeth(model, start), 4)))
    assert motion.share_out_of_contact > 0
    time, state, tip, times = 0.0, start, start[0] + 1 / model.stiffness - model.pitch, []

    def force(t, y):
        return model.stiffness * max(tip + model.speed * t - y[0], 0)

    def rates(t, y):
        return y[1], force(t, y) - 2 * model.damping * y[1] - y[0]

    def breaks(t, y):
        return force(t, y) - 1

    breaks.terminal = True
    for _ in range(4):
        run = solve_ivp(rates, (time, 1e3), state, events=breaks, rtol=1e-9, atol=1e-11, max_step=0.05)
        time, state, tip = run.t[-1], run.y[:, -1], tip - model.pitch
        times.append(time)
    assert motion.breakage_times == approx(times, rel=1e-5)
    assert motion.position(run.t) == approx(run.y[0], abs=1e-4)


def test_fourier_cycles_are_admissible_exactly_where_the_exact_motion_repeats_them():
    found = {breakages: fourier_cycles(THESIS, breakages) for breakages in range(1, 6)}
    for cycles in found.values():
        assert cycles
        assert [cycle.admissible for cycle in cycles] == [cycle.growth is not None for cycle in cycles]
    one, two, three = (found[breakages][0] for breakages in (1, 2, 3))
    assert one.start == approx((0.5594, -0.0153), abs=1e-4)
    assert settle(THESIS, two.start).breakages == 2
    # The thesis's P-3 and its start exist, but the cycle is unstable.
    assert three.times == approx((0.095, 0.41, 1), abs=0.01)
    assert three.start == approx((0.66, 0.021), abs=0.003)
    assert one.growth < 1 < three.growth


def test_slow_ice_swings_the_structure_more_than_fast_ice():
    slow, fast = sweep(THESIS, [0.01, 1.0], (0, 0))
    assert slow.x_max - slow.x_min > 10 * (fast.x_max - fast.x_min)
    assert fast.x_max == approx(0.5, abs=0.01)


def test_the_wind_tower_in_dimensionless_terms():
    tower = TOWER_MODES[4]
    assert [mode.stiffness for mode in TOWER_MODES.values()] == approx([1.11e5, 8.67e5], rel=0.003)
    model = tower.model(0.1)
    assert model.tooth_time / tower.angular_frequency == approx(3)
    assert model.pitch == approx(0.3 * 8.67e5 / 9.9e6, rel=0.005)
    assert model.pitch * model.stiffness == approx(1)
