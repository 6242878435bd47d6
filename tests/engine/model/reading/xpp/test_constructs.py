"""Each file in files/ shows one construct. Its "# rates:" at the start agree with xppaut 6.11b."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import filippov as fp
from filippov.analysis.geometry import VectorField

FILES = Path(__file__).parent / "files"
WITH_RATES = sorted(path.stem for path in FILES.glob("*.ode") if "# rates:" in path.read_text())

pytestmark = pytest.mark.filterwarnings("ignore:.*line .*:UserWarning")


def rates(model, parameters=None):
    values = model.parameters | (parameters or {})
    known = dict(zip(model.system.parameters, values.values(), strict=True))
    start = [float(value.subs(known)) for value in model.system.initial]
    return dict(zip(model.states, VectorField(model, parameters).field(start).tolist(), strict=True))


def written(tmp_path, text):
    (tmp_path / "m.ode").write_bytes(text if isinstance(text, bytes) else text.encode())
    return tmp_path / "m.ode"


@pytest.mark.parametrize("name", WITH_RATES)
def test_rates_at_the_start(name):
    path = FILES / f"{name}.ode"
    model = fp.load_model(path)
    pairs = re.findall(r"(\w+)=(\S+)", re.search("# rates:.*", path.read_text())[0])
    expected = {model.resolve(state, model.states, ""): float(value) for state, value in pairs}
    assert rates(model) == pytest.approx(expected, abs=1e-8)
    assert fp.Model.from_text(model.text) == model


def test_globals():
    """x returns to 0 at t = 1 and 2. xppaut gives the same states, and a, b and count as parameters."""
    orbit = fp.simulate(FILES / "global.ode")
    assert (orbit.t[0], orbit.t[-1]) == (0, 2.6)
    expected = {
        **{"x": 0.6, "y": 4, "z": 4, "stale": 13},  # in turn, but with the old fixed quantity
        **{"a": 1, "b": 2, "early": 2, "area": 2 + 4 + 1.2},  # parameters swap, and are set last
        **{"kicked": 0, "caught": 2, "count": 2, "when": 2},  # sign 0 follows a jump past 0, or onto it
        **{"never": 0, "rising": 2.6, "falling": -0.1, "half": 1, "laps": 2},
    }
    assert {name: orbit[name][-1] for name in orbit.model.states} == pytest.approx(expected, abs=1e-7)
    later = fp.simulate(FILES / "global.ode", 1.5, initial={"A": 5, "X": 0.25})
    assert later["AREA"][-1] == pytest.approx(10 * 0.75 + 4 * 0.75)


def test_sign_zero_does_not_fire_on_a_crossing(tmp_path):
    text = "x'=1\nn'=0\nglobal 1 t-2 {x=x-5}\nglobal 0 x-1 {n=n+1}\n@ t0=-0.5,total=3\n"
    orbit = fp.simulate(written(tmp_path, text), t_eval=[1.9, 2.5])
    assert orbit["n"].tolist() == [0, 1]
    assert orbit["x"] == pytest.approx([2.4, -2])


def test_initial_values_from_formulas_follow_the_parameters(tmp_path):
    model = fp.load_model(written(tmp_path, "par a=2\nq=a*a\nx'=x\ny'=y\nglobal 0 t {x=q/2;y=x+1}"))
    assert rates(model, {"a": 4}) == {"x": 8, "y": 9}
    assert not model.resets


def test_a_table_follows_its_parameters():
    assert rates(fp.load_model(FILES / "table_formula.ode"), {"k": 1})["h"] == pytest.approx(7)


def test_a_jump_at_a_point_of_a_table_is_rounded_as_in_xppaut(tmp_path):
    """sin(pi) is above 0 and sin(2*pi) below, in floating point."""
    text = (
        "par h=2,c=1\ntable f % 400001 0 4 h*heav(-sin(pi*t))\ninit x=1\nx'=c*f(x)\ny'=f(2*x)\nz'=f(x+5e-6)"
    )
    model = fp.load_model(written(tmp_path, text))
    assert rates(model) == pytest.approx({"x": 0, "y": 2, "z": 1})
    assert model.parameters == {"c": 1} and len(model.text) < 1000


def test_what_is_a_parameter():
    assert fp.load_model(FILES / "parameters.ode").parameters == {"a": 2, "b": 3, "c": -0.5, "unset": 0}
    assert fp.load_model(FILES / "sums.ode").parameters == {}  # a scan could not change the count of terms


def test_names_that_are_taken_get_an_underscore():
    model = fp.load_model(FILES / "odd_names.ode")
    assert model.states == ("v", "period_", "in")
    assert list(model.parameters) == ["k_1", "k", "v_max_", "lambda", "floor_"]
    given = ("K-1", "V_max", "v_max_", "K")
    assert [model.resolve(name, model.parameters, "") for name in given] == ["k_1", "v_max_", "v_max_", "k"]


def test_aux():
    model = fp.load_model(FILES / "aux.ode")
    assert model.outputs == ("a_", "flux", "p_e")
    point = {model.system.parameters[0]: 2, model.system.states[0]: 3}
    assert [output.subs(point) for output in model.system.outputs] == [10, 6, 5]


def test_the_span(tmp_path):
    for options, span in (("", (0, 20)), ("@ total=9\n@ t0=5,TOTAL = 2", (5, 7)), ("@total=2*3", (0, 2))):
        model = fp.load_model(written(tmp_path, f"x'=1\n{options}\ndone\n@ total=1"))
        assert (model.t_start, model.t_end) == span


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("par a = 3, b= 4\tc =5\ninit x = 1\nx'=a*b*c*x", 60),
        ("x(0) = -3\nx'=x", -3),
        ("x'=2*-3 + 2^-1 + (0<-1) + +1;", -4.5),
        ("par a=3 # the rate, a=4\npar b=1 # c=2\nx'=a*b*c # a product", 6),
        ("%y'=2\n%see(1) here\nx'=1", 1),
        ("we include\n#include the leak\nf(note)=not note\nx'=f(0)", 1),
        ("x'=b\nb=c\nc=2", 2),
        ("!a=b\n!b=c\n!c=e\n!e=2\nx'=a", 2),
        ("par a_very_long_name=2\nx'=ceil(a_very_long_name/3)", 1),
        ("x'=1\nunused=ran(1)\ncount=count+1", 1),
        (b"# caf\xe9 \x81\r\nx'=1\r\n", 1),
        ("x’=−1\ry=2\r".encode("utf-16"), -1),
    ],
)
def test_the_obvious_meaning_of_what_xppaut_misreads(tmp_path, text, rate):
    assert rates(fp.load_model(written(tmp_path, text))) == {"x": rate}


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("par b=8/3", "'8/3' is read as 8"),
        ("x(0)=a", "'a' is read as 0"),
        ("y'=b;\nb=c\nc=1", "'c' is defined further down"),
        ("y'=x+1>2", "binds tighter"),
        ("y'=heav(t>1)", "always 1"),
        ("y'=x/x", "divisor is 0"),
        ("y'=t==1", "count as equal"),
        ("# note \\\ny'=1", "part of this comment"),
        ("%y'=1", "taken as a comment"),
        ("init\tx=1", "a tab separates"),
        ("x(0)=1 # mV", "XPPAUT would read 0"),
        ("x (0)=1", "ignored"),
        ("dog food\ny'=1", "ends the file"),
        ("global 0 t-0.3 {x=0}", "never fires"),
        ("global 1 x>0.3 {x=0}", "never fires"),
        ("global 1 x-1 {arret=1}", "arret is ignored"),
        ("aux y=delay(x,1)", "left out, since a delay"),
        ("par period=1", "called 'period_'"),
        ("par b=0,5", "0,5 looks like a decimal comma; write 0.5"),
        ("par b=-1,25e-3,c=2", "write 1.25e-3"),
        ("init x = 0,5", "decimal comma"),
        ("x(0)=0,5", "decimal comma"),
        ("@ total=10,5, xp=x", "10,5 looks like a decimal comma"),
    ],
)
def test_a_warning_has_the_line(tmp_path, line, warning):
    row = 4 if "further" in warning else 3
    with pytest.warns(UserWarning, match=rf"m\.ode, line {row}: .*{re.escape(warning)}"):
        model = fp.load_model(written(tmp_path, f"par a=1\nx'=a\n{line}\n"))
    assert warning in model.text


@pytest.mark.parametrize("formula", ["-0,5*x", "(x-0,5)", "exp(-0,5*x)"])
def test_a_decimal_comma_in_a_formula_is_named(tmp_path, formula):
    with pytest.raises(fp.InputError, match="line 1: .*0,5 looks like a decimal comma"):
        fp.load_model(written(tmp_path, f"x'={formula}\n"))


def test_a_plain_file_gives_no_warning(tmp_path):
    text = b"# \xb5M\npar a=1,b=2;\nq=(x>a)*b\nx'=if(x>a&t<2)then(q)else(-x)\nset s {a=2}\n@ xp=x\nd\n"
    with warnings.catch_warnings(action="error"):
        fp.load_model(written(tmp_path, text))


def test_random_formulas_keep_their_value(tmp_path):
    """Against an evaluation that splits the text at its weakest, rightmost operator."""
    random = np.random.default_rng(7)
    levels = ("+-|", "*/&", "^<>")
    operations = {
        **{"+": float.__add__, "-": float.__sub__, "*": float.__mul__, "/": float.__truediv__, "^": math.pow},
        **{
            "<": float.__lt__,
            ">": float.__gt__,
            "&": lambda a, b: bool(a and b),
            "|": lambda a, b: bool(a or b),
        },
    }

    def value(signs, numbers):
        for level in levels:
            if places := [at for at, sign in enumerate(signs) if sign in level]:
                at = places[-1]
                left, right = value(signs[:at], numbers[: at + 1]), value(signs[at + 1 :], numbers[at + 1 :])
                return float(operations[signs[at]](left, right))
        return numbers[0]

    def formula(depth):
        if not depth or random.random() < 0.6:
            return (("a", 0.7), ("b", 1.3), ("2", 2.0), ("(-c)", -1.9))[random.integers(4)]
        signs = list(random.choice(list("".join(levels)), random.integers(1, 5)))
        texts, numbers = zip(*(formula(depth - 1) for _ in range(len(signs) + 1)), strict=True)
        return "(" + "".join(map(str.__add__, texts, [*signs, ")"])), value(signs, numbers)

    cases = []
    while len(cases) < 60:
        try:
            case = formula(2)
        except (ArithmeticError, ValueError):
            continue
        cases += [case] * (len(case[0]) > 8 and abs(case[1]) < 1e6)
    text = "par a=0.7,b=1.3,c=1.9\n" + "".join(f"x{i}'={case[0]}\n" for i, case in enumerate(cases))
    found = rates(fp.load_model(written(tmp_path, text)))
    assert list(found.values()) == pytest.approx([case[1] for case in cases])
