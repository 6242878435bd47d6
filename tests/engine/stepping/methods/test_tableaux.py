from math import comb

import pytest
from numpy.testing import assert_allclose

from filippov.engine.records.codes import DEGREE
from filippov.engine.stepping.methods.dop853 import DOP853
from filippov.engine.stepping.methods.rk4 import RK4

METHODS = [(DOP853, 8, 7), (RK4, 4, 3)]


@pytest.mark.parametrize(("method", "order", "dense_order"), METHODS)
def test_quadrature_conditions(method, order, dense_order):
    count, c = len(method.c), method.c
    assert_allclose(method.a.sum(axis=1), c, atol=1e-14)
    for k in range(order):
        assert method.a[method.end, :count] @ c**k == pytest.approx(1 / (k + 1), abs=1e-14)
    for theta in (0.2, 0.5, 0.9):
        basis = [comb(DEGREE, q) * theta**q * (1 - theta) ** (DEGREE - q) for q in range(DEGREE + 1)]
        weights = (basis @ method.dense)[:count]
        for k in range(dense_order):
            assert weights @ c**k == pytest.approx(theta ** (k + 1) / (k + 1), abs=1e-13)
