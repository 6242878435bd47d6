"""Impacts that end in contact, against closed forms and SciPy."""

import math
from pathlib import Path

import hard_models as hard
import numpy as np
import pytest
from bouncing import settling_time
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import ellipk

import filippov as fp
from filippov.analysis.variables import Attractor
from filippov.engine.compiler.walls import find_walls

TESTS = Path(__file__).parents[2]
TABLE, IMPACT = TESTS / "cases/table.toml", TESTS / "planes/impact.toml"
METHODS = pytest.mark.parametrize("solver", [{}, {"method": "rk4", "dt": 0.005}], ids=["dop853", "rk4"])
TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}

# Two masses on a line, a below b, above a floor. Lengths are in units of L and times in units of T.
PAIR = hard.model(
    {
        "a": "u",
        "u": "(-g*L - ka*a - c*T*u - rub*L*sign(u))/T^2",
        "b": "w",
        "w": "(-gb*L + (F*L*cos(t/T) - kb*b - c*T*w)/m)/T^2",
    },
    {"a": "a0*L", "u": 0, "b": "b0*L", "w": 0},
    parameters={
        "g": 0,
        "gb": 1,
        "ka": 2,
        "kb": 0.5,
        "c": 0.4,
        "m": 2,
        "F": 0,
        "rub": 0,
        "e": 0.5,
        "floor": -50,
    }
    | {"a0": 0, "b0": 1, "L": 1, "T": 1},
    resets={
        "meet": {
            "when": "b < a",
            "set": {"u": "u - (1 + e)*m/(1 + m)*abs(u - w)", "w": "w + (1 + e)/(1 + m)*abs(u - w)"},
        },
        "land": {"when": "a < floor*L", "set": {"u": "-e*u"}},
    },
)
# A weight on a string of length 1, which may go slack.
STRING = hard.model(
    {"x": "p", "y": "q", "p": "-c*p", "q": "-1 - c*q"},
    {"x": 0, "y": -1, "p": 1, "q": 0},
    parameters={"c": 0, "e": 0.5},
    definitions={"kick": "(1 + e)*(x*p + y*q)"},
    resets={"taut": {"when": "x^2 + y^2 > 1", "set": {"p": "p - kick*x", "q": "q - kick*y"}}},
)
# A ball that counts its impacts, is slowed sideways by each, and is kicked at t = 50.
KICKED = hard.model(
    {"x": "v", "v": "-1", "n": "0", "s": "w", "w": "0", "impulse": "0"},
    {"x": 0.5, "v": 0, "n": 0, "s": 0, "w": 1, "impulse": 0},
    parameters={"e": 0.5, "grip": 0, "kick": 0},
    resets={
        "hit": {
            "when": "x < 0",
            "set": {"v": "-e*v", "n": "n + 1", "w": "(1 - grip)*w", "impulse": "impulse - (1 + e)*v"},
        },
        "kicked": {"when": "t > 50", "set": {"v": "v + kick"}},
    },
)


def times(orbit, kind, name=None):
    return [e.t for e in orbit.events if e.kind == kind and name in (None, e.name)]


def verdict(found):
    return Attractor(int(found.attractor)).name


@METHODS
@pytest.mark.parametrize("G", [0.5, 1.0])
def test_a_ball_rides_a_table_that_never_outruns_it(G, solver):
    orbit = fp.simulate(TABLE, 100, parameters={"G": G}, **solver)
    assert (orbit.status, len(times(orbit, "slide_start")), times(orbit, "slide_end")) == ("done", 1, [])
    assert_allclose([orbit["x"][-1], orbit["v"][-1]], [G * math.sin(100), G * math.cos(100)], rtol=1e-9)
    assert len(times(orbit, "reset")) < 20


@METHODS
def test_a_ball_lifts_off_a_faster_table_and_settles_again(solver):
    rng = np.random.default_rng(5)
    for G, e in [
        (1.2, 0.5),
        (1.2, 0.0),
        *zip(rng.uniform(1.01, 1.2, 6), rng.uniform(0, 0.5, 6), strict=True),
    ]:
        orbit = fp.simulate(TABLE, 19, parameters={"G": G, "e": e}, initial={"x": 0, "v": G}, **solver)
        laps = 2 * np.pi * np.arange(3)
        assert_allclose(times(orbit, "slide_end"), math.asin(1 / G) + laps, rtol=1e-8)
        assert_allclose(times(orbit, "slide_start")[1:], settling_time(G, e) + laps, rtol=1e-7)
        assert np.all(orbit["x"] >= G * np.sin(orbit.t) - 1e-8)
        assert np.all(np.diff([event.t for event in orbit.events]) >= 0)


