"""States that die out: beside a conserved total, under forcing, and where the field has no derivative."""

import math

import numpy as np
import pytest
from known_cases import case, verdict
from small_models import model_of

import filippov as fp
from filippov.analysis.variables import Attractor


@pytest.mark.parametrize(("r0", "g"), [(0.5, 0.1), (0.8, 1.0)])
def test_a_seasonal_epidemic_in_a_closed_population(r0, g):
    found = verdict(case("sirs_closed_days"), "equilibrium", {"R0": r0, "g": g})
    assert (found.I_extinct, found.R_extinct, found.S_extinct) == (1, 1, 0)
    assert found.lyapunov.values == pytest.approx([0, -0.01, g * (r0 - 1)], abs=1e-6)


def test_a_competitor_dies_out_beside_a_conserved_total():
    found = verdict(case("closed_npz"), "cycle")
    assert (found.Y_extinct, found.Y_max, found.Z_extinct) == (1, 0, 0)
    assert float(found.lyapunov[2]) == pytest.approx(0.2 - 0.3, abs=1e-6)  # the two death rates


def test_the_final_size_of_a_seasonal_epidemic():
    found = verdict(case("sir_seasonal_final"), "equilibrium", {"R0": 2, "e": 0.5})
    assert found.I_extinct == 1
    assert float(found.lyapunov[1]) == pytest.approx(-0.1726, abs=1e-4)


def test_a_slow_death_beside_a_fast_neutral_rest():
    equations = {"a": "50*(b - a)", "b": "50*(a - b)", "z": "-0.004*z"}
    found = verdict(model_of(equations, initial={"a": 1, "b": 3, "z": 1}, positive=["z"]), "equilibrium")
    assert (found.z_extinct, found.z_final) == (1, 0)


@pytest.mark.parametrize("s", [2.0, 1.3])
def test_ratio_dependent_predation_ends_both(s):
    """The prey falls faster, so their ratio tends to 0 and the rates to -r/2 and 1 - s."""
    found = verdict(case("ratio_dependent"), "equilibrium", {"s": s})
    assert (found.x_extinct, found.y_extinct) == (1, 1)
    assert found.lyapunov.values == pytest.approx([-0.15, 1 - s], rel=1e-6)


def test_no_cell_of_a_ratio_dependent_plane_keeps_a_predator_without_prey():
    ds = fp.scan(case("ratio_dependent"), {"s": np.linspace(0.5, 3, 24), "r": np.linspace(0.05, 0.95, 24)})
    is_decided = ds.attractor <= Attractor.chaos
    assert is_decided.mean() > 0.97
    assert not ((ds.x_max < 1e-9) & (ds.y_extinct == 0)).any()
    assert (ds.x_extinct.where(is_decided & (ds.s * (1 - ds.r) > 1), 1) == 1).all()  # no inner equilibrium


def test_a_long_orbit_does_not_come_back_from_the_origin():
    orbit = fp.simulate(case("ratio_dependent"), 2e4)
    assert orbit.status == "done" and orbit["x"][orbit.t > 100].max() < 1e-30


@pytest.mark.parametrize("season", [0.0, 0.2])
def test_a_disease_that_ends_its_host(season):
    """The prevalence tends to 1, since s falls at 1.6 there. The host then falls as the infected do."""
    equations = {"s": "(0.5 + e*sin(t))*s - 0.1*s - 2*s*i/(s + i)", "i": "2*s*i/(s + i) + e*sin(t)*i - 0.6*i"}
    model = model_of(equations, parameters={"e": 0}, positive=["s", "i"], initial={"s": 1, "i": 0.1})
    found = verdict(model, "equilibrium", {"e": season})
    assert (found.s_extinct, found.i_extinct) == (1, 1)
    assert float(found.lyapunov[0]) == pytest.approx(-0.6, rel=1e-3)


@pytest.mark.parametrize("season", [0.0, 0.3])
def test_a_herd_reaches_zero_in_finite_time(season):
    equations = {"x": "x*(1 - x) - sqrt(x)*y", "y": "-0.3*(1 + e*sin(t))*y + sqrt(x)*y"}
    model = model_of(equations, parameters={"e": 0}, positive=["x", "y"], initial={"x": 0.4, "y": 0.35})
    found = verdict(model, "equilibrium", {"e": season})
    assert (found.x_extinct, found.y_extinct) == (1, 1)
    assert found.lyapunov.values == pytest.approx([-0.3, -math.inf], rel=1e-5)


def test_the_time_at_which_the_herd_is_gone():
    orbit = fp.simulate(case("herd_sqrt"), 10)
    assert orbit.t[np.argmax(orbit["x"] == 0)] == pytest.approx(4.296795, abs=1e-5)


def test_a_start_at_the_singular_point_is_undecided():
    verdict(case("ratio_dependent"), "undecided", initial={"x": 0, "y": 0}, reason="no_derivative")
