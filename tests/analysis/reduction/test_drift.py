"""States that move on for good. Expected values are closed forms, or SciPy's at a tolerance of 1e-11."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from small_models import model_of

import filippov as fp
from filippov.analysis.cells.solver import CellSolver
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor as A
from filippov.engine.driver.stop_flag import StopFlag
from filippov.engine.reasons import Reason
from filippov.engine.settings import Solver

CASES = Path(__file__).parents[2] / "cases"
JUNCTION = CASES / "junction.toml"
# An epidemic that may be topped up with susceptibles, and its running total.
EPIDEMIC = model_of(
    {"S": "mu*(1 - S) - 2*S*I", "I": "2*S*I - (1 + mu)*I", "cases": "k*2*S*I"},
    initial={"S": 0.99, "I": 0.01, "cases": 1},
    parameters={"mu": 0.1, "k": 1},
    positive=["S", "I", "cases"],
    outputs={"percent": "100*cases", "ill": "100*I"},
)


def test_an_angle_that_turns():
    found = fp.classify(JUNCTION, {"i": 1.2})
    assert found.attractor == A.cycle and found.period == approx(5.31487176, rel=1e-8)
    assert [found.v_mean, found.phi_drift] == approx([1.182189447] * 2, rel=1e-8)
    assert found.lyapunov.values == approx([0, -0.25], abs=1e-7)
    assert np.isnan([found.phi_min, found.phi_max, found.phi_mean, found.phi_final]).all()


def test_simulate_and_the_final_state_are_not_wrapped():
    phi = fp.simulate(JUNCTION, 200, parameters={"i": 1.2})["phi"]
    final = fp.classify(JUNCTION, {"i": 1.2}, measure="final", t_end=200)
    assert phi[-1] > 200 and final.phi_final == approx(phi[-1]) and "phi_drift" not in final


def test_starts_that_differ_by_whole_turns_reach_one_attractor():
    found = fp.scan(JUNCTION, {"i": [0.3, 0.8, 1.2]}, starts=32, box={"phi": [-100, 100], "v": [-3, 3]})
    assert list(found.attractor_count) == [1, 2, 1] and not found.undecided_share.any()
    assert found.phi_final[0] == approx(math.asin(0.3)) and found.phi_drift[0] == 0
    assert np.sort(found.coexisting_phi_drift[1, :2])[0] == 0


def test_random_angles_in_random_units():
    """Adler's equation, with a total of its own sine."""
    model = model_of(
        {"angle": "(w - a*sin(k*angle))/k", "total": "c*sin(k*angle)"},
        initial={"angle": 0, "total": 0},
        parameters={"w": 2, "a": 1, "k": 1, "c": 1},
    )
    random, count = np.random.default_rng(13), 200
    a, k, c = 10 ** random.uniform(-9, 9, (3, count))
    k *= random.choice([-1, 1], count)
    ratio = random.choice([-1, 1], count) * 10 ** (
        random.choice([-1, 1], count) * random.uniform(0.05, 1, count)
    )
    start = (random.uniform(-1, 1, count) + 2 * np.pi * random.integers(-50, 50, count)) / k
    columns = {"w": a * ratio, "a": a, "k": k, "c": c, "angle": start}
    found = CellSolver(model, Solver(), Analysis()).solve(columns)

    turns = np.abs(ratio) > 1
    speed = np.sign(ratio) * np.sqrt(np.maximum(ratio**2 - 1, 0))
    assert np.array_equal(found["attractor"], np.where(turns, A.cycle, A.equilibrium))
    assert found["angle_drift"] * k / a == approx(speed, rel=1e-6, abs=0)
    assert found["total_drift"] / c == approx(ratio - speed, rel=1e-5)
    assert (found["period"] * a)[turns] == approx(2 * np.pi / np.abs(speed[turns]), rel=1e-6)
    assert (found["angle_final"] * k)[~turns] == approx(np.arcsin(ratio[~turns]), rel=1e-7)


