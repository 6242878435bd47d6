import pytest
from small_models import model_of

from filippov import InputError, Model, load_model
from filippov.analysis.geometry import VectorField
from filippov.engine.model.describe import describe, warnings

FUNCTIONS = {
    "hill(x, k)": "x^n / (k^n + x^n)",
    "twice(x)": "2*hill(x, half)",
    "above(a, b)": "a > b",
    "pick(c, a, b)": "a if c else b",
    "wave(t)": "cos(pi*t)",
    "mod(a, b)": "a + b",
}


def with_functions(formula, functions=FUNCTIONS, **keys):
    keys |= {"parameters": {"n": 2}, "definitions": {"half": "n/2"}, "functions": functions}
    return model_of({"x": formula, "y": "-half"}, **keys)


@pytest.mark.parametrize(
    ("formula", "expected"),  # at x = 2, y = 3, t = 0.5
    [
        ("hill(y, x)", 9 / 13),
        ("twice(y) + twice(1)", 2.8),
        ("5 if above(y, x) and not above(t, 1) else 6", 5),
        ("pick(x > y, 1, above(y, x) + 1)", 2),
        ("wave(x) + wave(2*t)", 0),
        ("mod(x, y) + y % x", 6),
    ],
)
def test_a_call_is_its_body_with_the_arguments_put_in(formula, expected):
    model = with_functions(formula)
    assert VectorField(model, t=0.5).field([2.0, 3.0])[0] == pytest.approx(expected, abs=1e-14)
    assert Model.from_text(model.text) == model


@pytest.mark.parametrize(
    ("functions", "formula", "message"),
    [
        ({"f": "1"}, "x", "functions.f: give the name with its arguments"),
        ({"f(a, a)": "a"}, "x", "two arguments have one name"),
        ({"f(a, )": "a"}, "x", "functions.f(a, ): a name is made of letters"),
        ({"sin(a)": "a"}, "x", "choose another name"),
        ({"n(a)": "a"}, "x", "already a name in [parameters]"),
        ({"f(a)": "a*b"}, "x", "functions.f(a): unknown name 'b'"),
        ({"f(a)": "g(a)", "g(a)": "f(a)"}, "x", "circular definition"),
        ({"f(a)": "a"}, "f(x, y)", "equations.x: f takes one argument"),
        ({"f(a)": "a"}, "2*f", "'f' is a function"),
        ({"hill(a)": "a"}, "hil(x)", "did you mean 'hill'?"),
        ({"f(a)": "1/a"}, "f(0)", "equations.x: it divides by zero"),
    ],
)
def test_a_fault_in_a_function_is_placed(functions, formula, message):
    with pytest.raises(InputError) as error:
        with_functions(formula, functions)
    assert message in str(error.value)


def test_calls_that_multiply_are_refused_before_they_take_long():
    functions = {f"f{i + 1}(a)": f"f{i}(2*a) + f{i}(2*a + 1)" for i in range(40)} | {"f0(a)": "1"}
    with pytest.raises(InputError, match="too long with its functions written out"):
        with_functions("f40(1)", functions)


def test_a_start_cannot_vary_through_a_function():
    with pytest.raises(InputError, match="initial.x: .* 'f' changes in time"):
        with_functions("x", {"f(a)": "a*y"}, initial={"x": "f(1)", "y": 0})


def test_each_call_has_its_own_events_and_the_body_counts_in_the_fingerprint():
    model = with_functions("f(x) + f(y)", {"f(a)": "sign(a)", "g(a)": "a"})
    assert [name for name, _ in model.system.switches] == ["sign(a) in f(x)", "sign(a) in f(y)"]
    assert model.fingerprint != with_functions("f(x) + f(y)", {"f(a)": "abs(a)", "g(a)": "a"}).fingerprint
    assert "f(a) = sign(a)" in describe(model)
    assert warnings(model) == ["the function 'g(a)' is not used"]


def test_a_signature_without_quotes_is_explained():
    with pytest.raises(InputError, match='line 2: .*in quotes: "f.x." ='):
        Model.from_text('[functions]\nf(x) = "x"')


def test_at_start_reaches_the_surface_and_the_fingerprint():
    reset = {"when": "x > 2", "set": {"x": 0}}
    plain, early = (model_of({"x": "1"}, resets={"cut": reset | keys}) for keys in ({}, {"at_start": True}))
    assert [model.system.surfaces[0].at_start for model in (plain, early)] == [False, True]
    assert plain.fingerprint != early.fingerprint


def test_fingerprints_are_those_that_released_results_hold():
    assert load_model("predator_threshold").fingerprint.startswith("e0f85231153f59f7")
