"""Spirals into an intersection slide on it, and those that do not converge never do."""

import math
from pathlib import Path

import glass
import hard_models as hard
import numpy as np
import pytest
from numpy.testing import assert_allclose

import filippov as fp
from filippov.analysis.cells.solver import CellSolver
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor
from filippov.engine.settings import Solver

PLANES = Path(__file__).parents[2] / "planes"
METHODS = pytest.mark.parametrize("solver", [{}, {"method": "rk4", "dt": 0.02}], ids=["dop853", "rk4"])

# With p = x/L, q = y/L - bend p^2 and time in units of T:
# dp = a sign(p) - sign(q) + z p, and dq = sign(p) + z q.
LOOP = hard.model(
    {"x": "L*dp/T", "y": "L*(sign(p) + z*q + 2*bend*p*dp)/T", "z": "r*(z1 - z)/T"},
    {"x": "L", "y": "L*(0.5 + bend)", "z": -1},
    parameters={"a": 0, "z1": -1, "r": 1, "bend": 0, "L": 1, "T": 1},
    definitions={"p": "x/L", "q": "y/L - bend*p^2", "dp": "a*sign(p) - sign(q) + z*p"},
)


def slide_starts(orbit):
    return [event.t for event in orbit.events if event.kind == "slide_start"]


@METHODS
def test_a_glass_network_rests_on_an_intersection(solver):
    given = {"p2": 19 / 14, "p4": 71 / 70}
    rest = [0, 0, 9 / 28, 12 / 35]  # with the shares 9/14 of A and 1/2 of B that hold y1 and y2 still
    found = fp.classify(PLANES / "glass_network.toml", given, max_steps=3000, **solver)
    assert found.attractor == Attractor.pseudo_equilibrium
    assert_allclose([found[f"y{i}_final"] for i in (1, 2, 3, 4)], rest, rtol=1e-9)
    assert_allclose(found.lyapunov, [-1, -1, -math.inf, -math.inf], rtol=1e-9)
    orbit = fp.simulate(PLANES / "glass_network.toml", 40, parameters=given, max_steps=5000, **solver)
    assert_allclose([orbit[f"y{i}"][-1] for i in (1, 2, 3, 4)], rest, rtol=1e-8)


def test_the_plane_of_a_glass_network_is_decided():
    cells = fp.run(PLANES / "glass_network-scan.toml")
    assert (cells.attractor >= Attractor.undecided).mean() <= 0.005


def test_random_networks_end_as_their_exact_orbits_do():
    rng = np.random.default_rng(1)
    targets = rng.choice([-1, 1], (300, 4, 8)) * rng.uniform(0.3, 1.7, (300, 4, 8))
    columns = {f"f{i}{c}": targets[:, i, c].copy() for i in range(4) for c in range(8)}
    cells = CellSolver(glass.NETWORK, Solver(), Analysis()).solve_orbits(columns, len(targets))
    with np.errstate(invalid="ignore"):
        last, wait = glass.exact_orbits(targets, 8000)
    spirals = wait < 1e-3
    assert spirals.sum() > 80
    assert np.array_equal(cells["attractor"] == Attractor.pseudo_equilibrium, spirals)
    final = np.stack([cells[f"y{i}_final"] for i in range(4)], axis=1)
    assert np.median(abs(final - last)[spirals].max(axis=1)) < 1e-3  # the exact orbit is still on its way
    assert cells.steps[spirals].mean() < 1000


@pytest.mark.parametrize("w", [3, 30, 300, 3000])
def test_a_spiral_of_any_pitch_ends_on_time(w):
    """|x| + |y| falls at the rate 2. The slowest are cut short at a thousandth of their size."""
    orbit = fp.simulate(hard.TWO_SURFACES, 2, parameters={"w": w, "b": 1}, initial={"y": 0.5})
    assert slide_starts(orbit) == [pytest.approx(0.75, abs=1e-9 if w < 100 else 2e-3)] * 2
    assert_allclose([orbit[name][-1] for name in "xyz"], [0, 0, 2], atol=1e-12)


def test_curved_surfaces_in_any_units():
    rng = np.random.default_rng(2)
    for L, T, bend in zip(*10 ** rng.uniform(-9, 9, (2, 8)), rng.uniform(-1, 1, 8), strict=True):
        found = fp.classify(LOOP, {"L": L, "T": T, "bend": bend, "z1": -2}, max_steps=5000)
        assert found.attractor == Attractor.pseudo_equilibrium
        assert_allclose([found.x_final / L, found.y_final / L, found.z_final], [0, 0, -2], atol=1e-9)


@pytest.mark.parametrize("a", [1e-2, 1e-4])
def test_a_tiny_cycle_is_no_spiral(a):
    """|p| + |q| grows at the rate a and decays at the rate 1, so it settles at a."""
    orbit = fp.simulate(LOOP, 13, parameters={"a": a}, t_eval=[13])
    assert not slide_starts(orbit)
    assert abs(orbit["x"][0]) + abs(orbit["y"][0]) == pytest.approx(a + (1.5 - a) * math.exp(-13), rel=1e-5)


def test_a_spiral_that_will_grow_again_is_followed():
    """z = 1 - 2 exp(-t/14), and |p| + |q| grows at that rate, after a fall to a 70th."""
    orbit = fp.simulate(LOOP, 20, parameters={"z1": 1, "r": 1 / 14}, rtol=1e-5)
    assert not slide_starts(orbit)
    size = 1.5 * math.exp(20 - 28 * (1 - math.exp(-20 / 14)))
    assert abs(orbit["x"][-1]) + abs(orbit["y"][-1]) == pytest.approx(size, rel=1e-4)


def test_an_intersection_that_turns_repelling_is_no_rest():
    with pytest.warns(RuntimeWarning, match="repelling"):
        fp.simulate(LOOP, 200, parameters={"z1": 1, "r": 0.01})
    assert fp.classify(LOOP, {"z1": 1, "r": 0.01}).attractor == Attractor.failed


def test_a_start_on_the_intersection_stays_there():
    orbit = fp.simulate(LOOP, 5, parameters={"z1": -2}, initial={"x": 0, "y": 0})
    assert_allclose([orbit[name][-1] for name in "xyz"], [0, 0, math.exp(-5) - 2], rtol=1e-8)


def test_two_spirals_at_once_beside_a_dose():
    """Each loop rests with its switches on for half the time, so c follows a dose and a constant supply."""
    loops = hard.model(
        {"x": "1 - 2*B - x", "y": "2*A - 1 - y", "u": "1 - 2*D - u", "v": "6*C - 3 - 2*v", "c": "A + C - c"},
        {"x": 1, "y": 0.5, "u": -0.4, "v": 0.7, "c": 0},
        switches={"A": "x > 0", "B": "y > 0", "C": "u > 0", "D": "v > 0"},
        resets={"dose": {"every": "1", "set": {"c": "c + 1"}}},
    )
    found = fp.classify(loops, max_steps=20_000)
    assert found.attractor == Attractor.sliding_cycle
    assert_allclose([found.c_mean, found.c_max], [2, 1 + 1 / (1 - math.exp(-1))], rtol=1e-7)
    assert_allclose(found.lyapunov, [-1] + [-math.inf] * 4, rtol=1e-6)
