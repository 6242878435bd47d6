"""Rest where both fields are tangent, and where two resets take turns."""

import math

import hard_models as hard
import numpy as np
import pytest
from known_cases import case, verdict
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import filippov as fp

METHODS = pytest.mark.parametrize(
    "solver", [{}, {"method": "stiff"}, {"method": "rk4", "dt": 0.01}], ids=["auto", "stiff", "rk4"]
)
# The twisting controller about x = L x0, with time in units of T, and a third state that follows x.
TWISTING = hard.model(
    {
        "x": "L*v/T",
        "v": "(-r1*sign(x/L - x0) - r2*sign(v) + load + d*sin(t/T) + k*v)/T",
        "z": "(1 + x/L - z)/T",
    },
    {"x": "L*(x0 + 1)", "v": 0, "z": 0},
    parameters={"r1": 3, "r2": 1, "load": 0, "d": 0, "k": 0, "x0": 0, "L": 1, "T": 1},
)
PUSHED_WHEEL = hard.model(
    {"th": "w", "w": "sin(th) + push*max(t - 50, 0)"},
    {"th": 0.45, "w": 0},
    parameters={"push": 0},
    resets={
        "forward": {"when": "th > 0.5", "set": {"th": "th - 0.8", "w": "0.7*w"}},
        "backward": {"when": "th < -0.3", "set": {"th": "th + 0.8", "w": "0.7*w"}},
    },
)


def times(orbit, kind):
    return sorted({event.t for event in orbit.events if event.kind == kind})


def twisting_time(r1, r2, load=0.0):
    """From (1, 0). Each quarter of a lap has a constant acceleration, and the laps shrink by one ratio."""
    fall, sink, back, rise = r1 - r2 - load, r1 + r2 + load, r1 - r2 + load, r1 + r2 - load
    down = math.sqrt(2 * fall)
    up = down * math.sqrt(back / sink)
    lap = down / fall + down / sink + up / back + up / rise
    return lap / (1 - up / math.sqrt(2 * rise))


@pytest.mark.parametrize("e", [0.5, 0.99, 0.999, 0.99999])
def test_a_ball_rests_on_the_floor_itself(e):
    found = verdict(case("ball_floor"), "pseudo_equilibrium", {"e": e})
    assert_array_equal(
        [found.x_final, found.x_max, found.v_final, *found.lyapunov], [0, 0, 0, -np.inf, -np.inf]
    )


def test_a_fused_focus_and_its_outputs_are_at_the_limit_point():
    damped = hard.model(
        {"x": "v", "v": "0.3 - sign(x - 2) - 0.2*v"},
        {"x": 3, "v": 0},
        outputs={"gap": "x - 2", "force": "sign(x - 2)"},
    )
    found = verdict(damped, "pseudo_equilibrium")
    assert_array_equal([found.x_final, found.v_final, found.gap_max], [2, 0, 0])
    assert float(found.force_mean) == pytest.approx(0.3, abs=1e-4)
    assert np.isnan(found.lyapunov).all()


@METHODS
@pytest.mark.parametrize("r2", [0.5, 1, 2.5])
def test_twisting_ends_on_time(r2, solver):
    orbit = fp.simulate(case("twisting"), 20, parameters={"r2": r2}, **solver)
    assert times(orbit, "slide_start") == [pytest.approx(twisting_time(3, r2), rel=1e-5)]
    assert (orbit["x"][-1], orbit["v"][-1]) == (0, 0)


@pytest.mark.parametrize("given", [{"r2": 0.01}, {"r2": 0.5}, {"r2": 2.5}, {"d": 0.5}, {"d": 2.5}])
def test_twisting_is_rest_in_finite_time(given):
    found = verdict(case("twisting"), "pseudo_equilibrium", given)
    assert_array_equal([found.x_max, found.v_max, *found.lyapunov], [0, 0, -np.inf, -np.inf])


