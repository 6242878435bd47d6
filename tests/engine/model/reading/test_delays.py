import math
import pickle
import re

import pytest
from small_models import model_of

import filippov as fp
from filippov.engine.limits import MAX_LAGGED, MAX_LAGS
from filippov.engine.model.undelayed import lag_values, undelayed
from filippov.engine.model.values import value_of

PARAMETERS = {"tau": 1.5, "a": 0.25}
RELAY = {"h": {"on": "x < 1", "hysteresis": 0.1}}
NOW = 5.0


def delayed(formula, **keys):
    return model_of({"x": formula, "y": "x"}, **({"parameters": PARAMETERS} | keys))


def along_a_path(expression, model):
    """Its value at t = 5 if x = t^2 and y = -t at all times."""
    system = model.system
    path = (lambda t: t * t, lambda t: -t)
    point = {system.time: NOW} | {state: f(NOW) for state, f in zip(system.states, path, strict=True)}
    for term in system.lagged:
        point[term.symbol] = path[term.state](NOW - value_of(system.lags[term.lag], model))
    for side, surface in zip(system.sides, system.surfaces, strict=True):
        point[side] = float(value_of(surface.level, model, point) > 0)
    return value_of(expression, model, point)


@pytest.mark.parametrize(
    ("formula", "keys", "expected"),
    [
        ("x(t - tau)", {}, 3.5**2),
        ("x(-tau + t) + y(t - 1)", {}, 3.5**2 - 4),
        ("x(t - tau - 2*a)", {}, 9),
        ("x(t - (tau - a))", {}, 3.75**2),
        ("x(t + a - tau)", {}, 3.75**2),
        ("x(t - lag)", {"definitions": {"lag": "max(tau, 2)"}}, 9),
        ("x(then)", {"definitions": {"then": "t - tau"}}, 3.5**2),
        ("g(t - 1)", {"definitions": {"g": "a*x*y + t"}}, -16 + 4),
        ("g(t - 1)", {"definitions": {"g": "x(t - tau) + y"}}, 2.5**2 - 4),
        ("o(t - 1)", {"outputs": {"o": "2*x"}}, 32),
        ("f(x(t - 1))", {"functions": {"f(u)": "u + x"}}, 16 + 25),
        ("f(y, tau) + f(x, 1)", {"functions": {"f(u, s)": "u(t - s)"}}, -3.5 + 16),
        ("f(x + y)", {"functions": {"f(u)": "g(u)", "g(v)": "v(t - 1)"}}, 12),
        ("f(t - 1)", {"functions": {"f(t)": "g(t)", "g(t)": "x(t - 1)"}}, 9),
        ("f(1) + g(x)", {"functions": {"f(u)": "u*g(x)", "g(v)": "v(t - 1)"}}, 32),
        ("g(t - 1)", {"definitions": {"g": "f(x)"}, "tables": {"f": {"x": [0, 32], "y": [0, 1]}}}, 0.5),
        ("s", {"switches": {"s": "x(t - 1) < 20"}}, 1),
        ("s + 2*s(t - 1)", {"switches": {"s": "x < 20"}}, 2),
        ("3 if s(t - 1) else 4", {"switches": {"s": "x < 20 and t < 4.5"}}, 3),
    ],
)
def test_a_delay_reads_the_right_time(formula, keys, expected):
    model = delayed(formula, **keys)
    assert model.has_delays
    assert along_a_path(model.system.field[0], model) == pytest.approx(expected)


def test_resets_and_outputs_read_the_past():
    reset = {"when": "x(t - 1) > 10", "set": {"y": "y(t - tau)"}}
    model = delayed("1", resets={"r": reset}, outputs={"gain": "x - x(t - 2)"})
    (surface,) = model.system.surfaces
    formulas = (surface.level, *surface.jump, *model.system.outputs)
    assert [along_a_path(formula, model) for formula in formulas] == pytest.approx([6, 25, -3.5, 16])


@pytest.mark.parametrize(
    ("formula", "keys", "expected"),
    [
        ("x(t)", {}, 25),
        ("x(t - 0)", {}, 25),
        ("g(t - tau)", {"definitions": {"g": "2*t"}}, 7),
        ("x", {"definitions": {"unused": "x(t - 1)"}}, 25),
    ],
)
def test_no_past_is_kept_where_none_is_read(formula, keys, expected):
    model = delayed(formula, **keys)
    assert not model.has_delays
    assert along_a_path(model.system.field[0], model) == expected


def test_equal_lags_are_one():
    system = delayed("x(t - tau - a) + x(t - (tau + a)) + y(t - g)", definitions={"g": "tau + a"}).system
    assert (len(system.lags), len(system.lagged)) == (1, 2)


def test_the_history_gives_a_missing_initial_value():
    model = delayed("x(t - 1)", initial={"y": 7}, history={"x": "tau*exp(t)", "y": "t"}, t_start=2)
    system = model.system
    assert [value_of(value, model) for value in system.initial] == pytest.approx([1.5 * math.e**2, 7])
    assert [value_of(past, model, {system.time: -1.0}) for past in system.history] == pytest.approx(
        [1.5 / math.e, -1]
    )


