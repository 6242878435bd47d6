"""Loops in place of the long functions of a model whose species all interact."""

import ast

import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from small_models import model_of

import filippov as fp
from filippov.engine.compiler.generate import generate
from filippov.engine.lanes.rolling import rolled

COUNT = 24
MATRIX = np.eye(COUNT) + np.random.default_rng(0).uniform(0.001, 0.04, (COUNT, COUNT)).round(5)


def community():
    losses = (" + ".join(f"{entry}*x{j}" for j, entry in enumerate(row)) for row in MATRIX)
    return model_of({f"x{i}": f"x{i}*(1 - ({loss}))" for i, loss in enumerate(losses)})


def test_the_jacobian_becomes_a_few_loops():
    function = next(node for node in ast.parse(generate(community())[0]).body if node.name == "jacobian")
    kept, loops = rolled(function.body)
    assert len(kept) < len(function.body) / 10 and len(loops) < 10


def test_the_orbit_and_the_eigenvalues_are_right():
    model = community()
    expected = solve_ivp(lambda t, x: x * (1 - MATRIX @ x), (0, 2), np.ones(COUNT), rtol=1e-11, atol=1e-13)
    orbit = fp.simulate(model, 2)
    assert_allclose([orbit[name][-1] for name in model.states], expected.y[:, -1], rtol=1e-7)
    rest = np.linalg.solve(MATRIX, np.ones(COUNT))
    eigenvalues = np.linalg.eigvals(-rest[:, None] * MATRIX).real
    assert_allclose(fp.classify(model).lyapunov, np.sort(eigenvalues)[::-1], rtol=1e-7)
