import math

import hard_models as hard
import numpy as np
import pytest
from known_cases import verdict as classify
from numpy.testing import assert_allclose

import filippov as fp
from filippov.analysis.variables import Attractor, EquilibriumType


def test_chatter_is_a_pseudo_equilibrium():
    found = classify(hard.CHATTER, "pseudo_equilibrium")
    assert (found.x_final, found.lyapunov[0]) == (0.5, -math.inf)


def test_a_repelling_surface_fails_with_its_reason():
    classify(hard.CHATTER, "failed", {"k": -1}, {"x": 0.5}, reason="repelling_surface")


def test_a_stuck_mass_rests_on_a_line_of_equilibria():
    found = classify(hard.STICK_SLIP, "pseudo_equilibrium")
    assert found.x_final == pytest.approx(-0.2, rel=1e-7)
    assert list(found.lyapunov) == [0, -math.inf]


def test_rest_at_an_intersection():
    found = classify(hard.TWO_SURFACES, "pseudo_equilibrium", {"w": 2, "b": 1, "c": 0})
    assert list(found.lyapunov) == [0, -math.inf, -math.inf]


def test_growth_in_proportion_to_time():
    model = fp.Model(initial={"x": 1}, equations={"x": "1 + 1/x"})
    classify(model, "unbounded")
    classify(model, "undecided", reason="still_growing", t_max=1e6)


def test_a_ball_comes_to_rest():
    assert classify(hard.BALL, "pseudo_equilibrium").x_final == 0


def test_a_thermostat():
    found = classify(hard.THERMOSTAT, "cycle")
    cooling, heating = 10 * math.log(5.5 / 4), 10 * math.log(16 / 14.5)
    assert_allclose(
        [found.period, found.u_time, found.u_off_time], [cooling + heating, heating, cooling], 1e-8
    )
    assert_allclose([found.x_min, found.x_max, found.x_peaks, found.lyapunov[0]], [22, 23.5, 1, 0], 1e-10)
    assert found.x_mean == pytest.approx(18 + 20 * heating / (cooling + heating), rel=1e-8)


def test_a_cycle_that_creeps_past_saddles():
    found = classify(hard.PREDATOR_PREY, "cycle")
    assert found.period == pytest.approx(83.58266, rel=1e-7)
    assert found.N_min == pytest.approx(2.886e-16, rel=2e-4, abs=0)
    assert_allclose(found.lyapunov, [0, -0.186699], atol=1e-6)
    assert found.N_extinct == 0


def test_a_neutral_cycle_is_a_cycle():
    lotka_volterra = {"r": 0.1, "s": 0, "a": 0.02, "b": 0.02, "h": 0}
    found = classify(hard.PREDATOR_PREY, "cycle", lotka_volterra, {"N": 100, "P": 50})
    assert found.period == pytest.approx(83.24017, rel=1e-7)
    assert found.P_min == pytest.approx(1.597e-7, rel=4e-4)
    assert_allclose([found.N_mean, found.P_mean, *found.lyapunov], [20, 5, 0, 0], rtol=1e-7)


def test_the_neutral_cycle_that_grazes_the_refuge():
    assert classify("gause", "cycle", {"h": 0}).period == pytest.approx(14.32226, rel=1e-6)


def test_a_graze_is_one_lap_whichever_side_rounding_takes():
    found = fp.scan("gause", {"R_c": np.linspace(0.01, 0.39, 400)}, {"h": 0})
    assert_allclose([found.R_peaks, found.R_min / found.R_c], 1, rtol=1e-6)


@pytest.mark.parametrize("x", [0, 1])
def test_the_exponent_of_an_orbit_that_may_not_move(x):
    found = classify(hard.SCALAR, "equilibrium", initial={"x": x})
    assert (found.lyapunov[0], found.equilibrium_type) == (-1, EquilibriumType.node)


def test_blow_up_in_finite_time():
    assert classify(hard.SCALAR, "unbounded", {"a": 0, "b": 1}).t_decided == pytest.approx(1, rel=1e-5)


