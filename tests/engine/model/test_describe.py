import math

import pytest
from small_models import model_of, value_of

from filippov import Model, load_model
from filippov.engine.model import builtin_models
from filippov.engine.model.describe import describe, warnings


def sliding(model, name):
    """The printed formula for ``name`` on the first surface."""
    lines = describe(model).split("sliding field:\n")[1].splitlines()
    return next(line.split(" = ", 1)[1] for line in lines if line.strip().startswith(f"{name} = "))


def test_the_printed_sliding_fields_are_those_of_the_papers():
    model = load_model("predator_threshold")
    x0 = (0.25 * 0.45 + 0.1) / 0.11
    expected = 0.49 * 2.2 * (1 - 2.2 / 2.8) - 0.22 * 0.45 * x0
    assert value_of(sliding(model, "x'"), x=2.2, **model.parameters) == pytest.approx(expected)
    assert value_of(sliding(model, "refuge"), x=2.2, **model.parameters) == pytest.approx(
        (1 - x0 / 2.2) * 3.2
    )
    assert sliding(model, "y'") == "0"

    model = load_model("logistic_gause")
    expected = 0.215 * 3.3 * 20 * (1 - 20 / 900) - 1.06 * 30
    assert value_of(sliding(model, "y'"), y=30, **model.parameters) == pytest.approx(expected)


def test_sliding_follows_a_moving_surface():
    model = model_of({"x": "-2.5*sign(x - sin(t))", "y": "x"})
    assert value_of(sliding(model, "x'"), t=0.3) == pytest.approx(math.cos(0.3))
    assert "forced with period 2*pi" in describe(model)


def test_a_continuous_field_does_not_slide():
    assert "never slide" in describe(load_model("constant_refuge"))


def test_every_part_of_a_model_is_shown():
    model = model_of(
        {"x": "heat−k·x"},
        parameters={"k": 0.5, "T": 2},
        initial={"x": "4*k"},
        positive=["x"],
        switches={"heat": {"on": "x<1", "hysteresis": 0.1}},
        outputs={"twice": "2*x"},
        resets={"dose": {"every": "T", "set": {"x": "x+1"}}},
    )
    assert {
        "k = 0.5",
        "x = 4*k = 2 (positive)",
        "heat: on while x < 1, with hysteresis 0.1; starts off inside the band",
        "x' = heat - k*x",
        "twice = 2*x",
        "dose: every T, x becomes x + 1",
        "forced with period T",
    } <= {line.strip() for line in describe(model).splitlines()}


@pytest.mark.parametrize("name", builtin_models())
def test_built_in_models_draw_no_warning(name):
    assert warnings(load_model(name)) == []


@pytest.mark.parametrize(
    ("formula", "keys", "warning"),
    [
        ("-x", {"parameters": {"k": 1}}, "the parameter 'k' is not used"),
        ("-x", {"definitions": {"g": "x"}}, "the definition 'g' is not used"),
        ("1/(x - 1)", {}, "the equation of 'x' is not finite"),
        ("-x", {"parameters": {"k": -1}, "initial": {"x": "sqrt(k)"}}, "'x' starts at nan"),
        ("exp(t)", {}, "no evident period"),
        ("-x", {"forcing_period": 1}, "forcing_period is not used"),
        ("sin(t)", {"forcing_period": 3}, "do not repeat after forcing_period"),
    ],
)
def test_likely_slips_draw_one_warning(formula, keys, warning):
    (found,) = warnings(model_of({"x": formula}, **keys))
    assert warning in found


def test_a_true_period_draws_no_warning():
    assert warnings(model_of({"x": "sign(sin(t + sin(t)))"}, forcing_period="2*pi")) == []


@pytest.mark.parametrize(("unit", "words"), [("max(0, {})", "never slide"), ("sign({})", "too long to show")])
def test_no_sliding_field_is_derived_for_a_large_network(unit, words):
    rates = {f"x{i}": unit.format(f"1 - x{(i + 1) % 30} - x{i}") + f" - x{i}" for i in range(30)}
    shown = describe(Model(initial=dict.fromkeys(rates, 0.1), equations=rates))
    assert shown.count(words) == 30 and "sliding field" not in shown
