"""The lean kernel, against closed forms and against the general stepper."""

import math

import numpy as np
import pytest
from known_cases import plane_model
from numpy.testing import assert_allclose
from small_models import model_of

import filippov as fp
from filippov.engine.compiler import configuration
from filippov.engine.compiler.wraps import find_wraps
from filippov.engine.lanes import routine
from filippov.engine.lanes.elementary import rough_cos, rough_exp, rough_sin


@routine
def rough(which: int, x: float) -> float:
    return rough_sin(x) if which == 0 else rough_cos(x) if which == 1 else rough_exp(x)


def test_the_rough_functions():
    points = np.random.default_rng(0).uniform(-700, 700, 2000)
    assert_allclose([rough(0, x) for x in points], np.sin(points), atol=1e-7, rtol=0)
    assert_allclose([rough(1, x) for x in points], np.cos(points), atol=1e-7, rtol=0)
    assert_allclose([rough(2, x) for x in points], np.exp(points), rtol=1e-7)


def mean_exponents(model, state, parameters=None, **settings):
    start = fp.simulate(model, 1e-9, parameters=parameters)[state][0]
    axes = {state: start + np.linspace(1e-4, 2e-3, 96)}
    found = fp.scan(model, axes, parameters, progress=False, **settings)
    assert (found.attractor == 6).all()
    return found.lyapunov.mean(state).values, found


def test_a_reset_that_is_a_tent_map():
    """Its slope is 1.9 in size. The clock's lap takes log 2, and x has the same rate all through it."""
    tick = {"when": "c > 1", "set": {"c": "0", "x": "1.9*min(2*x, 1 - 2*x)"}}
    model = model_of({"c": "2 - c", "x": "-x"}, resets={"tick": tick}, initial={"c": 0, "x": 0.7})
    assert_allclose(mean_exponents(model, "x")[0], [math.log(1.9) / math.log(2), 0], rtol=1e-3)


@pytest.mark.parametrize("season", ["cos(2*pi*(t - 0.4)) > 0.5", "mod(t + 0.6, 1) < 1/3"])
def test_pulses_and_seasons_on_a_schedule(season):
    """Each year x doubles in a season that lasts a third of it, and then meets a tent map of slope 0.95."""
    model = model_of(
        {"x": "3*log(2)*season*x"},
        switches={"season": season},
        resets={"pulse": {"every": "1", "set": {"x": "0.95*min(x, 2 - x)"}}},
        initial={"x": 0.7},
    )
    assert_allclose(mean_exponents(model, "x")[0], [math.log(1.9)], rtol=1e-3)


def test_lorenz_has_no_bias_and_honest_error_bars():
    model = model_of({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"})
    means, found = mean_exponents(model, "x")
    assert_allclose(means, [0.9056, 0, -14.5723], rtol=4e-3)  # Sprott 2003, Chaos and Time-Series Analysis
    assert (abs(found.lyapunov[:, 0] - 0.9056) > found.lyapunov_error).sum() <= 4


@pytest.mark.parametrize(
    ("name", "state", "parameters"),
    [
        ("impact", "x", {"om": 2.6, "gap": 0.05}),
        ("izhikevich", "v", {}),
        ("pendulum", "th", {"g": 1.5}),
        ("glass_network", "y1", {"p2": 1.0, "p4": 1.0}),
    ],
)
def test_events_in_lanes_agree_with_the_general_stepper(name, state, parameters, monkeypatch):
    lean, found = mean_exponents(plane_model(name), state, parameters)
    monkeypatch.setattr(configuration, "MAX_LEAN_STATES", 0)
    general, other = mean_exponents(plane_model(name), state, parameters)
    assert not found.lyapunov.equals(other.lyapunov)
    assert_allclose(lean, general, atol=0.02 * general[0], rtol=0.01)


@pytest.mark.parametrize(
    ("rate", "shift", "wraps"),
    [("sin(x)", "2*pi", True), ("sin(2*x + y)", "pi", True), ("sin(x)", "pi", False), ("x", "2*pi", False)],
)
def test_a_reset_wraps_only_if_nothing_can_tell(rate, shift, wraps):
    model = model_of({"x": "y", "y": rate}, resets={"up": {"when": "x > 3", "set": {"x": f"x - {shift}"}}})
    assert bool(find_wraps(model.system)) == wraps
