"""The stiff method and the choice of it, against closed forms and independent solvers' values."""

import math

import hard_models as hard
import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose, assert_array_equal

import filippov as fp
from filippov.analysis.variables import Attractor
from filippov.engine.compiler import program
from filippov.engine.stepping.methods.radau import coefficients as radau

ROBERTSON = hard.model(
    {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 3e7*b^2 - 1e4*b*c", "c": "3e7*b^2"}, {"a": 1, "b": 0, "c": 0}
)
VAN_DER_POL = hard.model({"x": "v", "v": "mu*(1 - x^2)*v - x"}, {"x": 2, "v": 0}, parameters={"mu": 1000})
OREGONATOR = hard.model(
    {"x": "77.27*(y + x*(1 - 8.375e-6*x - y))", "y": "(z - (1 + x)*y)/77.27", "z": "0.161*(x - z)"},
    {"x": 1, "y": 2, "z": 3},
)
# A circle of radius sqrt(m) about (c, 1), with two states that follow it.
FOLLOWED = hard.model(
    {"x": "g*(x - c) - w*(y - 1)", "y": "g*(y - 1) + w*(x - c)", "q": "k*(x - q)", "p": "j*(q - p)"},
    {"x": 1.5, "y": 1, "q": 0, "p": 0},
    definitions={"g": "m + e*t - (x - c)^2 - (y - 1)^2", "c": "1 + e*t/100"},
    parameters={"m": 1, "e": 0, "w": 1, "k": 1e8, "j": 1e4},
)


def test_the_coefficients_are_those_of_collocation_at_radaus_nodes():
    c, powers = radau.NODES, np.arange(1, 6)
    assert_allclose(legendre.legval(2 * c - 1, [0, 0, 0, 0, -1, 1]), 0, atol=1e-14)
    real, a, b, u, v = radau.EIGENVALUES
    modes = np.diag([real, a, a, u, u]) + np.diag([0, b, 0, v], -1) - np.diag([0, b, 0, v], 1)
    slopes = radau.FROM_MODES @ modes @ radau.TO_MODES @ c[:, None] ** powers
    assert_allclose(slopes, powers * c[:, None] ** (powers - 1), atol=1e-12)
    assert_allclose([radau.QUADRATURE @ c**k for k in range(9)], 1 / np.arange(1, 10), rtol=1e-14)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_robertson(method):
    orbit = fp.simulate(ROBERTSON, 1e5, method=method)
    assert_allclose([orbit[s][-1] for s in "abc"], [0.01786592114, 7.274751468e-8, 0.9821340061], rtol=1e-9)
    assert len(orbit.t) < 400


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize(("model", "period"), [(VAN_DER_POL, 1614.4011258), (OREGONATOR, 302.85804403)])
def test_relaxation_cycles(model, period, method):
    found = fp.classify(model, method=method, max_steps=50_000)
    assert (found.attractor, float(found.period)) == (Attractor.cycle, pytest.approx(period, rel=1e-8))


def test_cells_that_change_method_depend_on_themselves_alone():
    mu = np.random.default_rng(0).permutation(np.geomspace(1, 1e4, 40))
    together = fp.scan(VAN_DER_POL, {"mu": np.sort(mu)})
    for value in mu[:6]:
        alone, cell = fp.classify(VAN_DER_POL, {"mu": value}), together.sel(mu=value)
        for name in ("period", "lyapunov", "x_max", "v_min", "x_mean"):
            assert_array_equal(alone[name], cell[name])
    assert_allclose(together.x_max, 2, rtol=0.012)
    assert_allclose(together.x_min, -together.x_max, rtol=1e-7)


def test_cells_that_are_never_stiff_keep_their_bits_and_compile_nothing(monkeypatch):
    monkeypatch.setattr(program, "compile_stiff_program", None)
    axes = {"r": [10.0, 22.0, 28.0, 160.0]}
    auto, explicit = (fp.scan(hard.LORENZ, axes, method=method) for method in ("auto", "dop853"))
    for name in auto.data_vars:
        assert_array_equal(auto[name], explicit[name])


@pytest.mark.parametrize("j", [5, 300, 1e4, 1e8])
@pytest.mark.parametrize("m", [1, 1e-2])
def test_the_exponents_of_a_cycle_beside_fast_states(m, j):
    found = fp.classify(FOLLOWED, {"m": m, "j": j})
    assert_allclose([found.period, found.x_max], [2 * math.pi, 1 + m**0.5], rtol=1e-7)
    assert_allclose(found.lyapunov[:2], [0, -2 * m], rtol=1e-5)
    assert_allclose(found.lyapunov[2:], [-j, -1e8], rtol=1e-3)


def test_slow_eigenvalues_beside_a_fast_one_are_not_neutral():
    found = fp.classify(FOLLOWED, {"m": -1e-4}, {"x": 1.001})
    assert_allclose(found.lyapunov, [-1e-4, -1e-4, -1e4, -1e8], rtol=1e-6)


def test_an_orbit_leaves_a_focus_that_has_turned_unstable():
    parameters = {"m": -100, "e": 10, "w": 1e3, "k": 1, "j": 1}
    orbit = fp.simulate(FOLLOWED, 20, parameters=parameters, method="stiff")
    assert math.hypot(orbit["x"][-1] - 3, orbit["y"][-1] - 1) == pytest.approx(10, rel=1e-3)


def test_rounding_does_not_wear_away_a_conserved_total():
    equations = {"a": "-1e8*a + 7e7*b + c - a", "b": "1e8*a - 7e7*b", "c": "a - c"}
    orbit = fp.simulate(hard.model(equations, {"a": 1, "b": 0, "c": 0}), 1e15)
    assert orbit["a"][-1] == pytest.approx(7 / 24, rel=1e-7)


def test_a_sliding_cycle_with_a_fast_state():
    """Around the unit circle, and along x = 0.5 while that would be passed."""
    equations = {"x": "-1 if x > 0.5 else x*g - y", "y": "0 if x > 0.5 else y*g + x"}
    keys = {"definitions": {"g": "1 - x^2 - y^2"}}
    plain = fp.classify(hard.model(equations, {"x": 0, "y": 0.5}, **keys))
    found = fp.classify(hard.model(equations | {"q": "1e8*(x - q)"}, {"x": 0, "y": 0.5, "q": 0}, **keys))
    assert found.attractor == Attractor.sliding_cycle
    assert float(found.period) == pytest.approx(float(plain.period), rel=1e-7)
    assert_allclose(found.lyapunov, [0, -1e8, -math.inf], rtol=1e-3)


def test_a_reset_does_not_collapse_a_fast_state():
    resets = {"spike": {"when": "v > 1", "set": {"v": "0"}}}
    found = fp.classify(
        hard.model({"v": "2 - v", "q": "1e8*(v - q)", "w": "v - w"}, dict.fromkeys("vqw", 0), resets=resets)
    )
    assert float(found.period) == pytest.approx(math.log(2), rel=1e-8)
    assert_allclose(found.lyapunov, [0, -1, -1e8], rtol=1e-4)


def test_a_fast_state_is_not_followed_all_the_way_to_zero():
    """Five times in the run its input is cut off. Each fall to underflow would take some 1,500 steps."""
    equations = {"x": "-y", "y": "x", "q": "1e6*(max(x, 0) - q)"}
    model = hard.model(equations, {"x": 1, "y": 0, "q": 1})
    orbit = fp.simulate(model, 10 * math.pi)
    assert len(orbit.t) < 2000
    assert_allclose(orbit["q"], np.maximum(np.cos(orbit.t), 0), atol=1.1e-6)


@pytest.mark.parametrize("rate", ["sin(t)", "u"])
def test_a_state_grows_again_from_a_deep_trough(rate):
    """x = exp(150 (cos t - 1)), over so many turns that a fall to 0 would be brief beside them."""
    model = hard.model({"x": f"-150*{rate}*x", "u": "v", "v": "-u"}, {"x": 1, "u": 0, "v": 1})
    times = 2 * math.pi * np.arange(1, 501)
    assert_allclose(fp.simulate(model, times[-1], t_eval=times)["x"], 1, rtol=1e-3)


def test_a_forced_cycle_with_a_ladder_of_fast_rates():
    """Each state lags the last, so all have the pulse's mean, and their own rates for exponents."""
    rates = [1, 200, 6e3, 1.2e4, 2e4, 1.4e5]
    equations = {f"x{i}": f"{k}*(x{i - 1} - x{i})" for i, k in enumerate(rates) if i}
    equations = {"x0": "(2 if t % 24 < 12 else 1) - x0"} | equations
    found = fp.classify(hard.model(equations, dict.fromkeys(equations, 1)), max_steps=100_000)
    assert found.attractor == Attractor.cycle
    assert_allclose([found.period, found.x5_mean], [24, 1.5], rtol=1e-7)
    assert_allclose(found.lyapunov, np.negative(rates), rtol=1e-2)


@pytest.mark.parametrize("measure", ["final", "transient"])
def test_a_motion_that_rounding_hides_is_followed_or_marked(measure):
    """A reactor burns its fuel at once, and then cools towards 12.817/3 at the rate 3."""
    burning = "0.1453*(1 - x)*exp(y)"
    model = fp.Model(
        initial={"x": 0, "y": 30}, equations={"x": f"-x + {burning}", "y": f"-3*y + 12.817*{burning}"}
    )
    starts = np.linspace(-2.5, 0.9, 18)
    found = fp.scan(model, {"x": starts}, measure=measure, t_end=0.3)
    is_done = fp.decode(found).status.values == "done"
    assert is_done[-1] and set(fp.decode(found).reason.values[~is_done]) == {"lost_in_rounding"}
    cooled = 12.817 / 3 + (30 + 12.817 * (1 - starts) - 12.817 / 3) * np.exp(-0.9)
    np.testing.assert_allclose(found.y_final.values[is_done], cooled[is_done], rtol=1e-3)
