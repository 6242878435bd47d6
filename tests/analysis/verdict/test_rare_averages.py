"""The conditions of the long averages that few cells meet."""

import math

import numpy as np
import pytest
from known_cases import verdict
from small_models import HOPF, LORENZ, model_of

import filippov as fp
from filippov.analysis.variables import Attractor

WAVES = "(sin(t) + sin(sqrt(2)*t))"
TOP = 1 / math.sqrt(2) + 1 / math.sqrt(3)  # that x' = WAVES - x comes ever nearer to
TORUS = HOPF | {"u": "u - 1.618034*v - u*(u^2 + v^2)", "v": "1.618034*u + v - v*(u^2 + v^2)"}
DUFFING = {"x": "v", "v": "0.5*cos(1.2*t) - 0.3*v + x - x^3"}
ON_LORENZ = {"x": -5, "y": -6, "z": 20}
LORENZ_EXPONENT = 0.9056  # Sprott 2003
RARE_HEIGHTS = {"top": np.linspace(45, 46.4, 24)}  # that z passes once in tens or hundreds of laps


def kinds(result):
    return {Attractor(code).name for code in result.attractor.values.ravel()}


def has_lorenz_exponent(result):
    return (abs(result.lyapunov[..., 0] - LORENZ_EXPONENT) < result.lyapunov_error + 0.03).all()


def test_sticking_under_two_waves_leaves_no_direction():
    model = model_of({"x": f"{WAVES} - 1.5*sign(x)"})
    assert verdict(model, "quasiperiodic").lyapunov[0] == -math.inf
    for t_max in np.linspace(3000, 6000, 7):
        assert kinds(fp.classify(model, t_max=t_max)) <= {"quasiperiodic", "undecided"}


@pytest.mark.parametrize("cull", [{}, {"cull": {"when": "t > 1", "set": {"w": "0"}}}])
def test_an_absent_species_that_could_invade_is_no_chaos(cull):
    equations = {"x": f"{WAVES} - x", "w": "w*(0.5 + x - w)"}
    model = model_of(equations, initial={"x": 0, "w": len(cull)}, positive=["w"], resets=cull)
    verdict(model, "undecided", reason="unstable")


def test_an_unstable_rest_that_no_offset_can_leave_is_no_chaos():
    verdict(model_of({"x": f"(0.5 + {WAVES})*(x - 1)"}), "undecided", reason="unstable", rtol=1e-13)


def test_a_total_that_grows_in_bursts_is_no_torus():
    model = model_of({"x": f"max(0, {WAVES} - 0.5) - a*sqrt(x)"}, parameters={"a": 0})
    for steps in range(15_000, 30_000, 3000):
        assert kinds(fp.classify(model, max_steps=steps)) <= {"undecided", "unbounded"}


def test_a_failure_that_comes_late_in_the_averages():
    fails = {"when": f"x > {TOP} - gap", "set": {"x": "sqrt(-x)"}}
    model = model_of({"x": f"{WAVES} - x"}, resets={"fails": fails}, parameters={"gap": 0}, initial={"x": 0})
    assert kinds(fp.scan(model, {"gap": np.geomspace(1e-4, 1e-2, 8)}, progress=False)) == {"failed"}


def test_an_offset_stays_where_the_equations_are_defined():
    model = model_of({"x": f"{WAVES} - x", "w": "1 - w", "u": "sqrt(1 - w) - u"})
    assert kinds(fp.classify(model, max_steps=50_000)) <= {"quasiperiodic", "undecided"}


def test_fixed_steps_on_a_torus_with_resets():
    """Below its threshold the neuron is linear, so no orbit parts from its neighbours for good."""
    model = model_of({"v": "2 - v + 0.1*sin(2*pi*t)"}, resets={"spike": {"when": "v > 1", "set": {"v": "0"}}})
    verdict(model, "quasiperiodic", initial={"v": 0}, method="rk4", dt=0.2)


def test_rare_kicks_to_a_state_that_has_died_away_collapse_no_direction():
    model = model_of(HOPF | {"w": "(1 if x > 1.999 + sin(1.618034*t) else 0) - w"})
    assert float(verdict(model, "quasiperiodic").lyapunov.sum()) == pytest.approx(-3, abs=0.05)


def test_a_torus_under_a_season_that_it_never_feels():
    model = model_of(TORUS | {"u": TORUS["u"] + " + (1 if x > 5 and sin(0.77*t) > 0 else 0)"})
    assert verdict(model, "quasiperiodic").lyapunov.values == pytest.approx([0, 0, -2, -2], abs=0.01)