def test_an_orbit_on_an_unstable_equilibrium_is_not_decided():
    classify(hard.SCALAR, "undecided", {"a": 1, "c": -1}, {"x": 0}, reason="unstable")


def test_an_orbit_that_lingers_by_an_unstable_equilibrium_goes_on():
    assert classify(hard.SCALAR, "equilibrium", {"a": 1, "c": -1}, {"x": -1e-200}).x_final == -1


def test_a_slow_passage_where_an_equilibrium_nearly_is():
    classify(hard.SCALAR, "unbounded", {"a": 0, "b": 1, "d": 1e-8}, {"x": -1})


def test_a_start_just_outside_a_narrow_basin():
    """x' = -a x + x^2 has its basin's edge at a."""
    found = fp.scan(hard.SCALAR, {"x": 1e-3 * np.array([0.5, 0.999, 1.001, 2])}, {"a": -1e-3, "b": 1})
    assert list(found.attractor) == 2 * [Attractor.equilibrium] + 2 * [Attractor.unbounded]


def test_a_stiff_cell_is_named():
    stiff = {"m": -1e7}
    classify(hard.TWO_HOPFS, "failed", stiff, reason="stiff", max_steps=20_000, method="dop853")


def test_a_forced_cycle_has_no_zero_exponent():
    found = classify(hard.FORCED, "cycle")
    assert_allclose([found.period, found.lyapunov[0], found.x_max], [math.pi, -1, 5**-0.5], rtol=1e-7)


def test_two_forcings():
    assert classify(hard.FORCED, "cycle", {"b": 1, "w": 3}).period == pytest.approx(2 * math.pi)
    found = classify(hard.FORCED, "quasiperiodic", {"b": 1, "w": 2**0.5})
    assert found.lyapunov[0] == pytest.approx(-1, abs=1e-4)


def test_a_forcing_of_no_strength_leaves_an_equilibrium():
    found = classify(hard.FORCED, "equilibrium", {"a": 0}, {"x": 1})
    assert_allclose([found.x_final, found.lyapunov[0]], [0, -1], atol=1e-7)


def test_an_oscillator_whose_forcing_is_off_keeps_its_own_period():
    found = classify(hard.NEURON, "cycle", {"A": 0})
    assert_allclose([found.period, found.v_peaks, found.v_max], [math.log(3), 1, 1], rtol=1e-7)


@pytest.mark.parametrize("v", [0.5, 0.1])
def test_rest_under_a_forcing_that_vanishes_there(v):
    found = classify(hard.NEURON, "equilibrium", {"I": 0.5, "rest": 0.5, "A": 1}, {"v": v})
    assert_allclose([found.v_final, found.lyapunov[0]], [0.5, -1], atol=1e-6)


def test_a_torus():
    assert_allclose(classify(hard.TWO_HOPFS, "quasiperiodic").lyapunov, [0, 0, -2, -2], atol=1e-3)


@pytest.mark.parametrize(("w", "laps"), [(1, 1), (1.5, 2), (1.4, 5)])
def test_a_resonant_torus_is_filled_with_cycles(w, laps):
    found = classify(hard.TWO_HOPFS, "cycle", {"w": w})
    assert_allclose([found.period, found.x_peaks, found.u_peaks], [2 * math.pi * laps, laps, w * laps], 1e-7)
    assert_allclose(found.lyapunov, [0, 0, -2, -2], atol=1e-6)


@pytest.mark.parametrize("n", [-0.5, -1e-2, -1e-4])
def test_a_slow_spiral_onto_a_cycle_is_no_torus(n):
    assert_allclose(classify(hard.TWO_HOPFS, "cycle", {"n": n}).lyapunov, [0, n, n, -2], atol=1e-7)


@pytest.mark.parametrize("m", [1e-2, 1e-4])
def test_either_side_of_a_hopf_point(m):
    found = classify(hard.TWO_HOPFS, "cycle", {"m": m, "n": -1})
    assert_allclose([found.x_max, found.period, found.lyapunov[1]], [m**0.5, 2 * math.pi, -2 * m], rtol=1e-5)
    found = classify(hard.TWO_HOPFS, "equilibrium", {"m": -m, "n": -1})
    assert (found.lyapunov[0], found.equilibrium_type) == (pytest.approx(-m), EquilibriumType.focus)


