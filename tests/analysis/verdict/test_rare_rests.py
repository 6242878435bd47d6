"""The conditions for rests and escapes that few cells meet."""

import math

import numpy as np
import pytest
from known_cases import plane_model, verdict
from small_models import model_of

import filippov as fp
from filippov.analysis.variables import Attractor

# Both species die out, the prey at the rate 2 and the predator at 0.5.
RATIO = {"x": "x*(1 - x) - 3*x*y/(x + y)", "y": "x*y/(x + y) - 0.5*y"}
SLOW = {"x": 1, "y": 1, "w": 0}


def test_an_orbit_that_cannot_leave_its_start_ends():
    model = model_of({"x": "1 - x", "z": "x + sqrt(-z)"}, initial={"x": 2, "z": 0})
    assert fp.classify(model, max_steps=5000).attractor == Attractor.failed


def test_a_rest_just_beyond_a_surface_is_not_the_orbits():
    model = model_of({"x": "(1 if x < 1 - 1e-7 else 2) - x"}, initial={"x": 0})
    assert verdict(model, "equilibrium", dt=1e-4, initial={"x": 0.9}, rtol=1e-11).x_mean == pytest.approx(2)


def test_a_rest_whose_slopes_have_no_value_has_no_verdict():
    model = model_of({"x": "1 - x", "y": "sqrt(1 - x) - y"})
    assert fp.classify(model, max_steps=20_000).attractor == Attractor.undecided


def test_a_total_whose_rate_has_no_value_beside_the_rest():
    assert verdict(model_of({"x": "1 - x", "c": "sqrt(1 - x) + 1"}), "equilibrium").c_drift == pytest.approx(
        1
    )


def test_a_fused_focus_leaves_a_distant_switch_off():
    switches = {"right": "x > 1", "far": "x > 100"}
    model = model_of({"x": "v", "v": "1.3 - 2*right - 0.3*v"}, switches=switches, initial={"x": 2, "v": 0})
    found = verdict(model, "pseudo_equilibrium")
    assert (found.right_fraction, found.far_time) == pytest.approx((0.65, 0), abs=1e-4)


@pytest.mark.parametrize(("friction", "damping"), [(1.5, 0.1), (1.0, 0.1), (0, -0.1)])
def test_a_start_on_a_two_fold_that_holds_it(friction, damping):
    equations = {"p": "v", "v": "-sign(p) - m*sign(v) + c*v"}
    model = model_of(equations, initial={"p": 0, "v": 0}, parameters={"m": 0, "c": 0})
    assert verdict(model, "pseudo_equilibrium", {"m": friction, "c": damping}).p_max == 0


def test_a_fading_group_waits_for_a_state_that_has_a_surface_ahead():
    model = model_of(RATIO | {"w": "0.002*((1 if w < 1 - 5e-8 else 2) - w)"}, initial=SLOW)
    assert verdict(model, "equilibrium").w_mean == pytest.approx(2)


def test_a_fading_group_waits_for_a_slow_mode_of_two_fast_states():
    model = model_of(RATIO | {"w": "u - w + 0.002*(1 - w)", "u": "w - u"}, initial=SLOW | {"u": 0})
    assert verdict(model, "equilibrium").w_mean == pytest.approx(1, abs=3e-7)


def test_a_fading_group_does_not_hide_an_invader():
    model = model_of(RATIO | {"w": "w*(1 - w)"}, initial=SLOW)
    assert fp.classify(model, max_steps=20_000).attractor == Attractor.undecided


def test_a_fading_group_in_tiny_units():
    equations = RATIO | {"x": "x*(1 - x/1e-18) - 3*x*y/(x + y)", "w": "0.1*(1 - w)"}
    found = verdict(model_of(equations, initial={"x": 1e-18, "y": 1e-18, "w": 0}), "equilibrium")
    assert (found.x_max, found.y_max, found.w_mean) == pytest.approx((0, 0, 1))


@pytest.mark.parametrize("season", ["0", "0.2*sin(t)"])
def test_a_group_that_levels_off_far_down_is_not_called_extinct(season):
    """Below the last parameter the predator no longer dies."""
    equations = {"x": f"x*(1 + {season} - x) - 3*x*y/(x + y)", "y": "x*y/(x + y) - 0.5*y*y/(y + low)"}
    model = model_of(equations | {"w": "0.01*(1 - w)"}, initial=SLOW, parameters={"low": 0})
    found = fp.scan(model, {"low": np.geomspace(1e-45, 1e-20, 6)}, max_steps=30_000, progress=False)
    assert not (found.y_max[3:] == 0).any()


@pytest.mark.parametrize(("rate", "death"), [(0.001, 0.5), (0.001022, 0.024)])
def test_a_group_that_a_slow_change_lets_return_is_not_called_extinct(rate, death):
    """Once w has reached 1, the prey outgrows its losses."""
    equations = {
        "x": "x*(1 + 3*w - x) - 3*x*y/(x + y)",
        "y": "x*y/(x + y) - d*y",
        "w": "e*(1 - w)*(w + 0.01)",
    }
    model = model_of(equations, initial=SLOW, parameters={"e": 0, "d": 0}, positive=["x", "y"])
    assert fp.classify(model, {"e": rate, "d": death}, max_steps=300_000).x_extinct != 1


def test_a_group_that_fades_under_two_waves_has_no_derivative():
    model = model_of(RATIO | {"x": RATIO["x"] + " + 0.2*x*(sin(t) + sin(sqrt(2)*t))"})
    verdict(model, "undecided", reason="no_derivative")


@pytest.mark.parametrize("source", ["(x^2 + y^2)^3", "x + 1e-300/(x^2 + y^2)"])
def test_growth_with_slopes_that_leave_the_range_of_floats(source):
    model = model_of({"x": "0.002*x - y", "y": "0.002*y + x", "u": f"{source} - u"})
    verdict(model, "unbounded")


def test_forcing_with_no_period_that_is_turned_off():
    assert verdict(model_of({"x": "sin(a*t^2) - x"}, parameters={"a": 0}), "equilibrium").x_max == 0


def test_events_before_a_change_that_comes_once():
    model = model_of({"x": "v", "v": "(t > 10) - x - 0.3*v - 0.1*abs(x)"})
    assert verdict(model, "equilibrium").x_mean == pytest.approx(1 / 1.1)


def test_steady_growth_that_a_reset_stops_far_out():
    radius = "sqrt(x^2 + y^2)"
    check = {"when": "u > 0.5", "set": {state: f"{state}/(1 + 1e-20*{radius})" for state in "xy"}}
    equations = {"x": "0.002*x - y", "y": "0.002*y + x", "u": f"10*(x/{radius} - u)"}
    found = verdict(model_of(equations, resets={"check": check}, initial={"x": 0, "y": 1, "u": 0}), "cycle")
    assert found.x_max == pytest.approx(1e20 * math.expm1(0.004 * math.pi), rel=0.02)


def test_rounding_that_has_no_bound_sets_no_floor():
    """With no width, the spike's exponential is 0 below its threshold."""
    model = plane_model("adex")
    found = verdict(model, "equilibrium", {"I": 609.9, "DT": 0}, rtol=1e-13)
    p = model.parameters
    assert found.V_mean == pytest.approx(p["EL"] + 609.9 / (p["gL"] + p["a"]))


def test_a_failure_before_a_change_that_comes_once():
    resets = {"fails": {"when": "x < 0.5", "set": {"x": "sqrt(-x)"}}}
    verdict(model_of({"x": "(t > 10) - x"}, resets=resets), "failed", reason="not_finite")