@pytest.mark.parametrize("follower", ["x - k", "(x > 0) - k"])
def test_chaos_beside_absent_species(follower):
    """The mean of z is 23.55. With a switch, the basis keeps a vector for every state."""
    equations = LORENZ | {"w": "w*(z - need - w)", "u": "-40*u", "k": follower}
    initial = ON_LORENZ | {"w": 0, "u": 0, "k": 0}
    model = model_of(equations, initial=initial, positive=["w", "u"], parameters={"need": 30})
    assert has_lorenz_exponent(verdict(model, "chaos", exponents=1))
    verdict(model, "undecided", {"need": 21}, reason="unstable")


def test_chaos_that_an_absent_species_can_only_just_invade():
    model = model_of(
        LORENZ | {"w": "w*(z - need - w)"},
        initial=ON_LORENZ | {"w": 0},
        parameters={"need": 0},
        positive=["w"],
    )
    found = fp.scan(
        model, {"need": np.linspace(23.3, 23.8, 8)}, exponents=1, max_steps=200_000, progress=False
    )
    assert has_lorenz_exponent(found.isel(need=slice(5, None)))
    assert kinds(found) <= {"chaos", "undecided"}


def test_chaos_waits_for_a_slow_species():
    model = model_of(LORENZ | {"w": "a*w*(z - 23 - w/100)"}, positive=["w"], parameters={"a": 0})
    found = fp.scan(model, {"a": np.geomspace(0.001, 0.01, 16)}, initial={"w": 20}, progress=False)
    assert has_lorenz_exponent(found)
    assert float(found.w_mean.median()) == pytest.approx(55, rel=0.15)


def test_chaos_that_slides_now_and_then():
    model = model_of(LORENZ | {"w": "1 - w - 100*(w > 0.5)*(z > top)"}, parameters={"top": 45})
    assert has_lorenz_exponent(fp.scan(model, RARE_HEIGHTS, progress=False))


@pytest.mark.parametrize(
    ("jump", "ending"),
    [
        ({"z": "sqrt(-z)"}, "failed"),
        ({"x": "1e101"}, "unbounded"),
    ],
)
def test_chaos_that_a_rare_excursion_ends(jump, ending):
    resets = {"ends": {"when": "z > top", "set": jump}}
    model = model_of(LORENZ, resets=resets, initial=ON_LORENZ, parameters={"top": 45})
    found = fp.scan(model, RARE_HEIGHTS, max_steps=100_000, progress=False)
    assert ending in kinds(found) <= {ending, "chaos"}


def test_flights_between_rare_returns_to_one_point_are_too_sensitive_to_follow():
    resets = {"back": {"when": "z > top", "set": {"x": "-5", "y": "-6", "z": "20"}}}
    model = model_of(LORENZ, resets=resets, initial=ON_LORENZ, parameters={"top": 45})
    found = fp.scan(model, RARE_HEIGHTS, max_steps=100_000, progress=False)
    assert has_lorenz_exponent(found.where(found.attractor == Attractor.chaos, drop=True))


def test_chaos_that_a_rare_excursion_stops():
    equations = {state: f"({rate})*(1 - halt)" for state, rate in LORENZ.items()}
    switches = {"halt": {"on": "z > top - 100", "hysteresis": 100}}
    model = model_of(equations, switches=switches, initial=ON_LORENZ, parameters={"top": 45})
    found = fp.scan(model, RARE_HEIGHTS, t_max=1e4, progress=False)
    rests = found.where(found.attractor == Attractor.equilibrium, drop=True)
    assert rests.top.size > 4 and rests.z_mean.values == pytest.approx(rests.top.values)


def test_the_search_for_a_rival_leaves_an_extinct_species_out():
    model = model_of(DUFFING | {"w": "w*(0.1*x^2 - 1 - w)"}, positive=["w"])
    found = verdict(model, "chaos")
    assert found.w_extinct == 1 and float(found.lyapunov[:2].sum()) == pytest.approx(-0.3, abs=0.01)


def test_a_slow_tail_does_not_make_a_neutral_exponent_of_chaos():
    model = model_of(DUFFING | {"x": "v + 1/(1 + t)^2"})
    assert float(verdict(model, "chaos").lyapunov.sum()) == pytest.approx(-0.3, abs=1e-3)


@pytest.mark.parametrize("wave", ["", " + 0.05*cos(sqrt(2)*t)"])
def test_chaos_on_a_set_that_repels_weakly(wave):
    equations = {"x": "v", "v": DUFFING["v"] + wave, "w": "a*(w - 1)"}
    model = model_of(equations, parameters={"a": 0})
    found = fp.scan(model, {"a": np.geomspace(0.001, 0.01, 8)}, max_steps=200_000, progress=False)
    assert kinds(found) <= {"unbounded", "undecided"}
