"""Which shifts are found, without compiling anything."""

from pathlib import Path

import pytest
from small_models import model_of

import filippov as fp
from filippov.engine.model import builtin_models
from filippov.engine.model.describe import describe, warnings
from filippov.engine.model.reducing import settling, without_shifts
from filippov.engine.model.reducing.record import Variant
from filippov.engine.model.trees import evaluate

PLANES = sorted(p for p in (Path(__file__).parents[2] / "planes").glob("*.toml") if "-scan" not in p.name)


def found(equations, **keys):
    """The states that are left, and for each that drifts the length of its turn, if it has one."""
    model = model_of(equations, parameters={"k": 4}, **keys)
    _, reduction = without_shifts.reduce(model.system.with_named_switches(0), Variant()) or (None, None)
    if reduction is None:
        return None
    turns = {
        model.states[drift.state]: drift.frequency
        and round(1 / float(evaluate(drift.frequency, {"p0": 4.0})), 3)
        for drift in reduction.drifts
    }
    return "".join(model.states[i] for i in reduction.states), turns


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "1 - sin(k*x) + cos(2*k*x)"}, ("x", {"x": 1.571})),
        ({"x": "tan(x/3)"}, ("x", {"x": 9.425})),
        ({"x": "1 + x % k"}, ("x", {"x": 4})),
        ({"x": "y", "y": "-y"}, ("y", {"x": None})),
        ({"x": "k*y - k*x + 1", "y": "tanh(x - y)"}, ("y", {"x": None, "y": None})),
        ({"x": "sin(2*y - x)", "y": "1 + cos(x - 2*y)"}, ("y", {"x": None, "y": 3.142})),
        ({"x": "sin(x) + k*(y - x)", "y": "sin(y) + k*(x - y)"}, ("xy", {"x": 6.283, "y": None})),
        ({"x": "sin(s) + sin(k*s) - x", "s": "1"}, ("x", {"s": None})),
        ({"x": "v", "v": "-1"}, ("v", {"x": None})),  # as time, v would leave no state to grow
        ({"x": "y", "y": "z", "z": "w", "w": "1 - w"}, ("w", dict.fromkeys("xyz"))),
        ({"x": "cos(a)", "a": "w", "w": "1 - w"}, ("aw", {"x": None, "a": 6.283})),
        ({"x": "sin(x) - x"}, None),
        ({"x": "sin(x) + sin(sqrt(2)*x)"}, None),
        ({"x": "sin(x*y)", "y": "-y"}, None),
        ({"x": "y - x", "y": "0"}, None),
        ({"x": "min(t, 5) - x"}, None),
    ],
    ids=str,
)
def test_shifts(equations, expected):
    assert found(equations) == expected


def test_a_reset_can_break_a_shift():
    assert found({"x": "1"}, resets={"r": {"when": "x > 2", "set": {"x": "0"}}}) is None
    assert found({"x": "1 - x", "y": "x"}, resets={"r": {"every": 1, "set": {"y": "y/2"}}}) is None


@pytest.mark.parametrize("source", [*builtin_models(), *PLANES], ids=lambda source: Path(source).stem)
def test_other_models_are_left_as_they_are(source):
    system = fp.load_model(source).system
    assert without_shifts.reduce(system, Variant()) is None and settling.reduce(system) is None


def test_check_says_what_drifts_and_what_settles():
    model = model_of({"x": "tanh(t - 5)*sin(t) - x", "total": "x"})
    text = describe(model)
    assert "total may move on for good" in text and "terms in t settle" in text and "period 2*pi" in text
    assert warnings(model) == []
