"""Whole planes against the models' closed forms, and against themselves at a finer tolerance."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import filippov as fp
from filippov.analysis.cells.solver import CellSolver
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor, EquilibriumType
from filippov.engine.settings import Solver


def plane(study):
    """The decided cells of a study at 256 by 256, in one row."""
    cells = fp.run(study, grid=256)
    cells = {name: values.values.ravel() for name, values in _flat(cells).items()}
    decided = cells["attractor"] < Attractor.undecided
    assert decided.mean() >= 0.999
    return {name: values[decided] for name, values in cells.items()}


def _flat(result):
    fields = {name: result[name] for name in (*result.data_vars, *result.attractor.dims)}
    fields["lyapunov"] = result.lyapunov[..., 0].drop_vars("exponent", errors="ignore")
    return {name: xr.broadcast(result.attractor, field)[1] for name, field in fields.items()}


def test_constant_refuge():
    c, (r, k, alpha, e, m) = plane("xc-h"), (3.3, 900, 0.45, 0.215, 1.06)
    s = m / (alpha * (e - m * c["h"]))
    x, d = c["x_c"] + s, 1 + alpha * c["h"] * s
    y, feasible = r * x * (k - x) * d / (alpha * k * s), (s > 0) & (x < k)
    trace, determinant = r * (1 - 2 * x / k) - alpha * y / d**2, m * alpha * y / d**2
    assert_array_equal(
        c["attractor"], np.where(feasible & (trace > 0), Attractor.cycle, Attractor.equilibrium)
    )
    assert_array_equal(c["y_extinct"], ~feasible)
    rests = feasible & (trace < 0)
    assert_allclose([c["x_final"][rests], c["y_final"][rests]], [x[rests], y[rests]], rtol=1e-8)
    discriminant = (trace**2 - 4 * determinant)[rests]
    assert_allclose(c["lyapunov"][rests], (trace[rests] + np.sqrt(discriminant.clip(0))) / 2, atol=1e-8)
    assert_array_equal(c["equilibrium_type"][rests] == EquilibriumType.focus, discriminant < 0)


def test_predator_threshold():
    c, (r, capacity, attack, e, gamma) = plane("delta-L"), (0.49, 2.8, 0.22, 0.5, 0.25)
    x, y, level, weight = c["x_final"], c["y_final"], c["L"], c["refuge_fraction"]
    eaten = attack * (1 - weight / (1 + x)) * x
    assert_allclose(r * x * (1 - x / capacity), eaten * y, atol=1e-10)
    assert_allclose(y * (e * eaten - gamma * y - c["delta"]), 0, atol=1e-10)
    assert_array_equal(c["y_extinct"], c["delta"] > e * attack * capacity)
    open_y = (e * attack * capacity - c["delta"]) / (gamma + e * attack**2 * capacity / r)
    assert_array_equal(weight == 0, open_y < level)
    assert_array_equal(weight == 1, y > level)
    slides = (weight > 0) & (weight < 1)
    assert_array_equal(c["attractor"], np.where(slides, Attractor.pseudo_equilibrium, Attractor.equilibrium))
    assert_array_equal(y[slides], level[slides])


def test_gause():
    c = plane("h-Rc")
    h, refuge, kind = c["h"], c["R_c"], c["attractor"]
    rests = refuge * (0.5 - 0.2 * h) > 0.2
    assert_array_equal(kind == Attractor.pseudo_equilibrium, rests)
    assert_allclose(c["C_final"][rests], 2.5 * refuge[rests], rtol=1e-9)
    assert np.isin(kind[~rests], [Attractor.sliding_cycle, Attractor.unbounded]).all()
    edge = np.interp(refuge, [0.05, 0.1, 0.2, 0.3, 0.4], [0.527996, 0.568313, 0.639579, 0.712715, 0.794035])
    known = ~rests & (refuge > 0.05) & (refuge < 0.4) & (abs(h - edge) > 0.003)
    assert_array_equal(kind[known] == Attractor.unbounded, (h > edge)[known])


def test_hysteresis_plane():
    """The equilibria lie at y = 0.535688 with the refuge off, and at 0.372357 with it on."""
    c = plane("L-sigma")
    neither = (c["L"] + c["sigma"] < 0.535688) & (c["L"] - c["sigma"] > 0.372357)
    moving = np.where(c["sigma"] > 0, Attractor.cycle, Attractor.pseudo_equilibrium)
    clear = abs(c["L"] + c["sigma"] - 0.5362) > 0.0005  # an orbit that spirals in overshoots the equilibrium
    assert_array_equal(c["attractor"][clear], np.where(neither, moving, Attractor.equilibrium)[clear])
    assert_allclose(c["y_max"][neither], (c["L"] + c["sigma"])[neither], rtol=1e-7)


def test_no_period_is_counted_twice_beside_the_hopf_curve():
    """Small cycles attract weakly, so Newton's steps are long. They are born with one peak a lap."""
    found = fp.scan("food_chain", {"m1": np.linspace(0.4, 0.8, 64), "m2": np.linspace(0.1, 0.235, 64)})
    cycles = (found.attractor == Attractor.cycle).values
    assert 0.3 < cycles.mean() < 0.9
    assert_array_equal(found.w_peaks.values[cycles], 1)


def solve(model, columns, **settings):
    solver = {key: settings.pop(key) for key in ("rtol", "atol") if key in settings}
    return CellSolver(fp.load_model(model), Solver(**solver), Analysis(**settings)).solve(columns)


def test_verdicts_survive_a_finer_tolerance_and_a_longer_horizon():
    random = np.random.default_rng(3)
    columns = {"m1": 0.9 * random.random(600) ** 2, "m2": 0.4 * random.random(600) ** 2}  # chaos is near 0
    usual, finer = (
        solve("food_chain", columns),
        solve("food_chain", columns, rtol=1e-11, atol=1e-14, t_max=1e7),
    )
    decided = usual["attractor"] < Attractor.undecided
    assert decided.mean() >= 0.995
    assert {Attractor.chaos, Attractor.cycle, Attractor.equilibrium} <= set(usual["attractor"])
    same = (usual["attractor"] == finer["attractor"]) & np.isclose(
        usual["period"], finer["period"], 1e-6, 0, True
    )
    for cell in np.flatnonzero(decided & ~same):
        starts = [{"w": 8 + 1e-3 * k} for k in range(32)]
        found = fp.classify(
            "food_chain", {name: values[cell] for name, values in columns.items()}, starts=starts
        )
        assert found.attractor_count > 1


@pytest.mark.parametrize(
    ("model", "box"),
    [
        ("gause", {"h": (0, 1), "R_c": (0.05, 0.8)}),
        ("predator_threshold", {"L": (0.3, 0.6), "sigma": (-0.02, 0.05)}),
        ("constant_refuge", {"x_c": (10, 300), "h": (0.16, 0.2)}),
        ("food_chain", {"m1": (0, 0.4), "m2": (0, 0.25)}),
    ],
)
def test_a_cell_does_not_depend_on_its_neighbours(model, box):
    random = np.random.default_rng(1)
    columns = {name: random.uniform(low, high, 60).clip(0) for name, (low, high) in box.items()}
    together = solve(model, columns, extrema=4)
    for cell in range(60):
        alone = solve(model, {name: values[cell : cell + 1] for name, values in columns.items()}, extrema=4)
        for name, values in alone.items():
            assert_array_equal(values[0], together[name][cell], name)
