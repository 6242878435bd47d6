"""An explicit Runge-Kutta method as data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from filippov.engine.records.codes import SAMPLE
from filippov.engine.stepping.methods.method import Method
from filippov.engine.stepping.methods.runge_kutta import attempt_step, build_interpolant, step_factor
from filippov.engine.stepping.methods.runge_kutta_tangents import carry_tangents


@dataclass(frozen=True)
class Tableau:
    """Stage ``end`` is the new state, so its row of ``a`` is b. Later stages serve the interpolant."""

    c: np.ndarray
    a: np.ndarray
    end: int
    dense: np.ndarray  # row q weights the slopes into the interpolant's q-th Bernstein coefficient
    error: np.ndarray  # weights of the error estimate; zero for a fixed step
    b_low: np.ndarray  # of an embedded formula of low order, whose error tempers that estimate

    def method(self) -> Method:
        derived = {"stages": len(self.c), "dense_by_stage": np.ascontiguousarray(self.dense[1:].T)}
        functions = attempt_step, step_factor, build_interpolant, carry_tangents
        return Method(self.end, not self.error.any(), *functions, vars(self) | derived, self.a[self.end])


def padded(rows: Sequence[Mapping[int, float]]) -> np.ndarray:
    """Sparse rows of weights as a matrix with a column for every stage slot."""
    matrix = np.zeros((len(rows), SAMPLE))
    for row, weights in zip(matrix, rows, strict=True):
        row[list(weights)] = list(weights.values())
    return matrix


def bernstein_form(terms: Sequence[tuple[int, int, np.ndarray]], degree: int) -> np.ndarray:
    """The coefficients of the sum of ``theta**i * (1 - theta)**j * weights`` over ``(i, j, weights)``."""
    dense = np.zeros((degree + 1, SAMPLE))
    for i, j, weights in terms:
        for q in range(i, degree - j + 1):
            dense[q] += comb(degree - i - j, q - i) / comb(degree, q) * weights
    dense[np.abs(dense) < 1e-15] = 0.0  # weights that cancel
    return dense


def hermite_terms(b: np.ndarray, end: int) -> list[tuple[int, int, np.ndarray]]:
    """The cubic that takes the step's values and slopes at both ends."""
    first, last = np.eye(SAMPLE)[[0, end]]
    return [(1, 0, b), (1, 1, first - b), (2, 1, 2 * b - first - last)]