@METHODS
def test_cycles_with_contact_are_sliding_cycles(solver):
    cells = fp.scan(TABLE, {"G": [0.5, 1.1, 1.2], "e": [0, 0.3, 0.5]}, **solver)
    assert np.all(cells.attractor == Attractor.sliding_cycle)
    assert_allclose(cells.period, 2 * np.pi)
    assert np.all(cells.lyapunov == -math.inf)
    G = cells.G.values[:, None]
    top = np.where(G > 1, 1 + (G * G - 1) / 2, G)  # it leaves at height 1 with the speed sqrt(G^2 - 1)
    assert_allclose(cells.x_max, np.broadcast_to(top, (3, 3)), rtol=1e-7)


def test_slow_forcing_against_a_wall_leaves_no_cell_failed():
    cells = fp.scan(
        IMPACT, {"om": np.linspace(0.1, 0.4, 5), "gap": np.linspace(-1.3, 0.3, 9)}, initial={"x": -2}
    )
    assert np.all(cells.attractor < Attractor.undecided)
    held = cells.where(cells.gap < -1, drop=True)  # the force cos(om t) - gap never turns
    assert np.all(held.attractor == Attractor.pseudo_equilibrium)
    assert np.all(held.x_final == held.gap)
    assert np.all(cells.attractor.sel(om=0.1, gap=slice(-0.95, 0)) == Attractor.sliding_cycle)


@pytest.mark.parametrize(("L", "T"), [(1, 1), (1e-9, 1e6), (1e12, 1e-7)])
def test_two_masses_that_stay_together_move_as_one(L, T):
    """3 x'' + 0.8 x' + 2.5 x = -2 + F cos t."""
    exponents = np.array([-0.8 / 6, -0.8 / 6, -math.inf, -math.inf]) / T
    rest = fp.classify(PAIR, {"L": L, "T": T})
    assert verdict(rest) == "pseudo_equilibrium"
    assert_allclose([rest.a_final, rest.b_final], -0.8 * L, rtol=1e-8)
    assert_allclose(rest.lyapunov, exponents, rtol=1e-7)
    forced = fp.classify(PAIR, {"L": L, "T": T, "F": 0.3})
    assert verdict(forced) == "sliding_cycle"
    assert_allclose(forced.a_max, (-0.8 + 0.3 / math.hypot(0.5, 0.8)) * L, rtol=1e-6)
    assert_allclose(forced.lyapunov, exponents, rtol=1e-5)


def plastic_pair(start, F):
    """One period of PAIR with e = 0, from a time at which the masses are together."""

    def forces(t, a, u, b, w):
        return -2 * a - 0.4 * u, -2 + F * math.cos(t) - 0.5 * b - 0.4 * w

    def parting(t, y):
        lower, upper = forces(t, *y, *y)
        return upper / 2 - lower

    def meeting(t, y):
        return y[0] - y[2] - 1e-15

    def apart(t, y):
        lower, upper = forces(t, *y)
        return y[1], lower, y[3], upper / 2

    def together(t, y):
        return y[1], sum(forces(t, *y, *y)) / 3

    parting.terminal = meeting.terminal = True
    parting.direction = meeting.direction = 1
    t, end = math.pi * 1.5, math.pi * 3.5
    first = solve_ivp(together, (t, end), start, events=parting, **TIGHT)
    second = solve_ivp(apart, (first.t[-1], end), np.tile(first.y[:, -1], 2), events=meeting, **TIGHT)
    a, u, _, w = second.y[:, -1]
    assert second.t[-1] < end
    return solve_ivp(together, (second.t[-1], end), [a, (u + 2 * w) / 3], **TIGHT).y[:, -1]


@METHODS
def test_multipliers_through_a_plastic_impact_and_a_lift_off(solver):
    y = np.array([-2.0, -1.0])
    for _ in range(25):
        y = plastic_pair(y, 1.6)
    slopes = [(plastic_pair(y + d, 1.6) - plastic_pair(y - d, 1.6)) / 2e-5 for d in 1e-5 * np.eye(2)]
    expected = np.sort(np.log(abs(np.linalg.eigvals(slopes))))[::-1] / (2 * np.pi)
    found = fp.classify(PAIR, {"F": 1.6, "e": 0}, **solver)
    assert verdict(found) == "sliding_cycle"
    assert_allclose(found.lyapunov, [*expected, -math.inf, -math.inf], rtol=1e-4)


def test_a_stack_of_two_comes_to_rest_whatever_the_masses():
    rng = np.random.default_rng(6)
    for e, m in [(0, 1), (0, 20), *zip(rng.uniform(0, 0.8, 10), 10 ** rng.uniform(-1, 1, 10), strict=True)]:
        falling = {"g": 1, "ka": 0, "kb": 0, "c": 0, "floor": -1, "e": e, "m": m}
        orbit = fp.simulate(PAIR, 200, parameters=falling)
        assert orbit.status == "done"
        assert_allclose([orbit[name][-1] for name in "aubw"], [-1, 0, -1, 0], atol=1e-14)
        assert np.all(orbit["b"] - orbit["a"] >= -1e-12) and np.all(orbit["a"] >= -1 - 1e-12)


