"""Points on sections, the firings of resets, and `subharmonic`."""

import math

import numpy as np
import pytest
from known_cases import case, plane_model, verdict

import filippov as fp

CIRCLE = {
    "initial": {"x": 0.5, "y": 0},
    "equations": {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"},
}
PULSED = {
    "parameters": {"q": 1},
    "initial": {"A": 3},
    "equations": {"A": "-A"},
    "resets": {"dose": {"every": "2", "set": {"A": "A + q"}}},
}


def points(cell, name):
    values = cell[f"{name}_section"].values
    return values[: np.count_nonzero(~np.isnan(values))]


@pytest.mark.parametrize(
    ("tau", "period", "enemies"),
    [(3, 7.808979468, [8.022537961]), (8, 18.85986731, [2.245605688, 8.034624144])],
)
def test_sprays_in_a_period(tau, period, enemies):
    cell = verdict(case("sprayed"), "cycle", {"tau": tau}, section="spray")
    assert sorted(points(cell, "y")) == pytest.approx(enemies, rel=1e-7)
    assert (cell.spray_count, cell.spray_interval) == (len(enemies), pytest.approx(period / len(enemies)))
    assert "subharmonic" not in cell
    assert fp.verify(cell).outcome == "agrees"
    for name in ("y_section", "spray_count"):
        assert fp.verify(cell.assign({name: 2 * cell[name]})).outcome == "differs"


@pytest.mark.parametrize(("a", "years"), [(0.2, 1), (0.185, 4)])
def test_the_years_of_a_measles_cycle(a, years):
    cell = verdict(case("school_terms"), "cycle", {"beta0": 650, "a": a}, section="forcing")
    assert cell.subharmonic == len(set(points(cell, "S"))) == years
    assert np.abs(points(cell, "S") / cell.S_final.item() - 1).min() < 1e-6


@pytest.mark.parametrize("section", ["forcing", "dose"])
def test_the_state_is_taken_before_its_jump(section):
    cell = verdict(fp.Model(**PULSED), "cycle", section=section)
    assert points(cell, "A") == pytest.approx([1 / math.expm1(2)])
    assert (cell.dose_count, cell.dose_interval, cell.subharmonic) == (1, pytest.approx(2), 1)
    assert fp.verify(cell).outcome == "agrees"


def test_a_rest_has_no_firings_and_one_stroboscopic_point():
    cell = verdict(fp.Model(**PULSED), "equilibrium", {"q": 0}, section="forcing")
    assert (points(cell, "A").tolist(), cell.dose_count, cell.dose_interval) == ([0], 0, math.inf)


def test_a_comparison_is_passed_as_it_turns_true():
    model = fp.Model(**CIRCLE)
    cell = verdict(model, "cycle", section="x > 0.6")
    assert [*points(cell, "x"), *points(cell, "y")] == pytest.approx([0.6, -0.8])
    assert set(cell) - set(fp.classify(model)) == {"x_section", "y_section"}
    assert sorted(points(verdict(model, "cycle", section="x*y > 0"), "x")) == pytest.approx([-1, 1])
    assert not points(verdict(model, "cycle", section="x > 2"), "x").size


def test_a_sliding_stay_is_one_passage():
    cell = verdict("gause", "sliding_cycle", {"h": 0.5}, section="R < R_c")
    assert points(cell, "R") == pytest.approx([fp.load_model("gause").parameters["R_c"]])


def test_chaos_gives_successive_points_of_an_orbit():
    model = plane_model("rossler")
    cell = verdict(model, "chaos", section="y < 0", section_points=40)
    assert np.isfinite(cell.x_section).all() and np.abs(cell.y_section).max() < 1e-9
    start = {name: cell[f"{name}_section"][7].item() for name in model.states}
    orbit = fp.simulate(model, 8, initial=start, t_eval=np.linspace(0, 8, 8001))
    (k,) = np.flatnonzero((orbit["y"][1:-1] > 0) & (orbit["y"][2:] <= 0))
    assert orbit["x"][k + 1] == pytest.approx(cell.x_section[8].item(), abs=0.01)
    assert not points(verdict(model, "chaos", section="y > 1000"), "x").size


def test_an_angle_that_turns_is_given_within_one_turn():
    model = fp.Model(
        initial={"th": 0}, equations={"th": "0.7 + 0.1*cos(t) + 1e-9*sin(th)"}, forcing_period="2*pi"
    )
    angles = points(fp.classify(model, section="forcing", section_points=8), "th")
    assert len(angles) == 8 and np.abs(angles).max() < 3.15
    np.testing.assert_allclose(np.diff(angles) % math.tau, 0.7 * math.tau, atol=1e-5)


def test_chaos_has_a_mean_interval_and_no_count():
    model = fp.Model(
        initial={"x": 0.3, "clock": 0},
        equations={"x": "0", "clock": "1"},
        resets={"tick": {"when": "clock > 1.5", "set": {"x": "3.9*x*(1 - x)", "clock": "0"}}},
    )
    cell = verdict(model, "chaos", section="tick")
    x = points(cell, "x")
    np.testing.assert_allclose(x[1:], 3.9 * x[:-1] * (1 - x[:-1]))
    assert math.isnan(cell.tick_count) and cell.tick_interval == pytest.approx(1.5, rel=0.02)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("forcing", "needs periodic forcing"),
        ("x", "is a state; give a comparison"),
        ("forsing", "did you mean 'forcing'"),
        ("z > 0", "^section: .*unknown name 'z'"),
        ("1 > 0", "never changes"),
        ("x + 1", "^section: "),
    ],
)
def test_bad_sections(section, message):
    with pytest.raises(fp.InputError, match=message):
        fp.classify(fp.Model(**CIRCLE), section=section)


def test_only_the_named_reset_is_a_passage():
    resets = {
        "dose": {"every": "2", "set": {"A": "A + 1"}},
        "wash": {"every": "2", "offset": "1", "set": {"A": "A/2"}},
        "never": {"when": "A > limit", "set": {"A": "0"}},
    }
    model = fp.Model(parameters={"limit": 9}, initial={"A": 0}, equations={"A": "0"}, resets=resets)
    cell = verdict(model, "cycle", section="wash")
    assert (points(cell, "A").tolist(), cell.never_count) == ([pytest.approx(2)], 0)


def test_a_cell_with_no_period_of_forcing_has_no_stroboscopic_points():
    equations = CIRCLE["equations"] | {"z": "a*sin(3*t) + b*sin(sqrt(2)*t) - z"}
    model = fp.Model(parameters={"a": 0, "b": 0}, initial=CIRCLE["initial"] | {"z": 0}, equations=equations)
    assert not points(verdict(model, "cycle", section="forcing"), "x").size
    assert not points(verdict(model, "quasiperiodic", {"a": 1, "b": 1}, section="forcing"), "x").size


def test_the_end_of_the_budget_cuts_a_section_short_and_spares_the_verdict():
    model = plane_model("rossler")
    cell = verdict(model, "chaos", section="z > 15", section_points=4096, max_steps=100_000)
    assert points(cell, "z").size < 4096 and points(cell, "z") == pytest.approx(15)
