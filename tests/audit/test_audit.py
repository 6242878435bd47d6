"""The quick part of the audit, and the smallest model of each kind of fault that it has found."""

import math

import numpy as np
import pytest
from known_cases import verdict
from scipy.optimize import brentq
from small_models import model_of

import filippov as fp
from audit.run import Twin, audit_model, recipe_of
from filippov.scans.results.datasets import read_cell


@pytest.mark.parametrize("number", range(8))
def test_random_models(number):
    findings = audit_model(0, number, cells=2)
    assert findings.counts["twins"] > 0
    assert not [line for line in findings.lines if "DIFFERS" in line]


def test_a_random_model_with_delays():
    findings = audit_model(1, 1, cells=1, has_delays=True)
    assert findings.counts["twins"] == 2 and findings.counts["transients"] == 1
    assert not findings.counts["unchecked"]
    assert not [line for line in findings.lines if "DIFFERS" in line]


def test_growth_by_pulses_is_no_cycle():
    pulse = {"every": 11.35, "set": {"s": "s + 0.068"}}
    model = model_of({"s": "0.09*r", "r": "-0.09*r"}, resets={"pulse": pulse})
    assert verdict(model, "equilibrium").s_drift == pytest.approx(0.068 / 11.35)


def test_the_recovered_of_a_closed_population_die_out_after_the_infected():
    infection = "1.017*s*i/(s + i + r)"
    model = model_of(
        {"s": f"0.003*r - {infection}", "i": f"{infection} - 1.22*i", "r": "1.22*i - 0.003*r"},
        initial={"s": 1, "i": 1e-5, "r": 0},
        positive=["s", "i", "r"],
    )
    found = verdict(model, "equilibrium")
    assert found.i_extinct == found.r_extinct == 1 and found.s_max == pytest.approx(1 + 1e-5)


@pytest.mark.parametrize("start", [{"x": -0.58, "v": 0}, {"x": math.asin(0.3269), "v": 0}])
def test_a_pendulum_at_rest_does_not_feel_its_seasonal_damping(start):
    """The multipliers are a complex pair, so each exponent is half of the mean divergence."""
    model = model_of({"x": "v", "v": "0.3269 - 0.33*(1 + 0.05*cos(2*pi*t/11.58))*v - sin(x)"}, initial=start)
    assert verdict(model, "equilibrium").lyapunov.values == pytest.approx([-0.165, -0.165], rel=1e-4)


@pytest.mark.parametrize("phase", [0, 1, 2, 3, 4, 5])
def test_a_stiff_lap_gives_the_fast_decay_to_the_fast_direction(phase):
    """The total s + n decays at the mean dilution, and the follower at its own rate."""
    dilution = f"0.083*(1 + 0.034*sin(2*pi*t/5.045 + {phase}))"
    growth = "1.549*s*n/(0.087 + s)"
    model = model_of(
        {
            "s": f"{dilution}*(4.26 - s) - {growth}",
            "n": f"{growth} - {dilution}*n",
            "follower": "0.25*(n^2/(1 + n^2) - 0.3 - follower)",
        }
    )
    found = verdict(model, "cycle", method="stiff")
    assert found.lyapunov.values[:2] == pytest.approx([-0.083, -0.25], rel=1e-4)


def test_returns_that_differ_by_noise_make_no_torus():
    """The follower has narrow dips, which some steps miss, and the pool completes a total."""
    gate = "0.03374*((1 + tanh((v - 2)/30))/2 - w)*cosh((v - 2)/60)"
    calcium = "3.922*(1 + tanh((v + 1.2)/18))*(v - 120)/2"
    model = model_of(
        {
            "follower": "0.004*(v^2/(1 + v^2) - 0.3 - follower)",
            "pool": f"-{gate}",
            "v": f"(111.3 - 2*(v + 60) - 8*w*(v + 84) - {calcium})/20",
            "w": gate,
        },
        initial={"follower": 0, "pool": 100, "v": -20, "w": 0.1},
    )
    verdict(model, "cycle")


def test_a_predator_does_not_outlive_its_prey_under_forcing():
    """Newton's method puts the prey at 0 while the ratio-dependent predator is small, but not yet gone."""
    grazed = "1.5609*(1 + 0.38406*sin(2*pi*t/23.5155))*x*y/(1 + 3.6395*x)"
    eaten = "2.833*x*z/(z + 3.6606*x)"
    model = model_of(
        {
            "x": f"0.66174*x*(1 - x) - {grazed} - {eaten}",
            "y": f"0.7*{grazed} - 0.38046*y",
            "z": f"0.7*{eaten} - 0.16902*z - 0.03*z^2 - 0.41788*z*w",
            "w": "0.7*0.41788*z*w - 0.13322*w",
        },
        initial={"x": 0.2223, "y": 0.5531, "z": 0.40987, "w": 0.38159},
    )
    found = verdict(model, "equilibrium")
    assert found.x_max == found.z_max == 0


