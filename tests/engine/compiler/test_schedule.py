"""Switches in time alone, against the roots of their levels."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from small_models import model_of, seeded

import filippov as fp
from filippov.engine.compiler.generate import generate
from filippov.engine.records.codes import SurfaceFlag

END = 12.0
WAVE = {"a": 1.0, "w": 1.0, "phase": 0.0, "c": 0.0, "band": 0.0}


def timer(level, **keys):
    """x is the time for which the switch has been on."""
    switch = {"on": f"{level} > 0", "hysteresis": "band"}
    return model_of({"x": "season"}, switches={"season": switch}, parameters=WAVE, initial={"x": 0}, **keys)


def crossings(level, band):
    """The ends of a relay's band take turns."""
    grid = np.linspace(0, END, 20_001)
    is_on = level(0.0) > band
    times = []
    for start, stop in zip(grid, grid[1:], strict=False):
        edge = -band if is_on else band
        if (level(stop) > edge) != is_on:
            times.append(brentq(lambda t, edge=edge: level(t) - edge, start, stop, xtol=1e-14))
            is_on = not is_on
    return times


def signed(low, high):
    return st.tuples(st.floats(low, high), st.sampled_from([-1, 1])).map(math.prod)


@settings(seeded, max_examples=60)
@given(
    st.sampled_from(["sin", "cos"]),
    st.sampled_from(["dop853", "stiff"]),
    st.fixed_dictionaries(
        {
            "a": signed(0.5, 2),
            "w": signed(0.3, 5),
            "phase": signed(0.11, 9),
            "c": signed(0.013, 1.3),
            "band": st.sampled_from([0.0, 0.171]),
        }
    ),
)
def test_a_wave_is_crossed_at_its_roots(name, method, p):
    orbit = fp.simulate(timer(f"a*{name}(w*t + phase) + c"), END, parameters=p, method=method)
    expected = crossings(lambda t: p["a"] * getattr(math, name)(p["w"] * t + p["phase"]) + p["c"], p["band"])
    assert_allclose([event.t for event in orbit.events], expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("changes", [{"c": 1.0}, {"c": -1.0}, {"a": 0.0, "c": 0.5}, {"w": 0.0, "c": 0.5}])
def test_a_wave_that_touches_or_stands_still_is_never_crossed(changes):
    orbit = fp.simulate(timer("a*sin(w*t + phase) + c"), END, parameters=changes)
    assert not orbit.events and orbit["x"][-1] == pytest.approx(END * (changes["c"] > 0))


@pytest.mark.parametrize(
    ("level", "is_scheduled", "time_on"),
    [
        ("t - 5", True, 7.0),
        ("0.3 - mod(t, 1.5)", True, 2.4),
        ("cos(2*pi*t) - cos(pi/365)", True, END / 365),
        ("sin(pi*t) + 0.3*sin(3*pi*t)", False, 6.0),
        ("t^2 - 4", False, 10.0),
    ],
)
def test_which_levels_need_no_search(level, is_scheduled, time_on):
    model = timer(level)
    assert all(flag & SurfaceFlag.scheduled for flag in generate(model)[1].flags) == is_scheduled
    assert fp.simulate(model, END)["x"][-1] == pytest.approx(time_on, rel=1e-8)


def test_a_stop_costs_one_step():
    orbit = fp.simulate(timer("a*sin(w*t + phase) + c"), 1000 * math.tau, parameters={"c": 0.5})
    assert len(orbit.events) == 2000 and len(set(orbit.t)) < 2020