def test_an_angle_that_is_used_through_mod():
    model = model_of({"x": "a + (mod(x, L) < L/2)"}, parameters={"a": 1, "L": 3})
    found = fp.scan(model, {"a": [1, -2, -0.5]}, initial={"x": 30.2})
    assert found.period[:2].values == approx([2.25, 2.25]) and found.x_drift.values == approx(
        [4 / 3, -4 / 3, 0]
    )
    assert found.attractor[2] == A.pseudo_equilibrium and found.x_final[2] == approx(1.5)


def test_an_angle_that_swings_through_many_turns_and_back():
    model = model_of({"x": "20*cos(t) - sin(x - 20*sin(t))"}, initial={"x": 0})
    found = fp.scan(model, {"x": [0.5, 0.5 - 6 * math.pi]})
    assert found.x_min.values == approx([-20, -20], rel=1e-6) and found.x_max.values == approx(
        [20, 20], rel=1e-6
    )
    assert list(found.x_drift) == [0, 0]


def test_phases_that_lock_or_slip():
    model = model_of(
        {"a": "1 + K*sin(b - a)", "b": "1.5 + K*sin(a - b)"},
        parameters={"K": 1},
        outputs={"lag": "sin(b - a)", "height": "sin(a)"},
    )
    found = fp.scan(model, {"K": [1, 0.2]}, starts=4, box={"a": [-20, 20]})
    assert list(found.attractor) == [A.equilibrium, A.cycle] and list(found.attractor_count) == [1, 1]
    assert found.a_drift.values == approx([1.25, 1.1]) and found.b_drift.values == approx([1.25, 1.4])
    assert found.lyapunov[0].values == approx([0, -math.sqrt(3.75)]) and found.lag_mean[0] == approx(0.25)
    assert found.period[1] == approx(2 * math.pi / 0.3) and found.height_max.isnull().all()


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_running_total(method):
    found = fp.classify(CASES / "feeding_total.toml", method=method)
    assert found.attractor == A.cycle and found.lyapunov.values == approx([0, -0.3], abs=1e-6)
    assert [found.period, found.gut_mean, found.eaten_drift] == approx([24, 11 / 6, 0.55], rel=1e-7)


def test_a_total_that_a_reset_adds_to():
    model = model_of(
        {"n": "n*(1 - n)", "caught": "0"},
        parameters={"h": 0.3},
        positive=["n", "caught"],
        resets={"catch": {"every": 1, "set": {"n": "(1 - h)*n", "caught": "caught + h*n"}}},
    )
    h = np.array([0.1, 0.3, 0.6])
    before = ((1 - h) * math.e - 1) / ((1 - h) * (math.e - 1))
    found = fp.scan(model, {"h": h})
    assert found.caught_drift.values == approx(h * before, rel=1e-7) and not found.caught_extinct.any()


def test_a_total_of_impacts_bears_the_weight_and_is_unknown_in_contact():
    model = model_of(
        {"x": "v", "v": "-1", "impulse": "0"},
        parameters={"e": 1},
        resets={"hit": {"when": "x < 0", "set": {"v": "-e*v", "impulse": "impulse - (1 + e)*v"}}},
    )
    found = fp.scan(model, {"e": [1, 0.5]})
    assert list(found.attractor) == [A.cycle, A.pseudo_equilibrium]
    assert (
        found.impulse_drift[0] == approx(1) and np.isnan([found.impulse_drift[1], found.impulse_max[1]]).all()
    )


def test_a_total_that_stops_keeps_its_value():
    found = fp.scan(EPIDEMIC, {"mu": [0, 0.1]})
    left = brentq(lambda s: s - 0.99 * math.exp(-2 * (1 - s)), 0, 0.5)
    assert list(found.attractor) == [A.equilibrium] * 2
    assert found.cases_drift.values == approx([0, 0.1 * (1 - 0.55)], abs=0, rel=1e-8)
    assert [found.cases_final[0], found.percent_max[0] / 100] == approx([1.99 - left] * 2, rel=1e-7)
    assert np.isnan([found.cases_final[1], found.percent_max[1]]).all()
    assert found.ill_mean[1] == approx(100 * 0.045 / 1.1)


def test_a_positive_total_that_falls_or_starts_below_0_fails():
    assert fp.classify(EPIDEMIC, {"k": -1}).reason == Reason.negative_state
    assert fp.scan(EPIDEMIC, {"cases": [-1.0]}).reason == Reason.bad_start


