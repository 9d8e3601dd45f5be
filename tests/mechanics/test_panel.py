import numpy as np
import pytest
from pytest import approx

from ifms_daemon.mechanics.panel import Panel, Stiffeners
from ifms_daemon.mechanics.panel_energy import solve_panel


def bars(*at):
    return Stiffeners(at, 0.14, 0.012)


@pytest.mark.parametrize(("method", "tolerance"), [("dem1", 0.25), ("dem2", 0.10)])
@pytest.mark.parametrize(
    ("across", "deflections_mm", "x", "stress_mpa"),
    [((), [4.41, 4.39, 3.68], 1.0, 297), ((1.0,), [3.19, 2.98, 2.33], 0.815, 206)],
)
def test_near_the_solid_model(method, tolerance, across, deflections_mm, x, stress_mpa):
    solution = solve_panel(Panel(2, 2, 0.02, bars(0.5, 1, 1.5), bars(*across)), 1e5, method)
    deflections = solution.deflection(np.array([1.0]), np.array([1, 0.75, 0.5]))[0]
    assert deflections * 1e3 == approx(deflections_mm, rel=tolerance)
    assert solution.edge_stress("x", np.array([x]))[1, 0] * 1e-6 == approx(stress_mpa, rel=tolerance)


@pytest.mark.parametrize("method", ["dem1", "dem2"])
def test_without_stiffeners_it_is_naviers_solution(method):
    a, b, rigidity = 3.0, 1.5, 200e9 * 0.02**3 / (12 * 0.91)
    m, n = np.meshgrid(np.arange(1, 12, 2), np.arange(1, 12, 2))
    terms = 16e5 / (np.pi**6 * rigidity * m * n * (m**2 / a**2 + n**2 / b**2) ** 2)
    solution = solve_panel(Panel(a, b, 0.02, bars(), bars()), 1e5, method)
    navier = (terms * np.sin(m * np.pi * 0.7 / a) * np.sin(n * np.pi * 0.4 / b)).sum()
    assert solution.deflection(np.array([0.7]), np.array([0.4])).item() == approx(navier, rel=1e-9)
    # The handbook's moments in the middle of a 2:1 plate are 0.0464 and 0.1017 p b^2.
    along, across, _ = solution.plating_stress(np.array([a / 2]), np.array([b / 2]), 0.01)
    moments = np.array([along.item(), across.item()]) * 0.02**2 / 6
    assert moments / (1e5 * b**2) == approx([0.0464, 0.1017], rel=0.01)


@pytest.mark.parametrize("method", ["dem1", "dem2"])
def test_turning_the_panel_turns_the_answer(method):
    one = solve_panel(Panel(2, 1.4, 0.02, bars(0.3, 0.8), bars(1.2)), 1e5, method)
    other = solve_panel(Panel(1.4, 2, 0.02, bars(1.2), bars(0.3, 0.8)), 1e5, method)
    x, y = np.array([0.3, 1.1]), np.array([0.2, 0.5, 0.9])
    assert one.von_mises(x, y, 0.01) == approx(other.von_mises(y, x, 0.01).T)
    assert one.edge_stress("x", x) == approx(other.edge_stress("y", x))
