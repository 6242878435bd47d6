import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from small_models import model_of

import filippov as fp
from filippov.engine.thresholds import count_past
from filippov.scans.plan import Plan, read_settings

NEURON = Path(__file__).parents[1] / "cases" / "lif_timer.toml"
PAST = {"u": -46.25}


def test_a_start_past_a_threshold_is_warned_of():
    with pytest.warns(UserWarning, match="the orbit starts past .* 'spike'.* at_start = true"):
        assert not fp.simulate(NEURON, 10, initial=PAST).events[1:]
    with pytest.warns(UserWarning, match="the orbit starts past"):
        assert fp.classify(NEURON, initial=PAST).u_final == pytest.approx(-50)
    with pytest.warns(UserWarning, match="in 4 of 6 cells the orbit starts past"):
        fp.scan(NEURON, {"u": [-70, -54, -46.25], "I": [250, 300]})


def test_at_start_fires_it_with_no_warning():
    model = fp.Model.from_text(NEURON.read_text().replace('r = "tref" }', 'r = "tref" }, at_start = true'))
    with warnings.catch_warnings(action="error"):
        assert fp.classify(model, initial=PAST).period == pytest.approx(2 + math.log(5) / 2, rel=1e-8)


def test_the_count_is_that_of_the_whole_grid():
    model = model_of(
        {"x": "-x", "y": "-y"},
        initial={"x": "2*a", "y": 0},
        parameters={"a": 1, "b": 1, "c": 1},
        resets={"r": {"when": "abs(x) + y > b", "set": {"x": "0"}}},
    )
    a, b, y = np.random.default_rng(10).uniform(-1, 1, (3, 50))
    expected = np.count_nonzero(np.abs(2 * a)[:, None, None] + y > b[:, None])
    assert count_past(model, {}, {"a": a, "c": np.zeros(10**6), "b": b, "y": y}) == {"r": expected * 10**6}
    plan = Plan.checked(model, {"b": [1, 3, 5]}, None, None, *read_settings({"starts": [{}, {"y": 2}]}))
    assert plan.warnings()[0].startswith("in 2 of 3 cells some starts lie past")


@pytest.mark.parametrize(
    "resets",
    [
        {"r": {"when": "x > 0.3", "set": {"x": "0"}}},  # on it, but for rounding
        {"r": {"every": 2, "set": {"x": "0"}}},
        {"up": {"when": "x > 0", "set": {"x": "x"}}, "down": {"when": "x < 0", "set": {"x": "x"}}},
    ],
)
def test_what_is_not_past(resets):
    assert count_past(model_of({"x": "1"}, resets=resets), {"x": 0.1 + 0.2}, t=0.5) == {}