def test_the_top_of_a_stack_is_lifted_alone():
    stack = {"g": 1, "ka": 0, "kb": 0, "c": 0, "floor": 0, "b0": 0, "F": -2.5, "e": 0}
    orbit = fp.simulate(PAIR, 3.5, parameters=stack)
    assert_allclose(times(orbit, "slide_end", "meet")[-1], math.acos(-2 / 2.5), rtol=1e-8)
    assert max(times(orbit, "slide_end", "land"), default=0) < 1e-9
    assert orbit["a"][-1] == 0 < orbit["b"][-1]


def test_friction_keeps_a_pair_stuck_until_their_joint_force_overcomes_it():
    """Mass b presses on a with 2 + cos t, from t = pi on. Friction holds a up to 2.5."""
    stuck = {"ka": 0, "kb": 0, "c": 0, "b0": 0, "F": -1, "rub": 2.5}
    orbit = fp.simulate(PAIR, 6.5, parameters=stuck, t_start=math.pi, max_steps=1000)
    slips = 2 * math.pi - math.acos(0.5)
    assert_allclose(times(orbit, "slide_end"), [slips], rtol=1e-8)
    speed = (0.5 * (6.5 - slips) - math.sin(6.5) + math.sin(slips)) / 3
    assert_allclose([orbit["u"][-1], orbit["w"][-1]], speed, rtol=1e-7)


@METHODS
def test_a_taut_string_is_a_pendulum_until_it_goes_slack(solver):
    period = 4 * ellipk(0.25)  # a speed of 1 swings it to 60 degrees
    orbit = fp.simulate(STRING, 3 * period, **solver)
    assert_allclose([orbit[name][-1] for name in "xypq"], [0, -1, 1, 0], atol=1e-7)
    orbit = fp.simulate(STRING, 3, initial={"p": 2}, **solver)
    slack = next(event for event in orbit.events if event.kind == "slide_end")
    assert slack.state["y"] == pytest.approx(2 / 3, rel=1e-7)


def test_a_weight_on_a_string_comes_to_hang_still():
    found = fp.classify(STRING, {"c": 0.2}, {"p": 2.4})
    assert verdict(found) == "pseudo_equilibrium"
    assert_allclose(found.lyapunov, [-0.1, -0.1, -math.inf, -math.inf], rtol=1e-7)


@pytest.mark.parametrize("kick", [2, -2])
def test_other_states_go_on_and_a_kick_frees_the_ball(kick):
    orbit = fp.simulate(KICKED, 70, parameters={"kick": kick})
    assert_allclose(times(orbit, "slide_start"), [3, 58 if kick > 0 else 54], rtol=1e-9)
    assert times(orbit, "slide_end") == [50]
    assert_allclose([orbit["s"][-1], orbit["impulse"][-1]], [70, 70 - kick], rtol=1e-9)


def test_impacts_whose_jump_has_no_limit_are_not_contact():
    with pytest.warns(RuntimeWarning, match="pile up"):
        orbit = fp.simulate(KICKED, 10, parameters={"grip": 1e-3})
    assert orbit.t[-1] == pytest.approx(3)


def test_elastic_bounces_are_never_summed():
    orbit = fp.simulate(KICKED, 40, parameters={"e": 1})
    assert_allclose(times(orbit, "reset"), 1 + 2 * np.arange(20), rtol=1e-12)


@pytest.mark.parametrize("name", ["izhikevich", "forced_neuron", "pest"])
def test_spikes_and_sprays_have_no_walls(name):
    assert not find_walls(fp.load_model(TESTS / f"planes/{name}.toml").system)


def test_a_wall_with_corners_throws_the_ball_and_strikes_it():
    """The floor goes down and up at the speed G. Each turn gives the ball a speed of 2 G against it."""
    zigzag = hard.model(
        {"x": "v", "v": "-1"},
        {"x": "2*G", "v": "-G"},
        parameters={"G": 0.1, "e": 0.4},
        definitions={"s": "G*abs(mod(t, 4) - 2)", "ds": "G*sign(mod(t, 4) - 2)"},
        resets={"hit": {"when": "x < s", "set": {"v": "ds - e*(v - ds)"}}},
    )
    orbit = fp.simulate(zigzag, 11)
    turns, tail = 2 * np.arange(1, 6), 4 * 0.1 / (1 - 0.4)
    assert_allclose(times(orbit, "slide_end", "hit"), turns)
    assert_allclose(times(orbit, "slide_start", "hit")[1:], turns + tail * np.array([0.4, 1, 0.4, 1, 0.4]))
    assert verdict(fp.classify(zigzag)) == "sliding_cycle"