def test_cells_depend_neither_on_their_company_nor_on_a_stop():
    cells, mu = CellSolver(EPIDEMIC, Solver(), Analysis()), np.tile([0.0, 0.1, 0.3], 20)
    whole = cells.solve({"mu": mu})
    scanned = fp.scan(EPIDEMIC, {"mu": mu[:3], "S": np.linspace(0.99, 0.6, 200)}, threads=2)
    for name, values in whole.items():
        np.testing.assert_array_equal(scanned[name][:, 0], values[-3:])
    stop = StopFlag()
    stop.abort()
    assert not cells.solve({"mu": mu}, stop)["attractor"].any()


def test_the_time_of_the_last_spike():
    found = fp.scan(CASES / "lif_last.toml", {"I": [250, 100]})
    assert list(found.attractor) == [A.cycle, A.equilibrium] and list(found.last_drift) == [1, 0]
    assert found.period[0] == approx(2 + math.log(5) / 2, rel=1e-8) and found.u_final[1] == approx(-65)
    assert found.lyapunov[1].values == approx([0, -2])


def test_a_spring_that_is_pulled_at_a_steady_speed():
    model = model_of(
        {"x": "v", "v": "k*(V*t - x) - v"}, parameters={"k": 2, "V": 0.3}, outputs={"gap": "V*t - x"}
    )
    found = fp.classify(model)
    assert found.attractor == A.equilibrium and [found.x_drift, found.gap_mean] == approx([0.3, 0.15])


def test_a_clock_is_time():
    model = model_of({"x": "sin(w*s)*tanh(s - 3) - x", "s": "c"}, parameters={"w": 2, "c": 1.5})
    found = fp.classify(model, starts=[{"s": 0}, {"s": 0.7}])
    assert found.attractor == A.cycle and found.attractor_count == 1
    assert [found.period, found.x_max, found.s_drift] == approx([2 * math.pi / 3, 10**-0.5, 1.5], rel=1e-7)
    assert found.lyapunov.values == approx([0, -1], abs=1e-6)


def test_only_models_that_drift_have_the_variable_and_their_own_names_hide_it():
    def drifts(model):
        return [
            v.name for v in CellSolver(model, Solver(), Analysis()).variables if v.name.endswith("_drift")
        ]

    assert drifts(EPIDEMIC) == ["cases_drift"] and drifts(fp.load_model("gause")) == []
    assert drifts(model_of({"x": "x_drift", "y": "2"}, parameters={"x_drift": 1})) == ["y_drift"]


def test_a_clock_that_starts_on_a_resets_level_has_yet_to_cross_it():
    """The kick takes x to the other well, unless the clock has passed."""
    model = model_of(
        {"x": "x - x^3", "s": "1"},
        initial={"x": -0.5, "s": 0},
        resets={"kick": {"when": "s > 0", "set": {"x": "x + 1"}}},
    )
    with pytest.warns(UserWarning, match="in 1 of 3 cells"):
        assert fp.scan(model, {"s": [-1, 0, 1]}).x_final.values == approx([1, 1, -1])


def test_a_total_that_is_compared_and_summed_again():
    """x tends to a. For a = 0 the total is 1 - exp(-t), and the total of that grows at the rate 1."""
    model = model_of(
        {"x": "a - x", "total": "x", "area": "total"},
        initial={"x": 1, "total": 0, "area": 0},
        parameters={"a": 0},
        switches={"alarm": "total > 0.5"},
        outputs={"excess": "max(total - 0.75, 0)", "level": "x + (x > 1)"},
    )
    found = fp.scan(model, {"a": [0, 2]})
    assert list(found.attractor) == [A.equilibrium] * 2 and found.level_mean.values == approx([0, 3])
    assert found.total_drift.values == approx([0, 2]) and found.lyapunov[1].values == approx([0, 0, -1])
    assert [found.area_drift[0], found.excess_mean[0], found.alarm_fraction[0]] == approx([1, 0.25, 1])
    assert np.isnan([found.area_drift[1], found.excess_mean[1], found.alarm_fraction[1]]).all()
