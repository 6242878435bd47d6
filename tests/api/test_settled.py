"""What is drawn as the attractor is the attractor. Each model has one in closed form."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from drawing import points_of

import filippov as fp
from filippov import one_cell
from filippov.cli.cell_options import plan_of
from filippov.viewer.cell import inspect
from filippov.viewer.tasks import Request

IMPACT = Path(__file__).parents[1] / "planes" / "impact.toml"
BOLD = "orbit after the transient"


def plan_for(values=None, **keys):
    Path("m.toml").write_text(fp.Model(**keys).text)
    return plan_of("m.toml", {}, values or {})


def rings(growth, x, **values):
    """The radius grows at this rate, which may read its square s."""
    return plan_for(
        values,
        parameters={"a": 1e-3},
        initial={"x": x, "y": 0},
        definitions={"s": "x^2 + y^2", "g": growth},
        equations={"x": "g*x - y", "y": "g*y + x"},
    )


def figure_of(plan, t_end=None):
    return one_cell.draw(plan, one_cell.verdict_of(plan), t_end, False)


@pytest.mark.parametrize("t_end", [None, 10])
def test_a_forced_cycle_after_a_long_transient_of_impacts(t_end):
    om = 2.3161
    series, _, portrait = figure_of(plan_of(str(IMPACT), {}, {"om": om, "gap": 0.3871}), t_end).axes
    amplitude = 1 / math.hypot(1 - om**2, 0.1 * om)
    x, v = points_of(portrait, BOLD).T
    assert np.hypot(x, v / om) == pytest.approx(amplitude, rel=5e-3)
    bounds = [line.get_ydata()[0] for line in series.lines if line.get_label() == "range on the attractor"]
    assert bounds == pytest.approx([-amplitude, amplitude], rel=1e-4)


def test_cycles_at_random_rates_of_approach():
    plan = rings("a*(1 - s)", 0.1)
    random = np.random.default_rng(9)
    for _ in range(8):
        cell = replace(
            plan, parameters={"a": 10 ** random.uniform(-4, 0)}, initial={"x": random.uniform(0.1, 3)}
        )
        attractor = one_cell.Drawing(cell, one_cell.verdict_of(cell)).attractor
        assert np.hypot(*attractor.values) == pytest.approx(1, rel=5e-3)


def test_a_slow_rest_is_marked_and_no_lap_is():
    portrait = figure_of(rings("-a/10", 1)).axes[-1]
    assert points_of(portrait, "where it comes to rest").ravel() == pytest.approx([0, 0], abs=1e-9)
    assert BOLD not in [line.get_label() for line in portrait.lines]


def test_a_torus_after_a_slow_approach():
    plan = plan_for(
        initial={"x": 0.1, "y": 0, "z": 0},
        definitions={"g": "0.002*(1 - x^2 - y^2)"},
        equations={"x": "g*x - y", "y": "g*y + x", "z": "cos(sqrt(2)*t) - z"},
    )
    verdict = one_cell.verdict_of(plan)
    assert verdict["attractor"] == "quasiperiodic"
    assert np.hypot(*one_cell.Drawing(plan, verdict).attractor.values[:2]) == pytest.approx(1, rel=0.03)


def test_a_cycle_that_follows_a_late_change():
    portrait = figure_of(rings("(4 if t > 1000 else 1) - s", 1)).axes[-1]
    assert np.hypot(*points_of(portrait, BOLD).T) == pytest.approx(2, rel=5e-3)


def test_what_cannot_be_checked_is_not_drawn_as_the_attractor(capsys):
    plan = rings("a*(1 - s)", 0.1)
    verdict = one_cell.verdict_of(plan) | {"x_final": math.nan}
    portrait = one_cell.draw(plan, verdict, None, False, most_steps=1500).axes[-1]
    assert BOLD not in [line.get_label() for line in portrait.lines]
    assert "is a transient" in capsys.readouterr().err


def test_the_viewer_draws_both_of_two_slow_cycles():
    starts = [{"x": 0.3}, {"x": 0.4}, {"x": 2.3}]
    plan = rings("a/10*(1 - s)*(4 - s)*(9 - s)/(1 + s^2)", 0.3).with_settings({"starts": starts})
    *_, report = inspect(plan, ["x", "y"], Request())
    for label, radius in ((BOLD, 1), ("coexisting cycle", 3)):
        (look,) = (key.line for key in report.portrait.keys if key.label.startswith(label))
        line = [line for line in report.portrait.lines if line["colour"] == look["colour"]][-1]
        assert np.hypot(line["x"], line["y"]) == pytest.approx(radius, rel=5e-3)
