"""States keep the sign of their start whether or not they are declared positive."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_cases import case, verdict
from scanning import succeeds
from small_models import model_of, seeded

import filippov as fp
from filippov.engine.compiler.kept_signs import kept_signs

SEIR = {"s": "m - b*(1 + a*cos(t))*s*i - m*s", "e": "b*(1 + a*cos(t))*s*i - e", "i": "e - i"}


def signs(equations, start=None, **keys):
    initial = dict.fromkeys(equations, 1) | (start or {})
    return list(kept_signs(model_of(equations, initial=initial, **keys)).values())


@pytest.mark.parametrize(
    ("equations", "start", "expected"),
    [
        ({"x": "x*(1 - x - y)", "y": "y*(x - 2)"}, {"y": -1}, [1, -1]),
        ({"x": "v", "v": "-x"}, {"v": 0}, [0, 0]),
        ({"x": "-x", "y": "x - y"}, {"x": -1, "y": 0}, [-1, -1]),
        ({"x": "-x", "y": "x - y"}, {"x": -1}, [-1, 0]),
        ({"x": "x*log(2/x)"}, {}, [1]),
        ({"x": "x*(1 - 0.1/x)"}, {}, [0]),
        ({"x": "x*(1 - x) - 0.2*(x > 0.5)"}, {}, [1]),
        ({"x": "x*(1 - x) - 0.2*(x > -0.5)"}, {}, [0]),
        ({"x": "max(0, y) - x", "y": "-x"}, {}, [1, 0]),
        ({"x": "min(0, y) - x", "y": "-x"}, {}, [0, 0]),
        ({"x": "1/(1 + exp(y)) - x", "y": "-x"}, {}, [1, 0]),
        ({"x": "y^3 - x", "y": "-1"}, {}, [0, 0]),
        ({"x": "y^2 - x", "y": "-1"}, {}, [1, 0]),
    ],
)
def test_what_is_derived(equations, start, expected):
    assert signs(equations, start) == expected


def test_it_depends_on_the_parameters_and_the_resets():
    assert signs(SEIR, parameters={"m": 0.1, "b": 3, "a": 0.9}) == [1, 1, 1]
    assert signs(SEIR, parameters={"m": 0.1, "b": 3, "a": 1.1}) == [1, 0, 0]
    for share, expected in ((0.9, 1), (1.1, 0)):
        resets = {"cull": {"every": "1", "set": {"x": f"(1 - {share})*x"}}}
        assert signs({"x": "x"}, resets=resets) == [expected]


def test_a_state_that_may_change_sign_in_some_cells_does_so_there():
    model = model_of({"x": "a - x"}, parameters={"a": 1})
    assert fp.scan(model, {"a": [-2, 2]}).x_final.values == pytest.approx([-2, 2])


@settings(seeded, max_examples=25)
@given(st.lists(st.floats(-2, 2), min_size=7, max_size=7))
def test_a_derived_sign_holds_along_the_orbit(numbers):
    from scipy.integrate import solve_ivp

    a, b, c, d, e, x0, y0 = numbers
    equations = {"x": "a*y^2 + b*tanh(y) - x", "y": "c*x/(1 + x^2) + d*(1 + e*sin(t)) - y"}
    found = signs(equations, {"x": x0, "y": y0}, parameters=dict(zip("abcde", numbers, strict=False)))

    def field(t, z):
        x, y = z
        return a * y**2 + b * np.tanh(y) - x, c * x / (1 + x**2) + d * (1 + e * np.sin(t)) - y

    orbit = solve_ivp(field, (0, 15), [x0, y0], rtol=1e-9, atol=1e-12).y
    assert (np.array(found)[:, None] * orbit > -1e-9).all()


def test_declaring_a_state_changes_no_number():
    axes = {"b1": [0.05, 0.2, 0.3]}
    declared, plain = (fp.scan(case(name), axes) for name in ("measles", "measles_plain"))
    assert set(declared) - set(plain) == {"S_extinct", "E_extinct", "I_extinct"}
    assert declared[list(plain)].equals(plain)
    assert plain.attractor[-1] == verdict(case("measles_plain"), "chaos", {"b1": 0.3}).attractor
    assert 0 < plain.I_min[-1] < 1e-15


@pytest.mark.parametrize("sign", [1, -1])
def test_a_deep_trough_on_either_side_of_zero(sign):
    equations = {"x": "x*(1 - s*x/20) - s*x*y/(1 + s*x)", "y": "s*x*y/(1 + s*x) - 0.05*y"}
    model = model_of(equations, parameters={"s": 1})
    found = verdict(model, "cycle", {"s": sign}, {"x": sign, "y": sign})
    assert float(found.period) == pytest.approx(602.9715, rel=1e-6)


def test_a_heteroclinic_cycle_is_undecided_and_never_negative():
    verdict(case("may_leonard_plain"), "undecided", reason="unstable")
    orbit = fp.simulate(case("may_leonard_plain"), 3e4)
    assert min(orbit[name].min() for name in "xyz") >= 0


def test_check_says_what_was_derived(tmp_path):
    (tmp_path / "m.toml").write_text(model_of({"x": "-x", "y": "-1"}, initial={"x": -1, "y": 1}).text)
    said = succeeds("check", str(tmp_path / "m.toml")).out
    assert "x = -1.0 (never above 0)" in said and "y = 1.0\n" in said