def test_the_past_is_the_initial_value_by_default():
    system = delayed("x(t - 1)").system
    assert system.history == system.states


@pytest.mark.parametrize(
    ("formula", "keys", "place", "cause"),
    [
        ("x(t - y)", {}, "equations.x", 'in "x(t - y)" the lag depends on the state'),
        ("x(t - y(t - 1))", {}, "equations.x", "the lag depends on the state"),
        ("f(y)", {"functions": {"f(s)": "x(t - s)"}}, "equations.x", "the lag depends on the state"),
        ("f(1)", {"functions": {"f(s)": "s*x(t - y)"}}, "functions.f(s)", "the lag depends on the state"),
        ("x(t/2)", {}, "equations.x", "the lag changes in time"),
        ("x(1 - t)", {}, "equations.x", "the lag changes in time"),
        ("x(t - sin(t))", {}, "equations.x", "the lag changes in time"),
        ("x(t + 1)", {}, "equations.x", '"x(t + 1)" looks into the future, since its lag is -1'),
        ("x(t + tau)", {}, "equations.x", "looks into the future, since its lag is -1.5"),
        ("g", {"definitions": {"g": "x(t + a)"}}, "definitions.g", "looks into the future"),
        ("s", {"switches": {"s": "x(t + a) > 0"}}, "switches.s", "looks into the future"),
        ("1", {"resets": {"r": {"every": 1, "set": {"x": "x(t + a)"}}}}, "resets.r", "into the future"),
        ("x'(t - 1)", {}, "equations.x", "Neutral delay equations"),
        ("h(t - 1)", {"switches": RELAY}, "equations.x", "reads the past of the relay 'h'"),
        ("g(t - 1)", {"switches": RELAY, "definitions": {"g": "2*h"}}, "equations.x", "the relay 'h'"),
        ("delay(x, 1)", {}, "equations.x", "write a delay as x(t - tau)"),
        ("a(t - 1)", {}, "equations.x", "to multiply, write a*(...)"),
        ("x(1 - y)", {}, "equations.x", "to multiply, write x*(...)"),
        ("x(t - 1, 2)", {}, "equations.x", "'x' is not a function"),
        ("1", {"initial": {"x": "y(t - 1)", "y": 1}}, "initial.x", "only numbers and parameters"),
        ("1", {"history": {"x": "y"}}, "history.x", "only t and parameters may be used here, and 'y' is a"),
        ("1", {"history": {"x": "x(t - 1)"}}, "history.x", "'x' is a state"),
        ("1", {"history": {"x": "s"}, "switches": {"s": "t > 0"}}, "history.x", "'s' is a switch"),
        ("1", {"history": {"z": "1"}}, "history", "'z' is not a state"),
        ("1", {"history": {"x": "log(t)"}, "initial": {"y": 1}}, "history.x", "log(0) is not a real number"),
        ("1", {"history": {"x": "t - 1"}, "initial": {"y": 1}, "positive": ["x"]}, "history.x", "negative"),
    ],
)
def test_a_refusal_has_the_cause_and_the_place(formula, keys, place, cause):
    with pytest.raises(fp.InputError, match=rf": {re.escape(place)}: .*{re.escape(cause)}"):
        delayed(formula, **keys)


def test_the_limit_on_lags():
    def with_lags(count):
        return delayed(" + ".join(f"x(t - {k + 1})" for k in range(count)))

    assert len(with_lags(MAX_LAGS).system.lags) == MAX_LAGS
    with pytest.raises(fp.InputError, match=f"{MAX_LAGS + 1} different lags are too many"):
        with_lags(MAX_LAGS + 1)


def test_the_limit_on_delayed_terms():
    def with_terms(count):
        terms = [f"x{k % 8}(t - {k // 8 + 1})" for k in range(count)]
        return model_of({f"x{i}": " + ".join(terms[i::8]) for i in range(8)})

    assert len(with_terms(MAX_LAGGED).system.lagged) == MAX_LAGGED
    with pytest.raises(fp.InputError, match=f"{MAX_LAGGED + 1} delayed terms are too many"):
        with_terms(MAX_LAGGED + 1)


def test_a_model_is_known_by_its_history_too():
    model = delayed("x(t - tau)", history={"x": "exp(t)"})
    assert pickle.loads(pickle.dumps(model)) == fp.Model.from_text(model.text) == model
    assert model != delayed("x(t - tau)", history={"x": "exp(2*t)"})


def test_lags_can_be_put_at_zero():
    model = delayed("x(t - tau) + y(t - 1)")
    place = lag_values(model, model.parameters.get)[0].tolist().index(1.5)
    for zeroed, expected in (((place,), 25 - 4), (None, 25 - 5)):
        other = pickle.loads(pickle.dumps(undelayed(model, zeroed)))
        assert other != model
        assert along_a_path(other.system.field[0], other) == expected