def test_a_long_cycle_beside_a_conserved_total_is_no_torus():
    """The total's exponent of 0 hides that the orbit is drawn to a cycle of 32 seasons."""
    rise = "v - v^3/3 - w + 0.4026907*(1 + 0.2842137*sin(2*pi*t/14.85688))*(1 + 0.2461777*policy)"
    model = model_of(
        {"v": rise, "w": "0.004341546*(v + 0.7 - 0.4862537*w)", "pool": f"-({rise})"},
        initial={"v": -1, "w": 0, "pool": 101},
        switches={"policy": {"on": "v > -0.1346285", "hysteresis": 0.1007235}},
    )
    assert float(verdict(model, "cycle").period) == pytest.approx(32 * 14.85688)


def test_a_prey_that_underflows_before_its_predator_spoils_no_exponent():
    """Only the stocked z is left, so its decay is the slowest."""
    eaten = "3.586*x*y/(y + 1.2635*x)"
    model = model_of(
        {
            "x": f"0.65675*x*(1 - x)*(x - 0.04847) - {eaten}",
            "y": f"0.7*{eaten} - 0.4234*y - 0.6466*y*z",
            "z": "0.7*0.6466*y*z - 0.024315*z",
        },
        initial={"x": 0.6536, "y": 0.876, "z": 0.1313},
        resets={"stocking": {"every": 7.628, "set": {"z": "z + 0.02333"}}},
    )
    assert verdict(model, "cycle").lyapunov[0] == pytest.approx(-0.024315, rel=1e-4)


def test_a_slow_death_is_waited_for_beside_a_singular_group():
    eaten = "3.2836*x*y/(y + 1.6617*x)"
    model = model_of(
        {
            "x": f"0.60626*x*(1 - x) - {eaten}",
            "y": f"0.7*{eaten} - 0.07073*y",
            "z": "-0.024*z*(1 + y^2/(1 + y^2))",
        },
        initial={"x": 0.42, "y": 0.685, "z": 1},
        positive=["z"],
    )
    assert verdict(model, "equilibrium").z_extinct == 1


def test_the_error_bar_of_an_extinct_species_covers_the_steps_errors():
    """Two waves with no common period leave only the averages. The species' mean rate is -0.03."""
    dilution = "0.9*(1 + 0.06*cos(t) + 0.01*cos(0.65243*sqrt(2)*t))"
    model = model_of({"s": f"{dilution}*(2 - s) - s*n", "n": f"0.435*s*n - {dilution}*n"})
    found = verdict(model, "equilibrium")
    assert found.lyapunov[0] == pytest.approx(-0.03, abs=float(found.lyapunov_error))


def test_a_stiff_lap_that_slides_keeps_its_conserved_direction():
    """On the surface x = (c - y)/0.27, so y decays at the rate (1 + 1/0.27)/0.04."""
    model = model_of(
        {
            "x": "(1.6*heat - 0.36*(1 + 0.5*(2*summer - 1)) - x)/1.5*(y + pool)/100",
            "y": "(x - y)/0.04",
            "pool": "(y - x)/0.04",
        },
        initial={"x": 0, "y": 0, "pool": 100},
        switches={"heat": "y + 0.27*x < 0.32", "summer": "(t + 0.8) % 1.417 < 0.714"},
    )
    found = verdict(model, "pseudo_equilibrium", method="stiff")
    assert found.lyapunov.values[:2] == pytest.approx([0, -(1 + 1 / 0.27) / 0.04], rel=1e-4)


def test_the_recovered_die_out_after_the_infected_under_forcing():
    recovery = "1.0357*(1 + 0.6596*cos(2*pi*t/41.87))*0.72687*i"
    model = model_of(
        {
            "s": "0.015395*r - 0.62239*s*i + 0.16484*(1 - s)",
            "i": f"0.62239*s*i - {recovery} - 0.16484*i",
            "r": f"{recovery} - 0.180235*r",
        },
        initial={"s": 0.994, "i": 0.006, "r": 0},
        positive=["s", "i", "r"],
    )
    assert verdict(model, "equilibrium").r_extinct == 1


def test_rounding_has_no_time_to_move_a_conserved_total():
    """The state that dies takes so many steps that the orbit comes to rest only as its averages begin."""
    infection = "4.3022*(1 - 0.62466*(s > 0.71134))*s*i/(s + e + i + r)"
    model = model_of(
        {
            "s": f"0.02244*r - {infection} - 0.09698*s + 0.09698*(s + e + i + r)",
            "e": f"{infection} - 0.40585*e - 0.09698*e",
            "i": "0.40585*e - 1.0373*i - 0.09698*i",
            "r": "1.0373*i - 0.02244*r - 0.09698*r",
            "follower": "0.01974*(r^2/(1 + r^2) - 0.3 - follower)",
            "dying": "-k*dying*(1 + s^2/(1 + s^2))",
        },
        initial={"s": 0.998, "e": 0, "i": 0.002, "r": 0, "follower": 1, "dying": 1},
        parameters={"k": 1},
    )
    found = fp.scan(model, {"k": np.linspace(0.5, 1.5, 8)}, method="stiff")
    assert sum(found[f"{name}_mean"].values for name in "seir") == pytest.approx(1, rel=1e-6)


