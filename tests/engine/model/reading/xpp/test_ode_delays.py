"""The initial values and the pasts here are those that xppaut 6.11b gives for the same lines."""

import math
import re
import warnings
from pathlib import Path

import pytest

import filippov as fp
from filippov.engine.model.values import value_of

FILE = Path(__file__).parent / "files" / "delays.ode"

pytestmark = pytest.mark.filterwarnings("ignore:.*line .*:UserWarning")


@pytest.fixture
def loaded(tmp_path):
    def load(text):
        (tmp_path / "m.ode").write_text(f"par a=3\n{text}\n@ delay=2\n")
        return fp.load_model(tmp_path / "m.ode")

    return load


def test_delays_are_written_as_a_model_file_has_them():
    model = fp.load_model(FILE)
    assert {
        'a = "x(t - tau)"',
        'b = "y(t - tau)"',
        'c = "z(t - tau)"',
        'gap = "x - x(t - tau/2)"',
        "[history]",
        'x = "k*exp(t)"',
    } <= set(model.text.splitlines())
    assert fp.Model.from_text(model.text) == model


def test_an_orbit_reads_each_past():
    """a, b and c gain the integral of a past over one lag, and then the initial value for as long."""
    orbit = fp.simulate(FILE)
    assert [orbit[name][-1] for name in "abc"] == pytest.approx([2 * (1 - 1 / math.e) + 5, 3 + 3, 0 + 7])


@pytest.mark.parametrize(
    ("lines", "start", "past"),
    [
        ("", 0, 0),
        ("init x2=2", 2, 0),
        ("x2(0)=2", 2, 2),
        ("x2(0)=2+t", 2, 1),
        ("x2(0)=a*exp(t)", 0, 3 / math.e),
        ("x2(0)=a*exp(t)\ninit x2=5", 5, 3 / math.e),
        ("init x2=5\nx2(0)=a*exp(t)", 0, 3 / math.e),
        ("x2(0)=3\nx2(0)=4\ninit x2=1", 1, 4),
        ("x[1..2](0)=a*[j]+t", 6, 0),
        ("%[1..2]\nx[j](0)=[j]+t\n%", 2, 1),
        ("x2(0)=x1+t\ninit x1=7", 0, 6),
        ("q=a+1\nx2(0)=q+t", 0, -1),
        ("!q=a+1\nx2(0)=q+t", 0, 3),
        ("f(u)=u*a\nx2(0)=f(t)", 0, -3),
        ("x2(0)=1\nglobal 0 t {x2=4}", 4, 1),
        ("x2(0)=1+t\nglobal 0 t {x2=delay(x2,0.5)}", 0.5, 0),
    ],
)
def test_the_start_and_the_past_are_given_apart(loaded, lines, start, past):
    model = loaded(f"x1'=0\nx2'=delay(x2,1)\n{lines}")
    system = model.system
    assert value_of(system.initial[1], model) == start
    assert value_of(system.history[1], model, {system.time: -1.0}) == pytest.approx(past)


def test_a_global_does_not_set_the_past(loaded):
    model = loaded("x'=1\ny'=0\nglobal 1 delay(x,1)-2 {x=9;y=x+delay(x,a)}")
    assert 'when = "x(t - 1) > 2", set = { x = 9.0, y = "9 + x(t - a)" }' in model.text


def test_an_aux_alone_makes_no_delay_model(loaded):
    assert loaded("x'=-x\nx(0)=1-t\nq=delay(x,1)\naux y=q+delay(x,x)") == loaded("x'=-x\ninit x=1")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("y'=delay(x,1+y^2)", "a lag that depends on the state 'y' is not supported"),
        ("y'=delay(x,q)\nq=x+1", "depends on the state 'x'"),
        ("f(s)=delay(x,s)\ny'=f(y)", "depends on the state 'y'"),
        ("y'=delay(x,a)\nglobal 1 x {a=1}", "depends on the state 'a'"),
        ("y'=delay(x,t/2)", "a lag that changes in time"),
        ("y'=delay(x,1-a)", "looks into the future, since its lag is -2"),
        ("y'=delay(2*x,1)", "only a state can be delayed"),
        ("y'=delay(q,1)\nq=2*x", "only a state can be delayed"),
        ("y'=delay(x)", "delay takes 2 arguments"),
        ("y'=del_shft(x,2,1)", "no name 2 places after 'x'"),
        ("x(0)=rate\ny'=delay(x,1)", "unknown name 'rate'"),
    ],
)
def test_a_refusal_has_the_cause_and_the_line(loaded, lines, cause):
    with pytest.raises(fp.InputError, match=rf"m\.ode, line 3: .*{re.escape(cause)}"):
        loaded(f"x'=1\n{lines}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x(0)=1\n@ delay=1", None),
        ("x(0)=exp(t)\ninit x=1\n@ delay=1", None),
        ("x(0)=exp(t)\n@ delay=1", "line 2: this is the past, but 'x' starts at 0"),
        ("init x=1\n@ delay=1", "line 1: the past of 'x' is 0"),
        ("x(0)=1", "line 1: the lag is used, though XPPAUT ignores"),
        ("x(0)=1\n@ delay=0", "line 1: the lag is used, though XPPAUT ignores"),
        ("aux y=delay(x,x)\n@ delay=1", "line 2: 'y' is left out, since a lag that depends"),
    ],
)
def test_a_surprise_draws_one_warning(tmp_path, text, expected):
    (tmp_path / "m.ode").write_text(f"x'=-delay(x,1)\n{text}\n")
    with warnings.catch_warnings(record=True, action="always") as found:
        assert fp.load_model(tmp_path / "m.ode").has_delays
    assert [expected in str(warning.message) for warning in found] == [True] * bool(expected)
