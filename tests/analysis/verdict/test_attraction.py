"""Chaos and tori must attract, and slow or unusual approaches must be seen through."""

import math

import hard_models as hard
import numpy as np
import pytest
from known_cases import case, plane_model, verdict
from numpy.testing import assert_allclose

import filippov as fp
from filippov.analysis.variables import Attractor


def test_a_symmetric_start_does_not_make_a_repelling_set_an_attractor():
    """Across the diagonal the exponent is Lorenz's 0.9056, less twice the coupling."""
    assert fp.classify(case("twins"), {"c": 0.3}).attractor != Attractor.chaos
    assert verdict(case("twins"), "chaos", {"c": 0.1}).gap_mean > 1
    in_step = verdict(case("twins"), "chaos", {"c": 1})
    assert in_step.gap_max < 1e-6
    assert_allclose(in_step.lyapunov[:3], [0.9056, 0, 0.9056 - 2], atol=2 * float(in_step.lyapunov_error))


def test_a_torus_that_repels_is_left():
    """On z = 1 the mean rate is 0.2. Off it the mean of (z - 1)^2 is 0.2, so the exponent is -0.4."""
    model = hard.model(
        {"x": "-x + cos(t) + cos(w*t)", "z": "(z - 1)*(0.2 + 0.1*x - (z - 1)^2)"},
        {"x": 0, "z": 1},
        parameters={"w": 2**0.5},
    )
    found = verdict(model, "quasiperiodic")
    assert abs(found.z_mean - 1) > 0.4 and found.lyapunov[0] == pytest.approx(-0.4, abs=1e-2)


def test_the_error_bar_of_a_torus_covers_zero():
    henon_heiles = hard.model(
        {"x": "p", "y": "q", "p": "-x - 2*x*y", "q": "-y - x^2 + y^2"}, {"x": 0, "y": 0.1, "p": 0.3, "q": 0}
    )
    found = fp.scan(henon_heiles, {"y": np.linspace(-0.1, 0.15, 6)})
    tori = found.where(found.attractor == Attractor.quasiperiodic, drop=True)
    assert tori.y.size >= 5 and (abs(tori.lyapunov[:, 0]) <= tori.lyapunov_error).all()


@pytest.mark.parametrize("n", [0.2, 0.7, 2.5])
def test_rest_where_a_slope_is_infinite(n):
    found = verdict(case("hill_decay"), "equilibrium", {"n": n})
    assert (found.x_final, found.y_final, *found.lyapunov) == pytest.approx((0, 0, -0.01, -1), abs=1e-14)


def test_a_tank_runs_empty():
    found, orbit = verdict(case("tank"), "equilibrium"), fp.simulate(case("tank"), 10)
    assert (found.h_final, found.lyapunov[0], orbit.status) == (0, -math.inf, "done")
    assert orbit.t[np.argmax(orbit["h"] == 0)] == pytest.approx(2 / (0.1 * math.sqrt(19.62)), rel=1e-8)
    assert verdict(case("tank"), "equilibrium", {"q": 0.2}).h_final == pytest.approx(4 / 19.62)


@pytest.mark.parametrize("outlet", [0, 0.3])
def test_tanks_in_a_row_run_down_to_their_outlets(outlet):
    tanks = hard.model(
        {"a": "-sqrt(a - outlet)", "b": "sqrt(a - outlet) - 0.5*b^(2/3)", "c": "0.5*b^(2/3) - 0.1*c"},
        {"a": 1, "b": 0.2, "c": 0},
        parameters={"outlet": 0},
    )
    found = verdict(tanks, "equilibrium", {"outlet": outlet})
    assert_allclose([found.a_final, found.b_final, found.c_final], [outlet, 0, 0], atol=1e-12)
    assert list(found.lyapunov) == [pytest.approx(-0.1), -math.inf, -math.inf]


def test_all_that_was_in_the_tanks_runs_out():
    tanks = hard.model(
        {"a": "-0.3*sqrt(a)", "b": "0.3*sqrt(a) - 0.1*sqrt(b)", "out": "0.1*sqrt(b)"},
        {"a": 2, "b": 1, "out": 0},
    )
    assert verdict(tanks, "equilibrium").out_final == pytest.approx(3)


def test_a_cutoff_keeps_invaders_out():
    found = verdict(case("lv_cutoff"), "equilibrium")
    assert (found.R_final, found.C_final, found.R_extinct, found.C_extinct) == (0, 0, 1, 1)


def test_a_cutoff_keeps_an_invader_out_of_a_cycle():
    model = hard.model(
        {"food": "1 + sin(t) - food", "pest": "pest*(food*(t > 20) - 0.9)"},
        {"food": 1, "pest": 1},
        positive=["pest"],
        resets={"gone": {"when": "pest < 1e-6", "set": {"pest": "0"}}},
    )
    found = verdict(model, "cycle")
    assert (found.pest_extinct, *found.lyapunov) == (1, pytest.approx(-1), -math.inf)