def test_smooth_chaos():
    """Spectra here and below: Sprott, Chaos and Time-Series Analysis (2003)."""
    found = classify(hard.LORENZ, "chaos", lyapunov_tol=1e-3)
    assert_allclose(found.lyapunov, [0.9056, 0, -14.5723], atol=float(found.lyapunov_error))
    assert found.lyapunov_error < 5e-3


def test_chaos_with_a_kink():
    assert_allclose(
        classify(hard.KINK, "chaos", lyapunov_tol=1e-3, max_steps=20_000_000).lyapunov,
        [0.0362, 0, -0.6362],
        atol=1e-3,
    )


def test_transient_chaos_is_not_taken_for_the_attractor():
    """Below r = 24.06 Lorenz's orbits wander for a while and then rest."""
    found = fp.scan(hard.LORENZ, {"r": [21, 22, 23], "x": np.linspace(-9, 9, 8)}, initial={"z": 30})
    assert (found.attractor == Attractor.equilibrium).all()


def test_a_short_horizon_leaves_chaos_undecided():
    classify("food_chain", "undecided", reason="horizon", t_max=1000)


def test_a_slow_extinction_leaves_a_cycle():
    found = classify("food_chain", "cycle", {"m2": 0.25}, {"u": 0.5, "v": 0.5, "w": 5})
    assert (found.w_extinct, found.v_extinct, found.w_max) == (1, 0, 0)
    assert found.period == pytest.approx(19.80154, rel=1e-6)
    assert found.lyapunov[1] == pytest.approx(-0.000503, abs=1e-6)


def test_an_absent_species_that_could_invade_is_not_chaos():
    classify("food_chain", "undecided", initial={"w": 0}, reason="unstable")


def test_the_consumer_dies_out_while_the_resource_escapes():
    assert classify("gause", "unbounded", {"h": 3}).C_extinct == 1
    assert classify("gause", "unbounded", {"h": 1}).C_extinct == 0


def test_a_far_excursion_that_returns_is_not_unbounded():
    """The cycle gives way to escape at h = 0.639579."""
    assert classify("gause", "sliding_cycle", {"h": 0.639578}).R_max > 1e6
    classify("gause", "unbounded", {"h": 0.639580})


@pytest.mark.parametrize("rtol", [1e-4, 1e-5, 1e-6, 1e-12])
def test_the_least_period_at_any_tolerance(rtol):
    axes = {"m1": np.linspace(0.3, 0.8, 20), "m2": np.linspace(0, 0.05, 10)}
    usual, found = fp.scan("food_chain", axes), fp.scan("food_chain", axes, rtol=rtol)
    decided = (found.attractor < Attractor.undecided).values
    assert decided.mean() > 0.98
    assert_allclose(found.period.values[decided], usual.period.values[decided], rtol=max(300 * rtol, 1e-6))


def test_a_fused_focus():
    """Neither side slides, and the switching grows ever faster. The mean push must balance the load."""
    found = classify(hard.BANG_BANG, "pseudo_equilibrium")
    assert_allclose([found.x_final, found.v_final, found.right_fraction], [1, 0, 0.65], atol=1e-5)
    assert (found.equilibrium_type, found.right_time) == (EquilibriumType.focus, math.inf)


def test_a_focus_on_a_kink():
    """Half a turn on each side, both with the damping c."""
    found = classify(
        hard.BANG_BANG, "equilibrium", {"push": 0, "load": 0, "spring": 1, "extra": 3, "c": 0.05}
    )
    assert_allclose([found.x_final, *found.lyapunov], [1, -0.025, -0.025], atol=1e-5)


def test_a_small_cycle_round_a_fused_focus_is_found():
    found = classify(hard.BANG_BANG, "cycle", {"load": 0, "c": -1e-3, "cubic": 1})
    assert found.v_max == pytest.approx((5e-3 / 3) ** 0.5, rel=1e-2)  # the mean of c v^2 + v^4 is 0
