"""The conditions that few cells meet. `make coverage` lists those that no test takes both ways."""

import math
from random import Random

import numpy as np
import pytest
from audit.families import random_recipe
from audit.run import quick_check
from known_cases import case, plane_model, verdict
from small_models import HOPF, LORENZ, model_of

import filippov as fp
from filippov.scans.results.datasets import cell_plan, read_cell


def check(cell):
    """By the independent solver."""
    assert quick_check(cell_plan(cell, {}), read_cell(cell)).outcome == "agrees"


@pytest.mark.parametrize(
    ("name", "parameters", "kind"),
    [
        (
            "duffing",
            {"g": 0.5565217391304348, "om": 1.1217391304347826},
            "chaos",
        ),  # beside a rival that its mean leads to
        (
            "forced_neuron",
            {"I": 1.696774193548387, "A": 0.05},
            "quasiperiodic",
        ),  # laps fade out, with no edge
        (
            "harvested_chain",
            {"b1": 3.2193548387096778, "zc": 9.870967741935484},
            "chaos",
        ),  # leaves its surface
        (
            "impact",
            {"om": 2.993548387096774, "gap": 0.025806451612903226},
            "chaos",
        ),  # sticks while it is averaged
    ],
)
def test_cells_of_planes(name, parameters, kind):
    check(verdict(plane_model(name), kind, parameters))


@pytest.mark.parametrize(("seed", "cell"), [("3 31", 11), ("15 74", 2)])
def test_food_webs_whose_singular_group_fades(seed, cell):
    random = Random(seed)
    recipe = random_recipe(random)
    parameters = [recipe.draw(random) for _ in range(cell + 1)][-1]
    check(verdict(recipe.model(), "equilibrium", parameters))


@pytest.mark.parametrize(
    ("load", "name", "parameters"),
    [
        (plane_model, "adex", {"Vr": -46, "I": 829}),
        (plane_model, "adex", {"Vr": -47, "I": 738}),
        (plane_model, "belt", {"nu": 0.574, "Fo": 0.752}),
        (plane_model, "impact_low", {"om": 0.635, "gap": 0.557}),
        (plane_model, "pendulum", {"g": 1.8, "q": 1.61}),
        (fp.load_model, "gause", {"h": 2.47, "R_c": 0.618}),
        (fp.load_model, "predator_threshold", {"L": 0.3, "sigma": 0.0324}),
        (case, "feeding_total", {}),
        (case, "late_ramp", {}),
    ],
)
def test_a_run_that_is_cut_short_anywhere_is_undecided_or_the_same(load, name, parameters):
    model = load(name)
    whole = read_cell(fp.classify(model, parameters))
    random = Random(0)
    limits = [{"t_max": whole["t_decided"] * random.random() ** 2} for _ in range(25)]
    limits += [{"max_steps": int(10 ** random.uniform(0.5, 4.5))} for _ in range(25)]
    cells = [read_cell(fp.classify(model, parameters, **limit)) for limit in limits]
    decided = [cell for cell in cells if cell["attractor"] != "undecided" and cell["reason"] != "stiff"]
    assert len(decided) < len(cells)
    for cell in decided:
        assert cell["attractor"] == whole["attractor"]
        assert cell["period"] == pytest.approx(whole["period"], rel=1e-6, nan_ok=True)


def test_a_sliding_cycle_with_two_exits_from_one_surface():
    push = "(1 if x^2 + y^2 < 1 else (x^2 - y^2 + 0.2*x)/(x^2 + y^2) - 0.5)"
    model = model_of({"x": f"{push}*x - y", "y": f"{push}*y + x"}, initial={"x": 0.5, "y": 0})
    assert verdict(model, "sliding_cycle").period == pytest.approx(2 * math.pi)


def test_a_cycle_that_grazes_one_surface_and_crosses_another_has_no_wrong_period():
    switches = {"up": "y > 0.5", "far": "x > 1 - gap"}
    equations = HOPF | {"w": "up + far - w"}
    model = model_of(equations, switches=switches, parameters={"gap": 0}, initial={"x": 0.5, "y": 0, "w": 0})
    found = fp.scan(model, {"gap": np.geomspace(1e-11, 1e-6, 16)}, max_steps=20_000, progress=False)
    periods = found.period.dropna("gap").values
    assert len(periods) > 4 and periods == pytest.approx(2 * math.pi)


