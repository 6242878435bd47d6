import math
import operator

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from small_models import model_of, seeded, value_of

from filippov import InputError
from filippov.engine.model.describe import describe, warnings


@pytest.mark.parametrize(
    ("formula", "expected"),  # at x = 2, y = 3, t = 0.5
    [
        ("-x^2", -4),
        ("x^y^x", 512),
        ("x**-1 + 1/2*x", 1.5),
        ("x/y/x - y - -x", 1 / 3 - 1),
        ("x − y×2·x", -10),
        ("x² + x⁻¹ + ½*y", 6),
        ("1e−3*x + .5 + 5.", 5.502),
        ("cos(2*pi*t) + sin(π*t)", 0),
        ("x +\n  y  # a comment\n + 1", 6),
        ("exp(log(x) + 1) + sqrt(x^2) + atan(tan(t)) + tanh(0*x)", 2 * math.e + 2.5),
        ("sign(x - y) + abs(x - y) + heaviside(y - x)", 1),
        ("min(y, x, 7) + max(x, y)", 5),
        ("(1 < x < y) + 2*(1 < y < x) + 4*(x ≤ y)", 5),
        ("(x > y or not t > 1) + 2*(x > 1 and y > 4)", 1),
        ("1 if x > y else 2 if t < 1 else 3", 2),
        ("sqrt(x - y) if x > y else 0", 0),
        ("(x > y)*log(x - y)", 0),
        ("ln(x) + log10(500*x)", math.log(2) + 3),
        ("floor(x) + 10*floor(-t) + 100*ceil(y) + 1000*ceil(t)", 1292),
        ("floor(x + 1) + floor(y/7 - 3/7) + floor(log10(500*x))", 6),
        ("mod(-x, y) + 10*(x % -y) + 100*(7 % y*x)", 191),
        ("-t % x", 1.5),
        ("erf(t) + 2*erfc(-x)", math.erf(0.5) + 2 * math.erfc(-2)),
        ("(floor(x) >= 2) + 2*(floor(x) > 2) + 4*(floor(y) <= 3) + 8*(floor(t) < 0.5)", 13),
        ("floor(49*floor(y)/49/3) + (mod(floor(y), 2) == 1)", 2),
        ("atan2(y, -x) + atan2(-y, -x) + atan2(x - 2, -y)", math.pi),
        ("exp(900.5 - 450*x)", math.exp(0.5)),
    ],
)
def test_a_formula_means_what_it_says(formula, expected):
    assert value_of(formula) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    "name", ["lambda", "e", "E", "I", "N", "S", "gamma", "δ", "λ₁", "None", "in", "p0", "y1"]
)
def test_any_name_is_a_plain_parameter(name):
    assert value_of(f"{name}^2*x", **{name: 3}) == 18


@pytest.mark.parametrize("name", ["floor", "ceil", "mod", "atan2", "log10", "ln", "erf"])
def test_a_name_hides_a_function_that_came_later(name):
    assert value_of(f"{name}*x", **{name: 3}) == 6
    assert model_of({name: f"-{name}"}).states == (name,)
    with pytest.raises(InputError, match="hides the function"):
        value_of(f"{name}(x)", **{name: 3})


def test_zero_to_the_power_of_a_parameter():
    assert [value_of("0^n", n=n) for n in (0, 2.5)] == [1, 0]
    assert math.isnan(value_of("(x - x)^n", n=-1))


