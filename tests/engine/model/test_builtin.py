"""The shipped models against the papers' equations, typed here a second time."""

from types import SimpleNamespace

import numpy as np
import pytest

from filippov import load_model
from filippov.analysis.geometry import VectorField
from filippov.analysis.geometry.fields import fields_of, parameter_column
from filippov.engine.model import builtin_models


def holling(p, prey):
    return p.alpha * prey / (1 + p.alpha * p.h * prey)


def gause(p, R, C):
    f = (p.R_c < R) * vars(p)["lambda"] * R / (1 + p.h * vars(p)["lambda"] * R)
    return p.r * R - C * f, (p.e * f - p.m) * C


def constant_refuge(p, x, y):
    g = holling(p, np.maximum(x - p.x_c, 0))
    return p.r * x * (1 - x / p.k) - g * y, (p.e * g - p.m) * y


def logistic_gause(p, x, y):
    g = (x > p.x_c) * holling(p, x)
    return p.r * x * (1 - x / p.k) - g * y, (p.e * g - p.m) * y


def adaptive_refuge(p, x, y):
    outside, inside, g = p.u1 * x, (1 - p.u1) * x, holling(p, p.u1 * x)
    growth = p.r1 * outside * (1 - outside / (p.k - p.x_c)) + p.r2 * inside * (1 - inside / p.x_c)
    return growth - g * y, (p.e * g - p.m) * y


def alternative_food(p, x, y):
    g, other = (
        (x > p.x_a) * holling(p, x - p.x_c),
        p.e_a * p.alpha_a * p.x_a / (1 + p.alpha_a * p.h_a * p.x_a),
    )
    return p.r * x * (1 - x / p.k) - g * y, (p.e * g + (x < p.x_a) * other - p.m) * y


def predator_threshold(p, x, y):
    eaten = p.c * (1 - (y > p.L) * p.alpha / (p.beta + x)) * x * y
    return p.r * x * (1 - x / p.K) - eaten, p.e * eaten - p.gamma * y**2 - p.delta * y


def food_chain(p, u, v, w):
    a = p.r1 * (1 - p.m1) * u / (1 + p.k1 * (1 - p.m1) * u)
    b = p.r2 * (1 - p.m2) * v / (1 + p.k2 * (1 - p.m2) * v)
    return u * (1 - u) - a * v, (a - p.n1) * v - b * w, (b - p.n2) * w


JANA_RAY = {"k": 900, "alpha": 0.45, "e": 0.215, "m": 1.06}
PAPERS = {
    gause: ({"r": 1, "lambda": 1, "m": 0.2, "e": 0.5, "h": 0.1, "R_c": 0.2}, [0.2, 2.04]),
    constant_refuge: (JANA_RAY | {"r": 3.3, "h": 0.18, "x_c": 200}, [900, 50]),
    logistic_gause: (JANA_RAY | {"r": 3.3, "h": 0.17, "x_c": 20}, [20, 2 * 3.3 * 880 * 2.53 / 405]),
    adaptive_refuge: (JANA_RAY | {"r1": 3.3, "r2": 2.5, "u1": 0.6, "h": 0.18, "x_c": 200}, [400, 50]),
    alternative_food: (
        JANA_RAY | {"r": 3.3, "h": 0.17, "e_a": 0.25, "h_a": 0.15, "alpha_a": 0.08, "x_c": 40, "x_a": 100},
        [100, 200],
    ),
    predator_threshold: (
        {"r": 0.49, "K": 2.8, "c": 0.22, "e": 0.5, "alpha": 1, "beta": 1, "gamma": 0.25, "delta": 0.1}
        | {"L": 0.45, "sigma": 0},
        [2, 0.2],
    ),
    food_chain: (
        {"r1": 5, "r2": 0.1, "k1": 3, "k2": 2, "n1": 0.4, "n2": 0.01, "m1": 0, "m2": 0},
        [0.8, 0.2, 8],
    ),
}


def test_seven_models_ship():
    assert set(builtin_models()) == {equations.__name__ for equations in PAPERS}


@pytest.mark.parametrize("equations", PAPERS)
def test_a_built_in_model_is_the_one_in_its_paper(equations):
    model, (defaults, start) = load_model(equations.__name__), PAPERS[equations]
    assert model.parameters == defaults and model.positive == model.states
    assert fields_of(model).initial(parameter_column(model, None))[:, 0] == pytest.approx(start)
    random = np.random.default_rng(0)
    values = {name: value * random.uniform(0.8, 1.2) or 0.1 for name, value in defaults.items()}
    states = np.c_[start] * 10 ** random.uniform(-1.5, 1, (len(start), 100))
    expected = equations(SimpleNamespace(**values), *states)
    np.testing.assert_allclose(VectorField(model, values).field(states), expected, rtol=1e-10)