def test_noisy_returns_after_several_seasons_make_no_torus():
    """A forced neuron locks to three seasons, so two returns in three are far."""
    recipe, cells, _ = recipe_of(11, 31)
    names = ["add_conserved_total", "add_follower", "other_declaration", "other_order", "other_units"]
    found = read_cell(Twin(recipe, names, "11 31", None).classify(cells[4], recipe.model()))
    assert found["attractor"] in ("cycle", "undecided")


def test_a_conserved_total_does_not_pass_for_the_neutral_direction_of_a_torus():
    """Rough steps pass over the follower's narrow dips, which scatters the returns."""
    recipe, cells, _ = recipe_of(11, 31)
    names = ["add_conserved_total", "add_follower", "other_declaration", "other_order", "other_units"]
    twin = Twin(recipe, names, "11 31", None)
    found = read_cell(twin.classify(cells[6], recipe.model()))
    assert found["attractor"] == "cycle"
    assert found["period"] == pytest.approx(cells[6]["year"] * twin.recipe.units["t"])


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_pulse_finds_no_state_below_zero_as_the_infected_underflow(method):
    recipe, cells, _ = recipe_of(11, 34)
    others = {name: value for name, value in cells[5].items() if name != "year"}
    found = fp.scan(recipe.model(), {"year": np.linspace(42, 46, 64)}, parameters=others, method=method)
    assert (found.r_extinct == 1).all()


def test_the_error_bar_of_a_weakly_stable_forced_cycle_covers_the_exponent_at_a_finer_tolerance():
    recipe, cells, _ = recipe_of(8, 26)
    rough = read_cell(fp.classify(recipe.model(), cells[2]))
    fine = read_cell(fp.classify(recipe.model(), cells[2], rtol=1e-11))
    assert (
        abs(rough["lyapunov"][0] - fine["lyapunov"][0]) <= rough["lyapunov_error"] < -fine["lyapunov"][0] / 10
    )


def test_an_angle_whose_default_start_is_too_far_out_to_resolve_a_turn():
    model = model_of({"x": "v", "v": "0.3366 - 0.111*v - sin(x)"}, initial={"x": 1e14, "v": 0.3})
    found = read_cell(fp.classify(model, {}, {"x": -0.62}))
    assert found["attractor"] == "equilibrium" and found["x_mean"] == pytest.approx(math.asin(0.3366))


@pytest.mark.parametrize("gain", [1e2, 1e3, 1e4])
def test_the_multipliers_of_a_cycle_that_amplifies_before_it_damps(gain):
    equations = {
        "x": "cos(t) - 0.15*(x - sin(t)) + gain*(y - sin(t))",
        "y": "cos(t) - 1.1*(y - sin(t))",
    }
    model = model_of(equations, initial={"x": 0, "y": 0}, parameters={"gain": gain})
    assert verdict(model, "cycle").lyapunov.values == pytest.approx([-0.15, -1.1], rel=1e-4)


def test_the_error_bar_of_a_forced_rest_whose_stiff_steps_resolve_no_decay():
    model = model_of(
        {"x": "343*(0.83 - x) - 7*x*max(0, sin(46.3*t) - 1.5)", "y": "820*(x - y)"}, initial={"x": 0, "y": 0}
    )
    found = verdict(model, "equilibrium", method="stiff")
    assert abs(found.lyapunov.values[0] + 343) <= found.lyapunov_error < 10


def test_prey_that_still_falls_is_not_at_rest_beside_predators_that_have_died_out():
    recipe, cells, _ = recipe_of(14, 153)
    found = read_cell(fp.classify(recipe.model(), cells[6]))
    assert found["attractor"] == "equilibrium" and found["x_extinct"] == 1


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize("decay", [0.7, 2.6, 40.0])
def test_the_exponents_that_are_left_when_a_state_has_run_empty(method, decay):
    equations = {
        "x": "-sqrt(x)*(1 + y)",
        "y": f"y*(sqrt(x) - {decay} + 0.1*max(0, sin(t) - 1.5))",
        "z": "0.3*(sin(t) - z)",
    }
    model = model_of(equations, initial={"x": 1, "y": 1, "z": 0})
    found = verdict(model, "cycle", method=method)
    assert found.lyapunov.values == pytest.approx([-0.3, -decay, -math.inf], rel=1e-4)