def test_a_quotient_that_is_whole_but_for_rounding_counts_as_whole():
    assert value_of("floor(a/b) + floor(0.3/0.1) + ceil(c)", a=0.3, b=0.1, c=1e-300) == 7


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("2x", "write 2*x"),
        ("rate x", "write rate*x"),
        ("ratex", "did you mean rate*x?"),
        ("rte*x", "did you mean 'rate'?"),
        ("x(1 - x)", "write x*(...)"),
        ("(x)(x)", "write * between them"),
        ("sin^2(x)", "write sin(x)^2"),
        ("sin x", "write sin(x)"),
        ("0,5*x", "write 0.5"),
        ("exp(0,5)", "write 0.5"),
        ("1 if x = 1 else 0", "compare with >"),
        ("x == 1", "only for an instant"),
        ("1 if x else 0", '"x > 0"'),
        ("x > 0 && x < 1", "write 'and'"),
        ("pow(x, 2)", "write x^y"),
        ("5%*x", "write a percentage as a fraction"),
        ("5% - x", "write a percentage as a fraction"),
        ("x % 0", "divides by zero"),
        ("mod(x)", "mod takes two arguments"),
        ("floor*x", "or add it to [parameters]"),
        ("delay(x, 2)", "write a delay as x(t - tau)"),
        ("x(0)", "for its value, just x"),
        ("0 if x == 0 else 1", "docs/recipes.md"),
        ("e^x", "write exp(...)"),
        ("exp(-x", "')' is missing"),
        ("x +", "ends with '+'"),
        ("x + * 2", "syntax error at '*'"),
        ("min(x)", "two or more"),
        ("", "empty"),
        ("x/0", "divides by zero"),
        ("sqrt(-1)", "not a real number"),
        ("x.real", "no attributes"),
        ("x[0]", "no subscripts"),
        ("open(x)", "'open' is not a function"),
        ("__import__('os')", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("9^9^9^9", "too large"),
        ("x^100000", "the limit is 1000"),
        pytest.param("(" * 500 + "x" + ")" * 500, "nested too deeply", id="brackets"),
        pytest.param("-" * 3000 + "x", "nested too deeply", id="signs"),
        pytest.param("sin(" * 70 + "x" + ")" * 70, "nested too deeply", id="calls"),
        pytest.param("x + " * 3000 + "x", "too long", id="sum"),
    ],
)
def test_a_bad_formula_gets_its_key_and_the_fix(formula, advice):
    with pytest.raises(InputError, match="^Model: equations.x: ") as error:
        model_of({"x": formula}, parameters={"rate": 1})
    assert advice in str(error.value)


POINT = {"x": 0.83, "y": -1.37, "t": 0.29, "a": 2.11}
UNARY = {
    "-{}": operator.neg,
    "{}^2": lambda a: a * a,
    "abs({})": abs,
    "floor({} + 0.01234)": lambda a: math.floor(a + 0.01234),
    "ceil({} + 0.01234)": lambda a: math.ceil(a + 0.01234),
    "({} + 0.01234) % -0.7": lambda a: (a + 0.01234) % -0.7,
    "sin({})": math.sin,
    "tanh({})": math.tanh,
    "sqrt(1 + {}**2)": lambda a: math.hypot(1, a),
    "sign({} - 0.01234)": lambda a: math.copysign(1, a - 0.01234),
}
BINARY = {
    "{} + {}": operator.add,
    "{} − {}": operator.sub,
    "{}*{}": operator.mul,
    "{}/(2 + cos({}))": lambda a, b: a / (2 + math.cos(b)),
    "atan2({} + 0.01234, {})": lambda a, b: math.atan2(a + 0.01234, b),
    "min({}, {})": min,
    "max({}, {})": max,
    "{} if {} > 0.01234 else y": lambda a, b: a if b > 0.01234 else POINT["y"],
}


def _applied(forms, *operands):
    def apply(form, *parts):
        return f"({form.format(*(text for text, _ in parts))})", forms[form](*(value for _, value in parts))

    return st.builds(apply, st.sampled_from(list(forms)), *operands)


formulas = st.recursive(
    st.sampled_from([*POINT.items(), ("2", 2.0), ("0.25", 0.25), ("1e-1", 0.1)]),
    lambda inner: _applied(UNARY, inner) | _applied(BINARY, inner, inner),
    max_leaves=12,
)


@settings(seeded, max_examples=200)
@given(formulas)
def test_random_formulas_agree_with_python(formula):
    text, expected = formula
    assume(abs(expected) < 1e6)
    assert value_of(text, **POINT) == pytest.approx(expected, rel=1e-9, abs=1e-9)


WORDS = "x x a t 0 1 2.5 1e300 + - * / ^ ( ) ( ) , > <= == if else and or not exp( log( sqrt( abs( max( sign("
WORDS += " % mod( floor( ceil( atan2( log10("


@settings(seeded, max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS.split()), max_size=9).map(" ".join))
def test_any_text_is_a_model_or_one_line_of_error(text):
    try:
        model = model_of({"x": text}, parameters={"a": 1})
    except InputError as error:
        assert str(error).startswith("Model: equations.x: ") and "\n" not in str(error)
    else:
        assert "x' = " in describe(model)
        assert all(warnings(model))