@pytest.mark.parametrize("seed", range(12))
def test_twisting_anywhere_in_any_units(seed):
    rng = np.random.default_rng(seed)
    r1 = 10 ** rng.uniform(-1, 2)
    r2 = r1 * rng.uniform(0.05, 0.9)
    p = {"r1": r1, "r2": r2, "load": (r1 - r2) * rng.uniform(-0.9, 0.9), "x0": rng.uniform(-30, 30)}
    p |= {"L": 10 ** rng.uniform(-9, 9), "T": 10 ** rng.uniform(-9, 9)}
    end = p["T"] * twisting_time(r1, r2, p["load"])
    assert times(fp.simulate(TWISTING, 2 * end, parameters=p), "slide_start") == [
        pytest.approx(end, rel=1e-4)
    ]
    found = verdict(TWISTING, "pseudo_equilibrium", p)
    assert_allclose(
        [found.x_final / p["L"], found.v_final, found.z_final], [p["x0"], 0, p["x0"] + 1], rtol=1e-9
    )
    assert_allclose(found.lyapunov * p["T"], [-1, -np.inf, -np.inf], rtol=1e-6)


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "v", "v": "-(4 if x*v > 0 else 2)*sign(x) + 0.5*cos(t)"},
        {"x": "v - x", "v": "-3*sign(x) - sign(v)"},
        {"x": "v - 1.5*sqrt(abs(x))*sign(x) + 0.3*sin(t)", "v": "-1.1*sign(x)"},
    ],
    ids=["by quadrant", "oblique", "super-twisting"],
)
def test_other_second_order_controllers(equations):
    orbit = fp.simulate(hard.model(equations, {"x": 1, "v": 0}), 30)
    expected = -0.3 * math.sin(30) if "sqrt" in equations["x"] else 0
    assert_allclose([orbit["x"][-1], orbit["v"][-1]], [0, expected], rtol=1e-9)


def test_twisting_tracks_a_moving_target():
    tracker = hard.model(
        {"x": "v", "v": "u"},
        {"x": 1, "v": 0},
        definitions={"u": "-5*sign(x - sin(t)) - 2*sign(v - cos(t))"},
        outputs={"control": "u"},
    )
    t = np.linspace(10, 20, 7)
    orbit = fp.simulate(tracker, 20, t_eval=t)
    assert_allclose([orbit["x"], orbit["v"], orbit["control"]], [np.sin(t), np.cos(t), -np.sin(t)], atol=1e-7)
    assert float(verdict(tracker, "sliding_cycle").period) == pytest.approx(2 * math.pi)


def test_a_target_that_jumps_or_starts_to_move_is_reached_again():
    stepped = hard.model({"x": "v", "v": "-3*sign(x - (t > 20)) - sign(v)"}, {"x": 0, "v": 0})
    assert times(fp.simulate(stepped, 30), "slide_start") == [pytest.approx(20 + twisting_time(3, 1))]
    ramped = hard.model({"x": "v", "v": "-3*sign(x - max(t - 20, 0)) - sign(v - (t > 20))"}, {"x": 0, "v": 0})
    orbit = fp.simulate(ramped, 30, t_eval=[20.25, 30])
    assert_allclose(orbit["v"], [1, 1])
    assert_allclose(orbit["x"], [0.125, 10])


def test_a_start_where_both_fields_curve_back_stays_there():
    orbit = fp.simulate(case("upright_at_rest"), 10)
    assert not orbit["x"].any()
    assert np.isnan(verdict(case("upright_at_rest"), "pseudo_equilibrium").lyapunov).all()
    unlike = hard.model({"x": "-1 if y > 0 else 2", "y": "x if y > 0 else 3*x"}, {"x": 0, "y": 0})
    assert not fp.simulate(unlike, 10)["x"].any()


def test_what_does_not_attract_is_no_rest():
    verdict(TWISTING, "undecided", {"r2": 0, "k": 0.1}, {"x": 0}, reason="unstable")
    verdict(TWISTING, "failed", {"r2": -0.5}, {"x": 0}, reason="repelling_surface")


