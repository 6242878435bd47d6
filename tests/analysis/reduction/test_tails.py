"""Forcing that settles."""

import math
from pathlib import Path

import numpy as np
from pytest import approx
from small_models import model_of

import filippov as fp
from filippov.analysis.cells.solver import CellSolver
from filippov.analysis.reduction.settling import settled
from filippov.analysis.rows import Cells
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor as A
from filippov.engine.model.reducing.tails import NEVER
from filippov.engine.reasons import Reason
from filippov.engine.settings import Solver

CASES = Path(__file__).parents[2] / "cases"


def test_a_late_ramp():
    found = fp.classify(CASES / "late_ramp.toml")
    assert found.attractor == A.equilibrium and [found.a_final, found.b_final] == approx(
        [0.4, 0.8], rel=1e-12
    )
    assert fp.classify(CASES / "late_ramp.toml", t_max=1000).reason == Reason.horizon


def test_a_burst():
    found = fp.classify(CASES / "burst.toml")
    assert found.attractor == A.equilibrium and found.x_final == approx(1) and found.t_decided > 15


def test_random_pulses_in_random_units_decide_between_two_rests():
    """A narrow pulse adds its area to x, which then falls back to 0, or goes on to 2 if it has passed 1."""
    model = model_of(
        {"x": "r*(2*(x > 1) - x) + area*exp(-((t - t0)/w)^2)/(w*sqrt(pi))"},
        initial={"x": 0},
        parameters={"r": 1, "area": 1, "t0": 1, "w": 1},
    )
    random, count = np.random.default_rng(4), 100
    r, area = 10 ** random.uniform(-12, 12, count), random.choice([0.8, 1.2], count)
    t0, w = 10 ** random.uniform(0, 3, count) / r, 10 ** random.uniform(-4, -2, count) / r
    found = CellSolver(model, Solver(), Analysis()).solve({"r": r, "area": area, "t0": t0, "w": w})
    assert (found["attractor"] == A.equilibrium).all()
    assert found["x_final"] == approx(2.0 * (area > 1), abs=1e-9)


def test_periodic_forcing_that_remains_or_fades():
    radial = "(1 - x^2 - y^2)"
    model = model_of(
        {"x": f"x*{radial} - y + exp(-k*t)*sin(1.3*t)", "y": f"y*{radial} + x"}, parameters={"k": 0.1}
    )
    found = fp.scan(model, {"k": [0.1, 0]}, initial={"x": 0.5})
    assert list(found.attractor) == [A.cycle] * 2
    assert found.period.values == approx([2 * math.pi, 2 * math.pi / 1.3])


def test_tails_that_are_powers():
    """x follows a Hill function, and y sums its tail: in the end K*(pi/n)/sin(pi/n), if n > 1."""
    model = model_of(
        {"x": "t^n/(K^n + t^n) - x", "y": "K^n/(K^n + t^n)"},
        initial={"x": 0, "y": 0},
        parameters={"n": 2, "K": 3},
    )
    found = fp.scan(model, {"n": [1, 2, 40]})
    assert list(found.attractor) == [A.equilibrium] * 3 and found.x_final.values == approx([1, 1, 1])
    assert np.isnan(found.y_final[0])
    assert found.y_final[1:].values == approx(
        [3 * math.pi / n / math.sin(math.pi / n) for n in (2, 40)], rel=1e-6
    )


def limits(formula, **parameters):
    step = settled(model_of({"x": f"{formula} - x"}, parameters=parameters))
    return [float(values[0]) for values in step.inputs(Cells(1, {}, parameters)).columns.values()]


def test_when_and_on_what_terms_settle():
    hurry, end, limit = limits("tanh((t - t0)/w)", t0=1e6, w=0.25)
    assert (hurry, limit) == (NEVER, 1) and 1e6 + 4 < end <= 1e6 + 8
    hurry, end, limit = limits("exp(-(log(t/t0)/0.001)^2)", t0=77)
    assert (hurry, limit) == (NEVER, 0) and 77.4 < end < 78.1
    hurry, end, limit = limits("1/(1 + t)")
    assert 100 < hurry < end < 40 * hurry and limit == 0


def test_terms_that_do_not_settle():
    for formula in ("exp(0.1*t)", "log(1 + t)", "1/log(2 + t)", "t^2", "sin(t^2)"):
        assert math.isnan(limits(formula)[1]), formula
