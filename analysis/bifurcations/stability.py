"""Eigenvalues and multipliers that cross the edge of stability, and the test functions of those crossings.

See Kuznetsov, Elements of Applied Bifurcation Theory, section 10.2. Two crossings that undo each other within
one step go unseen.
"""

from __future__ import annotations

import numpy as np

from filippov.analysis.bifurcations.continuation import EXACT, Findings, Point, Test
from filippov.analysis.orbits.equilibria.stability import ROUNDING

_MOST_CHANGE = 0.5  # in one step, of a multiplier that is near the unit circle
_REAL = 1e-6  # an angle, or a share of an eigenvalue, below which there is no turning
_NEUTRAL_LAP = 1e-7  # a multiplier's logarithm


def _is_real(value: complex, is_cycle: bool) -> bool:
    return abs(np.sin(value.imag)) <= _REAL if is_cycle else abs(value.imag) <= _REAL * abs(value)


def crossing_type(value: complex, is_cycle: bool) -> str:
    """zero (a multiplier of 1), flip (of -1) or pair."""
    if not _is_real(value, is_cycle):
        return "pair"
    return "flip" if is_cycle and np.cos(value.imag) < 0 else "zero"


def _unstable(point: Point) -> list[str]:
    found = point.found
    return [
        crossing_type(value, point.problem.is_cycle)
        for value in found.spectrum[found.spectrum.real > found.noise]
    ]


def resolves(a: Point, b: Point) -> bool:
    """Whether a step holds at most one crossing, as far as its ends can tell."""
    if np.isnan(b.found.spectrum).any():
        return False
    before = _unstable(a)
    after = _unstable(b)
    change = abs(len(after) - len(before))
    parities = sum((after.count(kind) - before.count(kind)) % 2 for kind in ("zero", "flip"))
    if (change, parities) not in ((0, 0), (1, 1), (2, 0)):
        return False
    if change == 2 and after.count("pair") == before.count("pair"):
        return False
    if not a.problem.is_cycle:
        return True
    sizes = [np.tanh(point.found.spectrum.real / 2) for point in (a, b)]
    return bool(np.abs(sizes[1] - sizes[0]).max(initial=0.0) < _MOST_CHANGE)


def crossings(a: Point, b: Point) -> list[int]:
    """The places in the spectrum whose real parts change sign. A pair has one."""
    first = a.found.spectrum.real
    second = b.found.spectrum.real
    clear = (np.abs(first) > a.found.noise) | (np.abs(second) > b.found.noise)
    neutral = (np.abs(first) <= a.found.noise * EXACT) | (np.abs(second) <= b.found.noise * EXACT)
    places = np.flatnonzero((first * second < 0) & clear & ~neutral).tolist()
    return [
        i
        for i in places
        if not (i - 1 in places and (first[i] == first[i - 1] or second[i] == second[i - 1]))
    ]


def _signed_least(factors: np.ndarray) -> float:
    """With the sign of their product, which is real, and the size of the least. So it cannot underflow."""
    return float(np.sign(np.cos(np.angle(factors).sum())) * np.abs(factors).min(initial=np.inf))


def _pair_factors(found: Findings, is_cycle: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each two values: what is 0 if they are neutral together, and the first of them."""
    i, j = np.triu_indices(len(found.spectrum), 1)
    sums = found.spectrum[i] + found.spectrum[j]
    return np.expm1(sums) if is_cycle else sums, found.spectrum[i]


def test_function(crossing: str, is_cycle: bool) -> Test:
    """It changes sign at such a crossing, and is smooth there whatever the other values do."""

    def test(found: Findings) -> float:
        if crossing == "pair":
            return _signed_least(_pair_factors(found, is_cycle)[0])
        if not is_cycle:
            return float(found.rate * np.prod(found.spectrum / (np.abs(found.spectrum) + found.rate)).real)
        multipliers = np.exp(found.spectrum)
        return float(
            np.prod((multipliers - (1 if crossing == "zero" else -1)) / (1 + np.abs(multipliers))).real
        )

    return test


def turning(found: Findings, is_cycle: bool) -> float:
    """Of the pair that is neutral: positive while it is complex, and negative once it is real."""
    factors, values = _pair_factors(found, is_cycle)
    value = values[np.abs(factors).argmin()]
    return float((np.sin(value.imag) if is_cycle else value.imag) ** 2 - value.real**2)


def others_are_stable(found: Findings, critical: int) -> bool:
    """Apart from the ``critical`` values that are nearest to neutral."""
    real = found.spectrum.real
    return bool((real[np.argsort(np.abs(real))[critical:]] < 0).all())


def is_degenerate(point: Point) -> bool:
    """Whether a solution that was not sought for it has a neutral direction, as one of a continuum has."""
    found = point.found
    neutral = _NEUTRAL_LAP if point.problem.is_cycle else ROUNDING * found.rate
    return bool((np.abs(found.spectrum) <= neutral).any())