@pytest.mark.parametrize("k21", [1e-3, 1e-5])
def test_a_deep_compartment_fills_in_a_few_laps(k21):
    found = verdict(case("bolus"), "cycle", {"k21": k21})
    assert_allclose([found.period, found.deep_mean], [12, 100 / 12 / 0.1 * 0.5 / k21], 1e-8)
    assert found.t_decided < 200 * 12


def test_a_converter_charges_in_a_few_laps():
    found = fp.scan(case("boost"), {"R": [1000, *np.linspace(500, 1500, 16)]})
    assert (found.attractor == Attractor.cycle).all() and (found.t_decided < 400 * 2e-4).all()
    assert_allclose(found.period, 2e-4)
    assert found.v_mean[0] == pytest.approx(505.0249, rel=2e-7)


def test_strides_do_not_pass_a_stable_cycle():
    """On average x creeps up to the first root of a cubic, past which Newton's step may go."""
    model = hard.model({"x": "-1e-5*(x - 1)*(x - b)*(x - 9) + 1e-3*cos(t)"}, {"x": -3}, parameters={"b": 2})
    found = fp.scan(model, {"b": [1.3, 2, 5], "x": [-3, 0, 0.7]})
    assert (found.attractor == Attractor.cycle).all()
    assert_allclose(found.x_mean, 1, 1e-4)


def test_growth_that_is_too_dear_to_follow():
    """Rössler's orbit runs off along z = -y at the rate a, winding ever faster."""
    verdict(plane_model("rossler"), "unbounded", {"a": 0.38, "c": 11.136})
    verdict(plane_model("izhikevich"), "unbounded", {"c": -50, "d": -17})


def test_dear_growth_that_levels_off_is_not_unbounded():
    model = hard.model(
        {"u": "0.1*u*(1 - u/most)", "x": "u*y + x*(1 - x^2 - y^2)", "y": "-u*x + y*(1 - x^2 - y^2)"},
        {"u": 1, "x": 1, "y": 0},
        parameters={"most": 3e3},
    )
    assert verdict(model, "cycle").period == pytest.approx(2 * math.pi / 3e3, rel=1e-6)


def test_growth_that_has_yet_to_use_up_its_food_is_not_unbounded():
    """An epidemic from a tiny start, beside a fast oscillator that makes its growth dear."""
    model = hard.model(
        {"s": "0.01*(1 - s) - s*i", "i": "i*(s - 0.5)", "x": "300*y", "y": "-300*x - y"},
        {"s": 1, "i": 1e-30, "x": 1, "y": 0},
    )
    found = verdict(model, "equilibrium")
    assert_allclose([found.s_final, found.i_final], [0.5, 0.01])


def test_growth_that_another_state_feeds_is_not_unbounded():
    oregonator = hard.model(
        {"x": "77.27*(y + x*(1 - 8.375e-6*x - y))", "y": "(z - (1 + x)*y)/77.27", "z": "0.161*(x - z)"},
        {"x": 1, "y": 2, "z": 3},
    )
    assert fp.classify(oregonator, method="dop853", max_steps=100_000).attractor != Attractor.unbounded


def test_a_long_cycle_about_to_double_is_no_torus():
    """Roessler's flow contracts areas in its section a billionfold a lap, so it can hold no torus."""
    roessler = hard.model(
        {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"},
        {"x": 1, "y": 1, "z": 0},
        parameters={"c": 4},
    )
    found = fp.scan(roessler, {"c": np.linspace(4.19, 4.21, 200)}).attractor
    assert set(found.values) - {Attractor.undecided} == {Attractor.cycle, Attractor.chaos}
    assert (found == Attractor.undecided).mean() <= 0.01  # at the ends of cascades


def test_a_state_that_is_driven_through_zero_is_not_at_rest():
    """The one equilibrium with infection has S = 0.5/b, and these orbits reach S = 0 with S' < 0."""
    epidemic = hard.model(
        {"S": "0.1*R - b*S*I + 1 - S - I - R", "I": "b*S*I - 0.5*I", "R": "0.5*I - 0.1*R"},
        {"S": 4, "I": 0.1, "R": 2},
        parameters={"b": 1.1294},
        positive=["S", "I", "R"],
    )
    found = fp.scan(epidemic, {"S": np.linspace(4, 7, 10), "R": np.linspace(1.5, 2.5, 30)})
    assert (found.attractor == Attractor.failed).all()


def test_the_jitter_of_steps_about_an_equilibrium_is_no_cycle():
    """Past its threshold the neuron never fires, and settles at EL + I/gL."""
    axes = {"I": np.linspace(200, 300, 20), "u": np.linspace(-54, 30, 20), "r": [-3, 0]}
    with pytest.warns(UserWarning, match="past the threshold"):
        found = fp.scan(case("lif_timer"), axes)
    assert (found.attractor == Attractor.equilibrium).all()
    assert abs(found.u_final - (found.I / 10 - 75)).max() < 1e-9
