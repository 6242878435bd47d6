"""Under forcing: chaos that ends, forcing that never acts, and the phase of the final state."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_cases import case, plane_model, verdict
from small_models import model_of, seeded

import filippov as fp

VAN_DER_POL = 6.663287  # its period at mu = 1


def test_the_chaos_of_measles_ends_on_the_yearly_cycle():
    for s0 in (0.06, 0.0601, 0.05):
        found = verdict(case("measles"), "cycle", {"b0": 700, "b1": 0.4, "S0": s0})
        assert float(found.period) == 1


def test_a_day_of_length_zero():
    found = verdict(case("goodwin_ld"), "cycle", {"day": 0})
    assert float(found.period) == pytest.approx(23.539811, rel=1e-7)
    assert found.light_fraction == pytest.approx(0, abs=1e-9)


def test_a_threshold_that_moves_acts_only_if_it_is_reached():
    assert float(verdict(case("moving_threshold"), "cycle").period) == pytest.approx(VAN_DER_POL, rel=1e-7)
    touched = fp.classify(case("moving_threshold"), {"L": 2.4})  # the cycle reaches 2.009
    assert float(touched.period) != pytest.approx(VAN_DER_POL, rel=1e-3)


@pytest.mark.parametrize("season", [10.0, 2**0.5])
def test_a_season_on_a_species_that_dies_out(season):
    found = verdict(case("resonance_dying"), "cycle", {"T": season})
    assert float(found.period) == pytest.approx(1, rel=1e-7) and found.z_extinct == 1
    assert found.lyapunov.values == pytest.approx([0, -0.5, -2], abs=2e-3)


@pytest.mark.parametrize("w", [1 / 3, 2**0.5])
def test_of_two_waves_the_one_that_acts_sets_the_period(w):
    model = model_of({"x": "cos(t) - x - (x > 2 + sin(w*t))"}, parameters={"w": 1})
    found = verdict(model, "cycle", {"w": w})
    assert float(found.period) == pytest.approx(math.tau) and float(found.x_max) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    ("reset", "acts"),
    [
        ({"when": "x > 3 + sin(t)/2", "set": {"x": "0"}}, False),
        ({"every": "1", "set": {"x": "min(x, 3)"}}, False),
        ({"every": "1", "set": {"x": "x + 1e-3"}}, True),
    ],
)
def test_a_reset_that_never_fires_or_changes_nothing(reset, acts):
    found = fp.classify(model_of({"x": "v", "v": "(1 - x^2)*v - x"}, resets={"kick": reset}))
    assert (float(found.period) == pytest.approx(VAN_DER_POL, rel=1e-6)) != acts


def test_the_final_state_is_at_phase_zero():
    assert float(verdict(case("final_phase"), "cycle").x_final) == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize(
    ("timing", "is_dosed"),
    [
        ({"every": "2"}, True),
        ({"every": "2", "offset": "0"}, False),
        ({"every": "2", "at_start": True}, False),
        ({"when": "t % 2 < 0.5"}, True),
        ({"when": "t % 2 > 0"}, False),
    ],
)
def test_a_dose_at_phase_zero_is_given_once(timing, is_dosed):
    model = model_of({"a": "-a"}, resets={"dose": timing | {"set": {"a": "a + 1"}}})
    final = float(verdict(model, "cycle").a_final)
    peak = 1 / (1 - math.exp(-2))
    assert final == pytest.approx(peak - (not is_dosed), rel=1e-8)
    assert fp.simulate(model, 1, initial={"a": final})["a"][-1] == pytest.approx(peak / math.e, rel=1e-8)


def test_two_doses_at_phase_zero_of_which_one_fires_at_the_start():
    resets = {
        "early": {"every": "2", "offset": "0", "set": {"a": "a + 1"}},
        "late": {"every": "2", "set": {"a": "a + 3"}},
    }
    found = verdict(model_of({"a": "-a"}, resets=resets), "cycle")
    assert float(found.a_final) == pytest.approx(4 / (1 - math.exp(-2)) - 1, rel=1e-8)


@settings(seeded, max_examples=40)
@given(st.floats(0.5, 3), st.floats(0.3, 1.5), st.floats(0.05, 0.4))
def test_a_restart_with_a_relay_stays_on_the_cycle(w, a, band):
    model = model_of(
        {"x": "a*cos(w*t) - x + 0.5 - heat"},
        parameters={"w": 1, "a": 1, "band": 0.1},
        switches={"heat": {"on": "x > 0", "hysteresis": "band"}},
    )
    values = {"w": w, "a": a, "band": band}
    found = fp.classify(model, values)
    if math.isfinite(period := float(found.period)):
        start = {"x": float(found.x_final), "heat": bool(found.heat_final)}
        orbit = fp.simulate(model, period, parameters=values, initial=start)
        assert orbit["x"][-1] == pytest.approx(start["x"], abs=1e-6) and orbit["heat"][-1] == start["heat"]


def test_restarts_keep_their_attractors_on_a_plane_with_several():
    model = plane_model("duffing")
    first, second = list(model.parameters)[:2]
    random = np.random.default_rng(0)
    for _ in range(30):
        values = {name: model.parameters[name] * random.uniform(0.7, 1.3) for name in (first, second)}
        found = fp.classify(model, values)
        if math.isfinite(found.period):
            again = fp.classify(model, values, {name: float(found[f"{name}_final"]) for name in model.states})
            assert float(again.x_mean) == pytest.approx(float(found.x_mean), abs=1e-6)


def test_a_model_keeps_its_own_name_for_a_relays_final_state():
    model = model_of(
        {"x": "heat_final - heat"},
        parameters={"heat_final": 0.5},
        switches={"heat": {"on": "x > 0", "hysteresis": 1}},
    )
    with pytest.warns(UserWarning, match="hides the result variable heat_final"):
        ds = fp.scan(model, {"heat_final": [0.5]})
    assert ds.period.item() == pytest.approx(8)


def test_exponents_along_a_surface_that_holds_the_orbit_for_many_e_folds():
    """On it x = -z, so y and z have the eigenvalues -18 ± i sqrt(124)."""
    equations = {"x": "2*heat - 1 + 0.2*cos(t) - x", "y": "28*(x - y)", "z": "8*(y - z)"}
    found = verdict(model_of(equations, switches={"heat": "x + z < 0.1"}), "pseudo_equilibrium")
    assert found.lyapunov.values == pytest.approx([-18, -18, -math.inf], rel=1e-5)