def test_the_stiff_exponent_of_a_predator_whose_herd_has_run_empty():
    recipe, cells, _ = recipe_of(14, 190)
    twin = Twin(recipe, ["add_idle_forcing", "other_method"], "14 190", None)
    found = read_cell(twin.classify(cells[5], recipe.model()))
    assert found["lyapunov"][0] == pytest.approx(-cells[5]["d1"] / recipe.units["t"], rel=1e-5)


def test_runs_that_agree_by_chance_after_transient_chaos_do_not_refute_another_attractor():
    recipe, cells, _ = recipe_of(14, 41)
    assert fp.verify(fp.classify(recipe.model(), cells[3])).outcome.item() != "differs"


@pytest.mark.parametrize("index", [0, 4])
def test_the_exponents_of_a_population_that_pulses_cull_to_nothing(index):
    """The absent states feed each other, in units that are twelve decades apart."""
    recipe, cells, _ = recipe_of(15, 10)
    p = cells[index]
    rates = np.sort([-p["wane"], math.log(1 - p["cull"]) / p["year"], -p["g"]])[::-1] / recipe.units["t"]
    for start in ({}, dict.fromkeys("sir", 0.0)):
        assert fp.classify(recipe.model(), p, start).lyapunov.values == pytest.approx(rates, rel=1e-4)


def test_the_final_size_of_a_slow_epidemic_is_not_reached_by_strides():
    recipe, cells, _ = recipe_of(15, 27)
    names = ["add_idle_forcing", "other_declaration", "other_units", "other_method"]
    twin = Twin(recipe, names, "15 27", None)
    p = cells[1]
    left = brentq(lambda s: 1 - s + p["g"] / p["beta"] * math.log(s / (1 - p["i0"])), 0.5, 0.97)
    found = read_cell(twin.classify(p, recipe.model()))
    assert found["s_final"] == pytest.approx(left * twin.recipe.units["s"], rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_the_average_exponent_of_a_rest_on_a_surface_under_two_sinusoids(method):
    model = model_of(
        {"x": "2*heat - 0.2 - 0.1*sin(t) - 0.1*sin(sqrt(2)*t) - x", "y": "0.8*(x - y)"},
        switches={"heat": {"on": "y + 0.36*x < 1.3"}},
    )
    found = verdict(model, "pseudo_equilibrium", method=method)
    assert found.lyapunov.values[0] == pytest.approx(-0.8 * (1 + 1 / 0.36), rel=1e-3)


def test_the_exact_return_of_a_long_cycle_beside_a_conserved_total_makes_no_torus():
    recipe, cells, _ = recipe_of(15, 48)
    names = ["add_conserved_total", "add_dying", "shift_phase", "other_order", "other_method"]
    found = read_cell(Twin(recipe, names, "15 48", None).classify(cells[4], recipe.model()))
    assert found["attractor"] in ("cycle", "undecided")


def test_a_neutral_cycle_must_close_in_its_troughs_too():
    recipe, cells, _ = recipe_of(15, 131)
    assert fp.verify(fp.classify(recipe.model(), cells[3])).outcome.item() == "agrees"


def test_offsets_along_a_conserved_total_are_no_motion(tmp_path):
    recipe, cells, _ = recipe_of(15, 137)
    names = ["add_conserved_total", "add_follower", "add_idle_forcing", "shift_phase", "ode_file"]
    found = read_cell(Twin(recipe, names, "15 137", tmp_path).classify(cells[5], recipe.model()))
    assert found["attractor"] in ("equilibrium", "undecided")


def test_a_stiff_lap_gives_its_fast_decay_to_one_exponent(tmp_path):
    """The rest of the unforced model has the eigenvalues of its Jacobian, which need no lap."""
    recipe, cells, _ = recipe_of(15, 176)
    names = ["add_conserved_total", "add_follower", "add_idle_forcing", "ode_file", "other_method"]
    found = Twin(recipe, names, "15 176", tmp_path).classify(cells[4], recipe.model()).lyapunov.values
    eigenvalues = fp.classify(recipe.model(), cells[4]).lyapunov.values
    assert found[[0, 1, 2, 3, 5]] == pytest.approx([0, *eigenvalues], rel=1e-5)


def test_a_reactor_that_has_just_ignited_is_not_at_rest():
    """Its fuel is gone to rounding, and its rate is 1e16, but it goes on to cool at the rate 3."""
    model = model_of({"x": "-x + 0.1453*(1 - x)*exp(y)", "y": "-3*y + 12.817*0.1453*(1 - x)*exp(y)"})
    found = fp.scan(model, {"x": np.linspace(-2.5, -1, 7), "y": np.linspace(3, 6, 7)})
    assert set(fp.decode(found).attractor.values.ravel()) <= {"cycle", "undecided", "failed"}
