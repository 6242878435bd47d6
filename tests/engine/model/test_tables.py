"""Tables as functions, without compiling anything."""

import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from small_models import model_of

import filippov as fp
from filippov.analysis.geometry import VectorField
from filippov.analysis.geometry.evaluator import Evaluator
from filippov.engine.model.describe import describe, warnings


@pytest.mark.parametrize("count", [2, 5, 6])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("kind", ["step", "linear", "cubic"])
def test_values_are_those_of_numpy_and_scipy(kind, periodic, count):
    rng = np.random.default_rng(count)
    x, y = np.sort(rng.uniform(-2, 3, count)), rng.normal(size=count)
    entry = {"x": x, "y": y, "interpolation": kind} | ({"period": 6} if periodic else {})
    points = np.r_[rng.uniform(-20, 20, 300), x]
    within = x[0] + (points - x[0]) % 6 if periodic else points.clip(x[0], x[-1])
    within[-count:] = x
    if periodic:
        x, y = np.r_[x, x[0] + 6], np.r_[y, y[0]]
    expected = {
        "step": y[np.searchsorted(x, within, "right") - 1],
        "linear": np.interp(within, x, y),
        "cubic": CubicSpline(x, y, bc_type="periodic" if periodic else "not-a-knot")(within),
    }
    model = model_of({"z": "f(z)"}, tables={"f": entry})
    assert VectorField(model).field([points])[0] == pytest.approx(expected[kind], abs=1e-11)


TABLES = {
    "once": {"x": [1, 2, 5], "y": [0, 2, 1]},
    "year": {"x": [0, 100, 200], "y": [0, 2, 1], "period": 365},
    "dose": {"x": [0, 1], "y": [1, 0], "period": 7, "interpolation": "step"},
}


@pytest.mark.parametrize(
    ("formula", "kind", "period", "onsets"),
    [
        ("once(x) + year(a) + dose(3)", "none", 0, []),
        ("once(t)", "none", 0, [5]),
        ("once(3 - a*t)", "none", 0, [1]),
        ("once(t/a)*sin(t) > x", "periodic", 2 * math.pi, [10]),
        ("once(t % 6)", "periodic", 6, []),
        ("year(a*t + 1)", "periodic", 182.5, []),
        ("year(t)*cos(2*pi*t)", "periodic", 365, []),
        ("year(floor(t)) + dose(t)", "periodic", 2555, []),
        ("once(year(t))", "periodic", 365, []),
        ("year(t) + sin(a*t)", "sinusoids", 0, []),
        ("year(t^2)", "aperiodic", 0, []),
    ],
)
def test_the_period_and_the_end_of_the_data_are_found(formula, kind, period, onsets):
    model = model_of({"x": formula}, parameters={"a": 2}, tables=TABLES)
    forcing = model.system.forcing
    values = Evaluator(model.system.parameters, [forcing.period, *forcing.onsets])([2.0])
    assert (forcing.kind, values[0], set(values[1:])) == (kind, pytest.approx(period), set(onsets))
    assert "dose: step, 3 knots from 0 to 7" in describe(model)
    assert not any("finite" in warning for warning in warnings(model))


def test_a_table_of_a_state_has_its_equilibria_listed():
    zigzag = {"x": [0, 2, 4, 5, 6], "y": [1, -1, 1, 0, -2]}
    model = model_of({"x": "f(x)", "y": "-y"}, tables={"f": zigzag})
    found = [(point.kind, point.state["x"], point.stable) for point in fp.equilibria(model)]
    assert found == [("regular", pytest.approx(x), x != 3) for x in (1, 3, 5)]


def test_times_far_from_the_start_are_warned_of():
    model = model_of({"x": "air(t)"}, tables={"air": {"x": [45296, 45660], "y": [0, 1]}})
    assert ["write air(t + 45296)" in warning for warning in warnings(model)] == [True]
