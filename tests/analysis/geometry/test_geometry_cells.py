from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from small_models import model_of

from filippov import load_model
from filippov.analysis.geometry import geometry_cells, geometry_variables
from filippov.analysis.geometry.cells import Standing


def sample(model, count=600, **ranges):
    random = np.random.default_rng(0)
    values = {name: random.uniform(*ranges.get(name, (v, v)), count) for name, v in model.parameters.items()}
    return SimpleNamespace(**values), np.array(list(values.values())).T


def standing(exists, regular):
    return np.select([~exists, regular], [Standing.none, Standing.regular], Standing.virtual)


def test_the_predator_threshold_follows_its_closed_forms():
    model = load_model("predator_threshold")
    p, rows = sample(model, delta=(0.001, 0.4), L=(0.01, 1.5), c=(0.05, 0.6), K=(1, 10))
    found = geometry_cells(model, rows)
    x0 = (p.gamma * p.L + p.delta) / (p.e * p.c)
    x1 = (x0 + np.sqrt(x0**2 + 4 * x0)) / 2
    assert_allclose(found["sliding_length"], x1 - x0, rtol=1e-10)
    assert not found["escaping_length"].any()

    height = p.r * (p.e * p.c * p.K - p.delta) / (p.e * p.c**2 * p.K + p.r * p.gamma)
    assert_array_equal(found["refuge_off_equilibrium"], standing(height > 0, height < p.L))

    with np.errstate(invalid="ignore"):
        root = np.sqrt(p.K**2 - 4 * p.K * p.c * p.L * x0 / p.r)
    node, saddle = ((x0 < x) & (x < x1) for x in ((p.K + root) / 2, (p.K - root) / 2))
    assert node.any() and saddle.any()
    assert_array_equal(found["stable_pseudo_equilibria"], node)
    assert_array_equal(found["pseudo_equilibria"], 1 * node + saddle)


def test_the_constant_refuge_follows_its_closed_forms():
    model = load_model("constant_refuge")
    p, rows = sample(model, 2000, x_c=(1, 890), h=(0.01, 0.22))
    found = geometry_cells(model, rows)
    excess = p.m / (p.alpha * (p.e - p.m * p.h))
    assert_array_equal(found["regular_equilibria"], 2 + ((excess > 0) & (p.x_c + excess < p.k)))
    assert not (found["sliding_length"] + found["escaping_length"] + found["pseudo_equilibria"]).any()


def test_gause_follows_its_closed_forms():
    model = load_model("gause")
    p, rows = sample(model, h=(0, 3), R_c=(0.01, 1))
    found = geometry_cells(model, rows)
    R = p.m / (p.e - p.m * p.h)
    assert_array_equal(found["pseudo_equilibria"], (R > 0) & (p.R_c > R))
    assert_array_equal(found["refuge_off_equilibrium"], standing(R > 0, p.R_c < R))
    assert (found["refuge_on_equilibrium"] == Standing.none).all()
    assert np.isposinf(found["sliding_length"]).all()


CURVED = model_of(
    {"x": "1 - 2*s*x", "y": "-2*s*y - k*tanh(y)^3"},
    switches={"s": "x^2 + y^2 > a^2"},
    parameters={"a": 1, "k": 0},
)


def test_the_length_of_a_curved_segment():
    p, rows = sample(CURVED, 50, a=(0.1, 0.45))
    # The outer field points inward where x < 2*a^2, and the inner one outward where x > 0.
    assert_allclose(geometry_cells(CURVED, rows)["sliding_length"], 2 * p.a * np.arcsin(2 * p.a), rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "ranges"),
    [
        (load_model("predator_threshold"), {"L": (0.3, 0.6), "delta": (0, 0.4)}),
        (load_model("food_chain"), {"m1": (0, 0.95)}),
        (CURVED, {"a": (0.2, 2), "k": (0, 1)}),
    ],
)
def test_a_cell_has_the_same_bits_alone_and_among_others(model, ranges):
    _, rows = sample(model, 40, **ranges)
    together = geometry_cells(model, rows)
    assert {name: str(values.dtype) for name, values in together.items()} == {
        variable.name: variable.dtype for variable in geometry_variables(model)
    }
    for part in (slice(0, 1), slice(17, 18), slice(3, 10), slice(0, 0)):
        for name, values in geometry_cells(model, rows[part]).items():
            assert values.tobytes() == together[name][part].tobytes()


def test_cells_differ_in_hysteresis_and_in_coinciding_thresholds():
    model = model_of(
        {"x": "y - s - (x > 1)", "y": "1"},
        switches={"s": {"on": "x > a", "hysteresis": "w"}},
        parameters={"a": 1, "w": 0},
    )
    found = geometry_cells(model, np.array([[2, 0], [1, 0], [3, 0.1], [3, -1]]))
    assert_allclose(found["sliding_length"], [2, 2, 1, np.nan])
