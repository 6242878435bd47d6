"""The leading characteristic roots of M x'(t) = sum of A_k x(t - lag_k), where M may be singular.

Collocation on Chebyshev's points gives guesses (Breda, Maset and Vermiglio 2005, SIAM Journal on Scientific
Computing 27, 482), and each is corrected on the characteristic matrix itself.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import eigvals

DEEPEST = 10.0  # e-folds of decay over the longest lag, beyond which collocation may miss a root
_LEAST_DEGREE = 24
_MOST_UNKNOWNS = 600
_GUESSES = 12
_ITERATIONS = 30
_CONVERGED = 1e-9  # share of the root, or of the equations' rates
_APART = 1e-6  # and that by which two roots differ


def leading_roots(
    mass: np.ndarray, matrices: Mapping[float, np.ndarray], fineness: float = 1.0
) -> np.ndarray | None:
    """By falling real part, each as often as it counts. None if the lags are too long for the rates.

    ``matrices`` go by their lags, of which one is 0. ``fineness`` multiplies the number of points.
    """
    longest = max(matrices)
    couplings = sum(map(np.abs, matrices.values())) - np.abs(np.diag(np.diag(matrices[0.0])))
    frequency = np.abs(np.linalg.eigvals(couplings)).max()  # bounds that of a growing wave
    degree = math.ceil(fineness * (_LEAST_DEGREE + frequency * longest))
    if degree * len(mass) > _MOST_UNKNOWNS:
        return None
    guesses = _collocated(mass, matrices, degree)
    guesses = guesses[np.abs(guesses) * longest < 2 * degree]
    guesses = guesses[np.argsort(-guesses.real)][:_GUESSES]
    # A very short lag drowns the slow roots of the collocation in rounding.
    undelayed = eigvals(sum(matrices.values()), mass)
    rate = frequency + np.abs(matrices[0.0]).diagonal().max() or 1 / longest
    roots: list[complex] = []
    for guess in (*guesses, *undelayed[np.abs(undelayed) * longest < 1]):
        root, count = _corrected(mass, matrices, guess, rate)
        for value in (root, root.conjugate()):
            if all(abs(value - known) > _APART * (abs(value) + rate) for known in roots):
                roots += [value] * count
    return np.array(sorted((root for root in roots if root.real * longest > -DEEPEST), key=lambda z: -z.real))


def _collocated(mass: np.ndarray, matrices: Mapping[float, np.ndarray], degree: int) -> np.ndarray:
    """The unknowns are the coefficients of the past, whose present obeys the equations."""
    longest = max(matrices)
    points = np.cos(np.pi * np.arange(degree + 1) / degree)
    values = chebyshev.chebvander(points, degree)
    slopes = chebyshev.chebval(points, chebyshev.chebder(np.eye(degree + 1))).T * 2
    present = sum(
        np.kron(chebyshev.chebvander(1 - 2 * lag / longest, degree), matrix * longest)
        for lag, matrix in matrices.items()
    )
    unit = np.eye(len(mass))
    left = np.vstack([present, np.kron(slopes[1:], unit)])
    right = np.vstack([np.kron(values[:1], mass), np.kron(values[1:], unit)])
    roots = eigvals(left, right)
    return roots[np.isfinite(roots)] / longest


def _corrected(
    mass: np.ndarray, matrices: Mapping[float, np.ndarray], root: complex, rate: float
) -> tuple[complex, int]:
    """By successive linear problems. Also how many roots lie there, which is 0 if none was found."""
    for _ in range(_ITERATIONS):
        terms = {lag: matrix * np.exp(-root * lag) for lag, matrix in matrices.items()}
        if not np.isfinite(list(terms.values())).all():
            break
        slope = mass + sum(lag * term for lag, term in terms.items())
        steps = eigvals(root * mass - sum(terms.values()), slope)
        steps = steps[np.isfinite(steps)]
        if not steps.size:
            break
        step = min(steps, key=abs)
        root -= step
        if abs(step) < _CONVERGED * (abs(root) + rate):
            return complex(root), int(np.count_nonzero(np.abs(steps) < _APART * (abs(root) + rate)))
    return complex(root), 0
