"""Tangent vectors give the same exponents whether or not they skip the Jacobian's zeros."""

import numpy as np
import pytest
from hard_models import model
from known_cases import PLANES, verdict
from numpy.testing import assert_allclose, assert_array_equal

import filippov as fp


@pytest.mark.parametrize("is_dense", [False, True])
def test_the_spectrum_of_a_cycle_that_drives_a_chain(is_dense):
    """The chain is triangular, so its exponents are its rates of decay. The circle's are 0 and -2."""
    rates, names = 0.15 * np.arange(1, 9), ["x", "y", *(f"z{i}" for i in range(8))]
    equations = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    for i, rate in enumerate(rates, 2):
        equations[names[i]] = f"0.1*({' + '.join(names[0 if is_dense else i - 1 : i])}) - {rate}*{names[i]}"
    found = verdict(model(equations, dict.fromkeys(names, 0.5)), "cycle")
    assert_allclose(found.lyapunov, [0, *-rates, -2], atol=1e-6)


def test_a_lone_vector_keeps_its_bits_beside_cells_that_slide():
    path, dampings = PLANES / "relay_feedback.toml", np.linspace(-0.09, -0.06, 20)
    together = fp.scan(path, {"ze": dampings}, max_steps=40_000, threads=1)
    assert (together.lyapunov[:, 0] > 0).any()
    for ze, spectrum in zip(dampings, together.lyapunov, strict=True):
        assert_array_equal(fp.classify(path, {"ze": ze}, max_steps=40_000).lyapunov, spectrum)
