import math

import pytest
import sympy as sp
from small_models import model_of

from filippov.engine.compiler.generate import generate
from filippov.engine.model.system import derivative

PARAMETERS = {"a": 2.0, "b": 3.0}


def system_of(formula, **keys):
    return model_of({"x": formula, "y": "-y"}, parameters=PARAMETERS, **keys).system


def number(system, expression):
    return float(expression.subs(dict(zip(system.parameters, PARAMETERS.values(), strict=True))))


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        ("(x > a) + (a < x) + (2*x >= 2*a) + sign(a - x) + abs(x - a) + max(x, a)", 1),
        ("(a*(x + y) > 1) + heaviside(1 - a*y - a*x)", 1),
        ("(x > a) + (x > b)", 2),
        ("1 < x < 2", 2),
        ("(a > b) + sign(a) + min(a, b)", 0),
        ("abs(abs(x) - 1)", 2),
        ("t % a + floor(t/a) + floor(a) + mod(floor(t/a), 7)", 1),
    ],
)
def test_a_surface_is_made_once_however_it_is_written(formula, count):
    assert len(system_of(formula).surfaces) == count


def test_only_a_jump_lets_orbits_slide():
    surfaces = system_of("abs(x) + min(x, 1) + abs(y) + sign(y)").surfaces
    assert [surface.continuous for surface in surfaces] == [True, True, False]


def test_switches_without_a_name_go_by_their_text():
    system = system_of("s + sign(y) + (x>3 and y>3)", switches={"s": "x > a"})
    assert [name for name, _ in system.switches] == ["s", "sign(y)", "x > 3 and y > 3"]


def test_relays_and_resets_keep_their_own_surfaces():
    system = system_of(
        "s + (x > a)",
        switches={"s": {"on": "x > a", "hysteresis": "b/4"}},
        resets={"cut": {"when": "x > a", "set": {"x": "y", "y": "abs(x)"}}},
    )
    relay, plain, reset = system.surfaces
    assert [number(system, surface.hysteresis) for surface in (relay, plain, reset)] == [0.75, 0, 0]
    state = dict(zip(system.states, map(sp.Integer, (-5, 7)), strict=True))
    assert [value.xreplace(state) for value in reset.jump] == [7, 5]


@pytest.mark.parametrize(
    ("formula", "period"),
    [
        ("cos(2*t)", math.pi),
        ("sin(a*t) + cos(2*a*t + b)", math.pi),
        ("sin(t) + sin(1.5*t)", 4 * math.pi),
        ("sin(-a*(t - b))", math.pi),
        ("sin(t) + sin(2*t) + cos(t/3)", 6 * math.pi),
        ("sin(t)^2", math.pi),
        ("abs(sin(t))", math.pi),
        ("sign(sin(t))", 2 * math.pi),
        ("sin(2*pi*t/b) > 0.5", 3),
        ("sin(2*pi*t)*(t > 3)", 1),
        ("sin(t + sin(t))", 2 * math.pi),
        ("t % b < 1", 3),
        ("mod(t - a, -b)^2*x", 3),
        ("t - (a + b)*floor(t/(a + b))", 5),
        ("t - 2*(a + b)*ceil(t/(2*(a + b)))", 10),
        ("t - (1/3)*floor(3*t)", 1 / 3),
        ("mod(floor(t/b), 7) < 5", 21),
        ("floor(t/b) % 2", 6),
        ("floor(mod(t, 365)/30)", 365),
        ("(t % 24 < 8)*sin(2*pi*t/168)", 168),
        ("t % 4 + t % 6", 12),
        ("cos(pi*floor(t/b))", 6),
        ("floor(2*sin(a*t))", math.pi),
    ],
)
def test_an_evident_period_is_the_least(formula, period):
    system = system_of(formula)
    assert system.forcing.kind == "periodic"
    assert number(system, system.forcing.period) == pytest.approx(period, rel=1e-14)


@pytest.mark.parametrize(
    ("formula", "kind", "onsets"),
    [
        ("-x", "none", []),
        ("a < t < b", "none", [2, 3]),
        ("min(t, 5)", "none", [5]),
        ("sin(t) + sin(sqrt(2)*t)", "sinusoids", []),
        ("sin(a*t) + sin(b*t)", "sinusoids", []),
        ("exp(-t)", "aperiodic", []),
        ("sin(t^2)", "aperiodic", []),
        ("sin(x*t)", "aperiodic", []),
        ("t % a + t % b", "sinusoids", []),
        ("floor(t)", "aperiodic", []),
        ("floor(t/a) < 2.5", "periodic", [6]),
        ("floor(t) > b", "periodic", [4]),
        ("t - 2*floor(t)", "aperiodic", []),
        ("t^2 % 1", "aperiodic", []),
        ("t % x", "aperiodic", []),
        ("x % 1 + floor(a)", "none", []),
    ],
)
def test_other_kinds_of_time_dependence(formula, kind, onsets):
    system = system_of(formula)
    assert system.forcing.kind == kind
    assert [number(system, onset) for onset in system.forcing.onsets] == onsets


def test_a_given_period_and_that_of_impulses():
    given = system_of("sin(t + sin(t))", forcing_period="2*pi")
    assert number(given, given.forcing.period) == pytest.approx(2 * math.pi)
    pulsed = system_of("cos(pi*t/b)", resets={"dose": {"every": "b", "set": {"x": "x + 1"}}})
    assert number(pulsed, pulsed.forcing.period) == pytest.approx(6)


def test_the_derivative_of_a_power_is_finite_at_zero():
    system = system_of("x^b + a^x*tanh(x)")
    x = system.states[0]
    assert number(system, derivative(system.field[0], x).subs(x, sp.Float(0))) == 1


def test_code_grows_in_step_with_the_switches():
    def size(switches):
        gate = " and ".join(f"x{i} > {i}" for i in range(switches))
        equations = {f"x{i}": f"({gate})*x{(i + 1) % 20} - x{i}*sign(x{i % switches})" for i in range(20)}
        return len(generate(model_of(equations))[0])

    assert size(8) < 2 * size(4)
