"""Guards with ==, and `@ fold`. The right values are closed forms, or come from mpmath at 80 digits."""

import math
from pathlib import Path

import mpmath
import numpy as np
import pytest

import filippov as fp
from filippov.analysis.geometry import VectorField
from filippov.analysis.variables import Attractor
from filippov.engine.reasons import Reason

CASES = Path(__file__).parents[4] / "cases"

pytestmark = pytest.mark.filterwarnings("error:.*line .*:UserWarning")


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "m.ode").write_text(text)
        return fp.load_model(tmp_path / "m.ode")

    return load


def test_a_guarded_point_repels_or_attracts_by_the_slope_of_its_formula():
    model = fp.load_model(CASES / "eq_guard_repeller.ode")
    cell = fp.classify(model)
    assert (cell.attractor, cell.reason) == (Attractor.undecided, Reason.unstable)
    assert fp.classify(model, {"k": 0.8}).lyapunov.item() == pytest.approx(0.5 - 0.8)
    orbit = fp.simulate(model, 10, initial={"u": 1e-12}, atol=1e-30)
    assert orbit["u"][-1] == pytest.approx(1e-12 * math.exp(4), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("f(x)=if(x==0)then(1)else(x/(exp(x)-1))\nv'=f((v-c)/k)", lambda x: x / mpmath.expm1(x)),
        ("f(x,y)=if(x==0)then(1)else(x/y/(exp(x/y)-1))\nv'=f(v-c,k)", lambda x: x / mpmath.expm1(x)),
        ("v'=if(v==c)then(1)else((v-c)/k/(1-exp((c-v)/k)))", lambda x: -x / mpmath.expm1(-x)),
        ("x=(v-c)/k\nv'=if(x!=0)then((1-cos(x))/x^2)else(.5)", lambda x: (1 - mpmath.cos(x)) / x**2),
        ("x=(v-c)/k\nv'=if(x)then(1/tanh(x)-1/x)else(0)", lambda x: mpmath.coth(x) - 1 / x),
        ("x=(v-c)/k\nb=exp(x)-1\nv'=if(b==0)then(1)else(x/b)", lambda x: x / mpmath.expm1(x)),
        ("x=(v-c)/k\nv'=if(not(x==0))then(((1+x)^3-1)/x)else(3)", lambda x: ((1 + x) ** 3 - 1) / x),
        ("x=(v-c)/k\nv'=if(x==0)then(1)else(ln(1+x)/x)", lambda x: mpmath.log1p(x) / x),
    ],
)
def test_values_near_the_point_in_any_units(load, text, formula):
    model = load(f"par c=-40, k=10\n{text}")
    random = np.random.default_rng(10)
    for k in 10 ** random.uniform(-9, 9, 4):
        c = k * random.choice([0, -4])
        field = VectorField(model, {"c": c, "k": k})
        for v in (c, *(c + k * random.choice([-1, 1], 20) * 10 ** random.uniform(-14, -0.5, 20))):
            with mpmath.workdps(80):
                expected = float(formula((mpmath.mpf(v) - c) / k or mpmath.mpf("1e-25")))
            assert field.field([v])[0] == pytest.approx(expected, abs=1e-11)


def test_the_slope_of_a_gate_at_its_guarded_point(load):
    model = load("a(v)=if(v==-40)then(1)else(.1*(v+40)/(1-exp(-(v+40)/10)))\nv'=1-a(v)\ninit v=-60")
    cell = fp.classify(model)
    assert (cell.v_final.item(), cell.lyapunov.item()) == pytest.approx((-40, -0.05))


def test_a_guard_on_a_constant_argument_is_exact(load):
    model = load("par p=1e-12\nf(x)=if(x==0)then(0)else(1/x)\nv'=f(p)")
    assert VectorField(model).field([0])[0] == pytest.approx(1e12)
    assert VectorField(model, {"p": 0}).field([0])[0] == 0


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("if(x==0)then(0)else(x*ln(x))", "stability there may be wrong"),
        ("if(x==0)then(0)else(x/abs(x))", "stability there may be wrong"),
        ("if(x==0)then(0)else(1/x)", "stability there may be wrong"),
        ("if(x==0)then(0)else(sin(x)/x)", "stability there may be wrong"),
        ("(x!=0)*x", "stability there may be wrong"),
        ("if(x==0)then(.33333)else(sin(x)/(3*x))", "gives way to the limit"),
    ],
)
def test_any_other_guard_is_warned_of(load, body, warning):
    with pytest.warns(UserWarning, match=f"line 1: .*{warning}"):
        load(f"f(x)={body}\nv'=f(v)\ninit v=1")


def test_a_fold_agrees_with_xppaut_8():
    orbit = fp.simulate(CASES / "fold.ode")
    assert (orbit["x"][-1], orbit["y"][-1]) == pytest.approx((1.15044408, 2.14276882), rel=1e-7)


def test_several_states_fold_either_way_from_any_start(load):
    model = load("par a=1, b=1\nx'=a\ny'=b\nz'=a\n@ fold=x, tor_per=3\n@ FOLD=Y")
    random = np.random.default_rng(10)
    for _ in range(50):
        a, b = random.uniform(-2, 2, 2)
        x, y = random.choice([0, 3, -6, *random.uniform(-10, 10, 3)], 2)
        orbit = fp.simulate(model, parameters={"a": a, "b": b}, initial={"x": x, "y": y})
        expected = [(x + 20 * a) % 3, (y + 20 * b) % 3, 20 * a]
        assert [orbit[name][-1] for name in "xyz"] == pytest.approx(expected)


def test_a_folded_pendulum_rests_on_the_fold(load):
    cell = fp.classify(load("x'=y\ny'=-sin(x)-.2*y\ninit x=1\n@ fold=x"))
    assert cell.attractor == Attractor.equilibrium
    assert cell.lyapunov.values == pytest.approx([-0.1, -0.1])


def test_faults_in_a_fold_have_their_line(load):
    with pytest.warns(UserWarning, match="line 2: 'thet' is no state.*theta"):
        load("theta'=1\n@ fold=thet")
    with pytest.raises(fp.InputError, match=r"line 3: tor_per.*above 0"):
        load("x'=1\n@ fold=x\n@ tor_per=0")
