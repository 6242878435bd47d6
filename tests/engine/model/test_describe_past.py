import pytest
from small_models import model_of, value_of

from filippov.engine.compiler.kept_signs import kept_signs
from filippov.engine.model.describe import describe, warnings

TABLE = {"f": {"x": [-5, 0, 1], "y": [0, 1, 3]}}


def lines_of(equations, **keys):
    model = model_of(equations, **({"parameters": {"tau": 1.5}} | keys))
    return [line.strip() for line in describe(model, kept_signs(model)).splitlines()]


def test_lags_and_histories_are_listed():
    lines = lines_of(
        {"x": "y(t - 2*tau) - x(t - 2*tau)", "y": "z(t - 1) - y(t - tau - 1)", "z": "-z"},
        initial={"y": 1, "z": 1},
        history={"x": "tau*exp(t)", "y": "2 + t"},
    )
    assert "x = the end of its history = 1.5" in lines
    assert lines[lines.index("Lags") + 1 :][:8] == [
        "1, in z(t - 1)",
        "tau + 1 = 2.5, in y(t - (tau + 1))",
        "2*tau = 3, in x(t - 2*tau), y(t - 2*tau)",
        "",
        "History",
        "x = tau*exp(t)",
        "y = 2 + t; it jumps from 2 to 1 at the start",
        "z stays at its initial value",
    ]


@pytest.mark.parametrize(
    ("formula", "keys", "title"),
    [
        ("-sign(x(t - tau) - 2)", {}, "On the surface x(t - tau) = 2"),
        ("-floor(x(t - tau))", {}, "Where x(t - tau) is a whole number"),
        (
            "h - x",
            {"switches": {"h": {"on": "x(t - 1) < 2", "hysteresis": 1}}},
            "On the surface x(t - 1) = 2",
        ),
    ],
)
def test_a_surface_in_the_past_never_slides(formula, keys, title):
    lines = lines_of({"x": formula}, **keys)
    assert "at a lag above 0 orbits cross it and never slide" in lines[lines.index(title) + 1]


def test_an_undelayed_surface_slides_beside_a_delay():
    lines = lines_of({"x": "y(t - tau) - 2*sign(x)", "y": "sign(x)"})
    assert lines[-2:] == ["x' = 0", "y' = 0.5*y(t - tau)"]


def test_a_mixed_surface_slides_on_the_derivative_of_the_past():
    """On x = 3 y(t - tau) the rate of x is 3 y'(t - tau), so the mean of the sign is -1.5 y'(t - tau)."""
    lines = lines_of({"x": "-2*sign(x - 3*y(t - tau))", "y": "sign(x - 3*y(t - tau))"})
    assert "On the surface x = 3*y(t - tau)" in lines
    rates = [line.split(" = ")[1].replace("y'(t - tau)", "slope") for line in lines[-2:]]
    assert [value_of(rate, slope=0.2) for rate in rates] == pytest.approx([0.6, -0.3])
    speeds = lines[-4].removeprefix("orbits slide where ").removesuffix(" < 0").split(" > 0 and ")
    speeds = [speed.replace("y'(t - tau)", "slope") for speed in speeds]
    assert [value_of(speed, slope=0.2) for speed in speeds] == pytest.approx([1.4, -2.6])


def test_nothing_drifts_or_settles_with_delays():
    for past, is_reduced in (("x", True), ("x(t - tau)", False)):
        lines = lines_of({"x": f"1 + exp(-t) - {past}", "n": "x"})
        assert ("Drift" in lines) == is_reduced
        assert any("settle" in line for line in lines) == is_reduced


def test_a_sign_is_kept_only_if_no_past_can_turn_it():
    model = model_of({"x": "x*(1 - x(t - 1))", "y": "-y(t - 1)"})
    assert kept_signs(model) == {"x": 1, "y": 0}


@pytest.mark.parametrize(
    ("formula", "keys"),
    [
        ("-x(t - tau)", {"parameters": {"tau": 1, "a": 2}, "history": {"x": "a"}}),
        ("1/x(t - tau)", {"parameters": {"tau": 0}, "history": {"x": "0"}}),
        ("-x(t - 1)", {"t_start": 2, "history": {"x": "log(t)"}}),
        ("-f(x(t - f(1)))", {"tables": TABLE, "history": {"x": "f(t)"}, "initial": {}}),
        ("-mod(x + x(t - 1), 2)", {}),
        ("-g(t - 1)", {"definitions": {"g": "x*sin(t)"}, "forcing_period": "2*pi"}),
        ("1", {"resets": {"r": {"when": "x(t - 1) > 2", "set": {"x": "floor(x(t - 2))"}}}}),
    ],
)
def test_a_sound_model_is_described_with_no_warning(formula, keys):
    model = model_of({"x": formula}, **keys)
    assert "\nLags\n" in describe(model, kept_signs(model))
    assert warnings(model) == []


@pytest.mark.parametrize(
    ("formula", "keys", "warning"),
    [
        ("-x", {"history": {"x": "t"}}, "the history of 'x' is not used"),
        ("-x(t - 1)", {"history": {"x": "sqrt(t + 0.5)"}}, "the history of 'x' is not finite"),
        ("-x(t - 1)", {"history": {"x": "t + 0.5"}, "positive": ["x"]}, "is negative at times"),
        ("-x(t - sqrt(a))", {"parameters": {"a": -1}}, "the lag sqrt(a) is nan"),
        ("1/x(t - 1)", {"history": {"x": "t + 1"}}, "the equation of 'x' is not finite"),
        ("x(t - 1)*sin(t)", {"forcing_period": 3}, "do not repeat after forcing_period"),
    ],
)
def test_likely_slips_draw_one_warning(formula, keys, warning):
    (found,) = warnings(model_of({"x": formula}, **keys))
    assert warning in found


def test_a_notebook_shows_lags_and_the_history():
    model = model_of({"x": "-x(t - a - b)"}, parameters={"a": 1, "b": 2}, history={"x": "2*t"})
    assert r"-x\left(t - \left(a + b\right)\right)" in model._repr_latex_()
    assert r"= 2\,t\quad\mathrm{before\ the\ start}" in model._repr_latex_()
