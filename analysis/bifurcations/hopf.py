"""The first Lyapunov coefficient (Kuznetsov, Elements of Applied Bifurcation Theory, formula 5.62).

The field's higher derivatives are differences of its exact Jacobian, at many step sizes, and Richardson's
extrapolation gives the limit. While sliding, Filippov's weights are unknowns with no time derivative.
"""

from __future__ import annotations

import math

import numpy as np

from filippov.analysis.bifurcations.continuation import Point
from filippov.analysis.bifurcations.equilibria import Rest

STEPS = 0.04 * 0.5 ** np.arange(9)  # in the units
_OFF_THE_ROOT = 1e-13  # share of the frequency, so that there is an inverse, which shows the eigenvectors
_ROUNDING = 1e-15
_OF_ITS_TERMS = (
    1e-8  # share of their size within which the coefficient is 0, as the point itself is not exact
)


def lyapunov_coefficient(point: Point, frequency: float) -> tuple[float, float]:
    """With its error. It is scaled so that <q, q> = <p, q> = 1, in the model's own units."""
    problem = point.problem
    assert isinstance(problem, Rest)
    n = problem.dynamics.n
    units = point.units[: -problem.frame.size]
    mass = np.diag(np.arange(len(units)) < n)
    scaling = units / units[:, None]
    jacobian = problem.jacobians(point.u, np.zeros((1, len(units))))[0] * scaling
    try:
        inverse = np.linalg.inv(jacobian - (1j + _OFF_THE_ROOT) * frequency * mass)
        row, column = divmod(int(np.abs(inverse).argmax()), len(units))
        q = inverse[:, column] / inverse[row, column]
        p = inverse[row] / inverse[row, :n].dot(q[:n])
        responses = np.linalg.inv(np.array([jacobian, 2j * frequency * mass - jacobian]))
    except np.linalg.LinAlgError:
        return math.nan, math.inf
    present = problem.dynamics.positive & ~problem.absent
    steps = STEPS / np.abs(q[:n] * units[:n] / point.u[:n])[present].max(initial=1.0)
    ways = np.array([q.real, -q.real, q.imag, -q.imag]) * units
    moves = (ways[:, None] * steps[:, None]).reshape(-1, len(units))
    right, left, up, down = (problem.jacobians(point.u, moves) * scaling).reshape(
        4, len(steps), *jacobian.shape
    )
    second = (right - left + 1j * (up - down)) / (2 * steps[:, None, None])  # B(q, .)
    third = (right + left + up + down - 4 * jacobian).dot(q).dot(p) / steps**2  # C(q, q, conj q)
    mean = second.dot(q.conj()).dot(responses[0].T)
    overtone = second.dot(q).dot(responses[1].T)
    terms = np.array(
        [third, -2 * ((p @ second) * mean).sum(axis=1), ((p @ second.conj()) * overtone).sum(axis=1)]
    )
    value, error = extrapolated(terms, steps, np.abs(p).dot(np.abs(jacobian)).sum())
    size = 2 * frequency * np.linalg.norm(q[:n] * units[:n]) ** 2
    return float(value / size), float(error / size)


def extrapolated(terms: np.ndarray, steps: np.ndarray, size: float) -> tuple[float, float]:
    """The limit of the terms' real sum, and its error. They are differences of slopes of this size."""
    values = terms.real.sum(axis=0)
    for order in (4, 16):
        values = values[1:] + (values[1:] - values[:-1]) / (order - 1)
    errors = np.abs(np.diff(values)) + _ROUNDING * size / steps[3:] ** 2
    best = int(np.where(np.isnan(errors), np.inf, errors).argmin())
    return values[best + 1], errors[best] + _OF_ITS_TERMS * np.abs(terms[:, best + 3]).sum()


def criticality(coefficient: float, error: float) -> str:
    if not abs(coefficient) > error:
        return "degenerate"
    return "supercritical" if coefficient < 0 else "subcritical"