def test_a_state_that_reads_one_switch_alone_has_no_unique_motion():
    equations = {"x": "v", "v": "-3*sign(x) - sign(v)", "z": "sign(x) - z"}
    verdict(hard.model(equations, {"x": 1, "v": 0, "z": 0}), "failed", reason="no_unique_motion")


@METHODS
@pytest.mark.parametrize("e", [0, 0.7])
def test_a_block_stands_until_the_ground_tips_it(e, solver):
    onset = math.asin(0.25 / 0.3) / 6
    orbit = fp.simulate(case("rocking_quake"), 0.5, parameters={"e": e}, t_eval=[0.16, 0.5], **solver)
    assert times(orbit, "slide_end") == [pytest.approx(onset, rel=1e-6)]
    tipped = solve_ivp(
        lambda t, y: [y[1], 4 * (0.25 + y[0] - 0.3 * math.sin(6 * t))],
        (onset, 0.5),
        [0, 0],
        rtol=1e-11,
        atol=1e-14,
    )
    assert_allclose(orbit["th"], [0, tipped.y[0, -1]], rtol=1e-5)


def test_a_block_stands_again_when_its_rocking_dies():
    """A swing that starts at the speed w lasts atanh(2 w)."""
    speeds = 2 * math.sqrt(0.25**2 - 0.15**2) * 0.7 ** np.arange(200)
    end = np.arctanh(2 * speeds).sum() - 0.5 * math.atanh(2 * speeds[0])
    orbit = fp.simulate(case("rocking_quake"), 10, parameters={"A": 0}, initial={"th": 0.1})
    assert times(orbit, "slide_start") == [pytest.approx(end, rel=1e-5)]
    found = verdict(case("rocking_quake"), "sliding_cycle", {"A": 0.26})
    assert float(found.period) == pytest.approx(math.pi / 3)


def test_a_reset_that_only_slows_a_body_is_no_wall():
    resets = {"splash": {"when": "x < 0", "set": {"v": "0.5*v"}}}
    orbit = fp.simulate(hard.model({"x": "v", "v": "-1"}, {"x": 0, "v": 0}, resets=resets), 2)
    assert orbit["x"][-1] == pytest.approx(-2)


@METHODS
def test_a_wheel_comes_to_rest_on_two_spokes(solver):
    found = verdict(case("wheel"), "pseudo_equilibrium", None, {"w": -5}, **solver)
    assert_array_equal(
        [found.th_final, found.w_final, *found.lyapunov], [0.08 + math.pi / 8, 0, -np.inf, -np.inf]
    )
    orbit = fp.simulate(case("wheel"), 20, initial={"w": -5}, **solver)
    assert (orbit.status, orbit["w"][-1]) == ("done", 0)


@pytest.mark.parametrize(("push", "spoke"), [(0.1, -0.3), (-0.1, 0.5)])
def test_a_wheel_at_rest_tips_over_either_spoke(push, spoke):
    onset = 50 - math.sin(spoke) / push
    orbit = fp.simulate(PUSHED_WHEEL, onset + 1, parameters={"push": push})
    assert times(orbit, "slide_end") == [pytest.approx(onset, rel=1e-9)]
    tipped = solve_ivp(
        lambda t, y: [y[1], math.sin(y[0]) + push * (t - 50)],
        (onset, onset + 1),
        [spoke, 0],
        rtol=1e-11,
        atol=1e-14,
    )
    assert_allclose([orbit["th"][-1], orbit["w"][-1]], tipped.y[:, -1], rtol=1e-7)


def test_a_state_that_tells_the_spokes_apart_has_no_rest():
    resets = {
        "forward": {"when": "th > 0.5", "set": {"th": "-0.3", "w": "0.7*w"}},
        "backward": {"when": "th < -0.3", "set": {"th": "0.5", "w": "0.7*w"}},
    }
    wheel = hard.model(
        {"th": "w", "w": "sin(th)", "z": "th - z"}, {"th": 0.45, "w": 0, "z": 0}, resets=resets
    )
    verdict(wheel, "failed", reason="events_pile_up")
