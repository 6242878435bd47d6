import math
from pathlib import Path

import hard_models as hard
import numpy as np
import pytest
from numpy.testing import assert_allclose

import filippov as fp


def times(orbit, name=None, kind=None):
    return [e.t for e in orbit.events if name in (None, e.name) and kind in (None, e.kind)]


def test_three_crossings_of_a_cubic_that_one_step_would_span():
    orbit = fp.simulate(hard.CUBIC, 4, t_start=-8)
    assert_allclose(times(orbit), [-6, -2, 2], rtol=1e-12)
    assert [event.kind for event in orbit.events] == ["on", "off", "on"]
    assert orbit["z"][-1] == pytest.approx(6, rel=1e-12)


@pytest.mark.parametrize(("a", "b"), [(1, 0.5), (0.5, 1), (1.25, 1.25 + 1e-11)])
def test_switches_come_in_time_order_however_they_are_listed(a, b):
    orbit = fp.simulate(hard.TWO_THRESHOLDS, 2, parameters={"a": a, "b": b, "t0": 5, "t1": 6})
    assert times(orbit) == sorted(times(orbit))
    for name, t in {"first": a, "second": b, "twin": a}.items():
        assert_allclose(times(orbit, name), [t], rtol=1e-14)
    assert orbit["z"][-1] == pytest.approx(max(b - a, 0) + 100 * (2 - a), rel=1e-13)


def test_a_root_on_the_end_of_a_fixed_step_is_one_event():
    orbit = fp.simulate(hard.TWO_THRESHOLDS, 0.9, parameters={"b": 5}, method="rk4", dt=0.1)
    assert_allclose(times(orbit), [0.5, 0.6], rtol=1e-13)


@pytest.mark.parametrize("width", [1.0, 1e-3, 1e-5])
def test_a_short_pulse_after_a_long_calm_is_not_stepped_over(width):
    orbit = fp.simulate(hard.TWO_THRESHOLDS, 100, parameters={"a": 1e9, "b": 1e9, "t0": 70, "t1": 70 + width})
    assert orbit["z"][-1] == pytest.approx(10 * width, rel=1e-4)


def test_chatter_is_sliding_and_takes_few_steps():
    orbit = fp.simulate(hard.CHATTER, 100)
    assert [(e.kind, e.t) for e in orbit.events] == [("slide_start", pytest.approx(0.5))]
    assert orbit["x"][-1] == 0.5
    assert len(orbit.t) < 15


def test_a_start_on_a_repelling_surface_takes_no_side():
    with pytest.warns(RuntimeWarning, match="no unique solution"):
        orbit = fp.simulate(hard.CHATTER, 1, parameters={"k": -1}, initial={"x": 0.5})
    assert (orbit.status, orbit.reason) == ("failed", "repelling_surface")


def test_stick_slip_turns_and_sticks():
    orbit = fp.simulate(hard.STICK_SLIP, 20)
    assert_allclose(times(orbit), np.pi * np.arange(1, 5), rtol=1e-8)
    assert_allclose([e.state["x"] for e in orbit.events], [-2.2, 1.4, -0.6, -0.2], rtol=1e-7)
    assert orbit.events[-1].kind == "slide_start"
    assert orbit["v"][-1] == 0


def test_sliding_on_two_surfaces():
    orbit = fp.simulate(hard.TWO_SURFACES, 3)
    assert_allclose(times(orbit, kind="slide_start"), [0.5, 1])
    assert_allclose([orbit[name][-1] for name in "xyz"], [0, 0, 3], atol=1e-13)


def test_a_spiral_into_an_intersection_ends_at_rest():
    orbit = fp.simulate(hard.TWO_SURFACES, 2, parameters={"w": 2, "b": 1}, initial={"y": 0.5})
    assert orbit.status == "done"
    assert_allclose(abs(orbit["x"]) + abs(orbit["y"]), np.maximum(1.5 - 2 * orbit.t, 0), atol=1e-11)
    assert times(orbit, kind="slide_start")[-1] == pytest.approx(0.75, abs=1e-11)


def test_impacts_pile_up_and_the_ball_stays_on_the_floor():
    orbit = fp.simulate(hard.BALL, 40)
    impacts = times(orbit, kind="reset")
    assert_allclose([*impacts[:2], impacts[-1]], [10 / 7, 4, 190 / 7], rtol=1e-10)
    assert (orbit.status, orbit.t[-1]) == ("done", 40)
    assert orbit["x"].min() >= 0
    assert abs(orbit["v"][-1]) < 1e-10


def test_samples_follow_the_closed_form_through_impacts():
    t = np.linspace(0, 3.9, 40)
    after = t - 10 / 7
    exact = np.where(after < 0, 10 - 4.9 * t**2, 12.6 * after - 4.9 * after**2)
    assert_allclose(fp.simulate(hard.BALL, 3.9, t_eval=t)["x"], exact, atol=1e-11)


def test_a_relay_started_on_stays_on_inside_its_band():
    for on, first in [(True, 10 * math.log(15.25 / 14.5)), (False, 10 * math.log(4.75 / 4))]:
        orbit = fp.simulate(hard.THERMOSTAT, 3, initial={"x": 22.75, "u": on})
        assert orbit.events[0].t == pytest.approx(first, rel=1e-8)


