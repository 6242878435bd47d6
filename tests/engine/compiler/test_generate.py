"""Generated source, run as plain Python, against SymPy's own values of random formulas."""

import math
import random

import hard_models as hard
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from filippov.engine.compiler.generate import generate
from filippov.engine.limits import MAX_CONSTANTS

PRIMITIVES = vars(math) | {
    "Floats": None,
    "fma": lambda a, b, c: a * b + c,
    "where": lambda condition, a, b: a if condition else b,
    "power": math.pow,
}
FORMS = [
    "{} + {}",
    "{} - {}",
    "{} * {}",
    "-{} * {}",
    "{} / (2 + {}^2)",
    "{} * sin({})",
    "{} * (1 + {}^2)^-1.5",
]
VALUES = {"x": 0.7, "y": -1.3, "z": 0.4, "a": 1.9, "b": -0.6}


def formula(chance, depth, leaves):
    if depth == 0:
        return chance.choice(leaves)
    return "(" + chance.choice(FORMS).format(*(formula(chance, depth - 1, leaves) for _ in range(2))) + ")"


@pytest.mark.parametrize("seed", range(40))
def test_field_and_jacobian(seed):
    chance, leaves = random.Random(seed), [*VALUES, "x", "y", "1", "3", "0.25"]
    shared = [formula(chance, 2, leaves) for _ in range(2)]
    equations = {state: formula(chance, 2, leaves + 4 * shared) for state in "xyz"}
    source, _ = generate(hard.model(equations, dict.fromkeys("xyz", 0), parameters={"a": 0, "b": 0}))
    code = dict(PRIMITIVES)
    exec(source, code)
    p, field, jacobian = np.zeros(MAX_CONSTANTS), np.zeros(3), np.zeros(9)
    p[:2] = VALUES["a"], VALUES["b"]
    code["prepare"](p, np.zeros(16))
    code["field"](0.0, list(VALUES.values()), p, [], field)
    code["jacobian"](0.0, list(VALUES.values()), p, [], jacobian)

    exact = sp.Matrix([sp.sympify(text) for text in equations.values()])
    values = sp.lambdify(sp.symbols(list(VALUES)), [exact, exact.jacobian(sp.symbols("x y z"))])(**VALUES)
    assert_allclose(field, values[0].ravel(), rtol=1e-10, atol=1e-12)
    assert_allclose(jacobian, values[1].ravel(), rtol=1e-10, atol=1e-12)