def test_a_neutral_cycle_at_the_finest_tolerance():
    model = model_of({"x": "-y", "y": "x"}, initial={"x": 1, "y": 0})
    assert verdict(model, "cycle", rtol=1e-13).x_max == pytest.approx(1)


def test_an_absolute_tolerance():
    assert verdict(model_of(HOPF), "cycle", atol=1e-12).period == pytest.approx(2 * math.pi)


def test_an_unstable_cycle_that_holds_its_start():
    model = model_of({"x": "x*(2 + sin(t)) - x^2", "y": "cos(t) - y"}, initial={"x": 0, "y": 0})
    verdict(model, "undecided", reason="unstable")


@pytest.mark.parametrize(
    ("equations", "kind"),
    [
        (HOPF | {"w": "1/(1 + t) - w"}, "cycle"),
        ({"x": "-y + 1/(1 + t)", "y": "x"}, "undecided"),
        (
            HOPF
            | {"u": "u - 1.618034*v - u*(u^2 + v^2) + 1/(1 + t)^2", "v": "1.618034*u + v - v*(u^2 + v^2)"},
            "undecided",
        ),
    ],
)
def test_a_slow_tail_moves_only_what_is_neutral(equations, kind):
    verdict(model_of(equations), kind, reason="none" if kind == "cycle" else "aperiodic_forcing")


@pytest.mark.parametrize(
    ("limit", "kind"),
    [
        ("0", "unbounded"),
        ("(0.01 if x^2 + y^2 > 1e60 else 0)", "sliding_cycle"),
        ("(0 if u > 2 else 1e-70*x^2)", "cycle"),
    ],
)
def test_steady_growth_is_unbounded_only_if_no_switch_can_stop_it(limit, kind):
    """The follower u has a switch of its own."""
    growth = f"(0.002 - {limit})"
    model = model_of(
        {"x": f"{growth}*x - y", "y": f"{growth}*y + x", "u": "(1 if u > 3 else 0) - u"},
        initial={"x": 1, "y": 0, "u": 0},
    )
    verdict(model, kind)


def test_three_waves_of_which_one_is_never_felt():
    model = model_of({"x": "sin(t) + sin(2*t) + (sin(1.3*t) if x > 10 else 0) - x"})
    assert verdict(model, "cycle").period == pytest.approx(2 * math.pi)


def test_pulses_under_a_season_that_is_never_felt():
    pulse = {"every": 2, "set": {"x": "x + 1"}}
    model = model_of({"x": "(sin(2*pi*t/6) if x > 10 else 0) - x"}, resets={"pulse": pulse})
    found = verdict(model, "cycle")
    assert (found.period, found.x_max) == pytest.approx((2, 1 / (1 - math.exp(-2))))


def test_forcing_that_chaos_feels_only_on_rare_excursions():
    equations = LORENZ | {"z": "x*y - 8/3*z + (0.1*sin(t) if z > top else 0)"}
    model = model_of(equations, parameters={"top": 47})
    found = fp.scan(model, {"top": np.linspace(45, 47.5, 24)}, progress=False)
    misses = abs(found.lyapunov[:, 0] - 0.9056) - found.lyapunov_error  # Sprott 2003
    assert (found.attractor == 6).all() and misses.max() < 0.03


def test_growth_by_pulses_that_are_proportional():
    pulse = {"when": "c > 1", "set": {"c": "0", "x": "1.002*x", "y": "1.002*y"}}
    model = model_of(
        {"x": "-y", "y": "x", "c": "2 - c"}, resets={"pulse": pulse}, initial={"x": 1, "y": 0, "c": 0}
    )
    verdict(model, "unbounded")


def test_a_spiral_into_a_kink_in_three_dimensions():
    model = model_of({"x": "y", "y": "-0.3*y - (x - 1 if x > 1 else 2*(x - 1))", "w": "x - w"})
    assert verdict(model, "equilibrium").x_mean == pytest.approx(1)