def test_a_branch_that_is_off_may_be_undefined():
    """A tank empties by Torricelli's law at t = 2, while y integrates a root that begins at t = 1."""
    tank = hard.model(
        {"x": "-sqrt(x) if x > 0 else 0", "y": "sqrt(t - 1) if 1 < t < 2 else 0"}, {"x": 1, "y": 0}
    )
    orbit = fp.simulate(tank, 3, t_eval=[1, 3])
    assert orbit.status == "done"
    assert_allclose([*orbit["x"], orbit["y"][-1]], [0.25, 0, 2 / 3], atol=1e-7)


def test_sliding_on_a_curved_surface_that_moves():
    """The orbit is held on a circle of radius 1 + t/10 and turns at unit speed."""
    ring = hard.model(
        {"x": "-y - s*x", "y": "x - s*y"},
        {"x": 2, "y": 0},
        definitions={"s": "sign(x^2 + y^2 - (1 + t/10)^2)"},
    )
    t = np.linspace(1, 30, 30)
    orbit = fp.simulate(ring, 30, t_eval=t)
    assert [event.kind for event in orbit.events] == ["slide_start"]
    assert_allclose(orbit["x"] + 1j * orbit["y"], (1 + t / 10) * np.exp(1j * t), rtol=1e-7)


def test_twenty_states_and_eight_switches():
    """x_i falls at rate 1 to its own surface and stays there. The z_i integrate x_(i mod 8)."""
    equations = {f"x{i}": f"-sign(x{i})" for i in range(8)} | {f"z{i}": f"x{i % 8}" for i in range(12)}
    initial = {f"x{i}": i + 1 for i in range(8)} | {f"z{i}": 0 for i in range(12)}
    orbit = fp.simulate(hard.model(equations, initial), 10)
    assert_allclose(times(orbit, kind="slide_start"), np.arange(1, 9), rtol=1e-12)
    assert_allclose([orbit[f"z{i}"][-1] for i in range(12)], (np.arange(12) % 8 + 1) ** 2 / 2, rtol=1e-11)


@pytest.mark.parametrize("period", [0.1, 0.37, 3.0])
def test_a_periodic_pulse_comes_once_a_period(period):
    pulsed = hard.model(
        {"x": "0", "y": "sqrt(x - 2) if x > 2 else 0"},
        {"x": 1, "y": 0},
        parameters={"T": 1},
        resets={"dose": {"every": "T", "set": {"x": "x + 1"}}},
    )
    orbit = fp.simulate(pulsed, 100.5 * period, parameters={"T": period})
    assert_allclose(times(orbit, "dose"), period * np.arange(1, 101), rtol=1e-14)
    assert np.all(np.diff(orbit.t) >= 0)


@pytest.mark.parametrize("solver", [{}, {"method": "rk4", "dt": 0.25}])
def test_a_level_that_only_touches_zero_stops_nothing(solver):
    """The pump is on all day, or all but a moment of it."""
    infusion = Path(__file__).parents[2] / "cases/infusion_cos.toml"
    orbit = fp.simulate(infusion, 240, parameters={"tinf": 24}, **solver)
    assert orbit["A"][-1] == pytest.approx(83.332821316, rel=1e-9)
    rng = np.random.default_rng(9)
    for tau, pause in zip(10 ** rng.uniform(-6, 8, 24), [0, 0, 0, 1e-12, 1e-8, 1e-4] * 4, strict=True):
        given = {"tau": tau, "tinf": tau * (1 - pause), "k": 0}
        scaled = solver | {"dt": tau / 96} if solver else {}
        orbit = fp.simulate(infusion, 30 * tau, parameters=given, **scaled)
        assert (orbit.status, orbit["A"][-1]) == ("done", pytest.approx(3000, rel=2e-7))


def test_touches_of_other_shapes_stop_nothing():
    touching = hard.model(
        {"x": "1", "z": "square + flat + crest", "n": "0"},
        {"x": 0, "z": 0, "n": 0},
        parameters={"a": 1},
        switches={"square": "x^2 - 2*a*x + a^2 >= 0", "flat": "(t - 2*a)^4 > 0", "crest": "sin(x/a) < 1"},
        resets={"never": {"when": "exp(cos(t/a + 1)) > exp(1)", "set": {"n": "n + 1"}}},
    )
    for a in 10 ** np.random.default_rng(10).uniform(-5, 5, 12):
        orbit = fp.simulate(touching, 40 * a, parameters={"a": a})
        assert (orbit.status, orbit["n"][-1]) == ("done", 0)
        assert orbit["z"][-1] == pytest.approx(120 * a, rel=1e-7)


@pytest.mark.parametrize("level", ["x*y", "x*(y + 3)", "x*(y - 0.2)", "y*exp(x)", "x/(y + 2)"])
def test_a_level_that_vanishes_with_a_factor_moves_no_other_state(level):
    equations = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    model = fp.Model(initial={"x": 0.6, "y": 0.8}, equations=equations, switches={"s": f"{level} > 0"})
    orbit = fp.simulate(model, 30)
    assert len(orbit.events) > 8
    np.testing.assert_allclose(np.hypot(orbit["x"], orbit["y"]), 1, rtol=1e-6)
    assert fp.classify(model).lyapunov.values == pytest.approx([0, -2], abs=1e-5)


def test_sliding_on_a_product_moves_no_other_state():
    equations = {"x": "y*(1 - 2*s) + 0.3*sin(t)", "y": "0.1*y"}
    model = fp.Model(initial={"x": -0.5, "y": 1}, equations=equations, switches={"s": "x*y > 0"})
    orbit = fp.simulate(model, 10)
    assert (orbit["x"][-1], orbit["y"][-1]) == pytest.approx((0, np.e), abs=1e-7)
