"""Eigenvalues and multipliers that cross the edge of stability.

See Kuznetsov, Elements of Applied Bifurcation Theory, section 10.2. Two crossings that undo each other within
one step go unseen.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from filippov.analysis.bifurcations.continuation import Point
from filippov.analysis.bifurcations.tolerances import EXACT
from filippov.analysis.orbits.equilibria.stability import ROUNDING

_MOST_CHANGE = 0.5  # in one step, of a multiplier that is near the unit circle
_REAL = 1e-6  # an angle, or a share of an eigenvalue, below which there is no turning
_NEUTRAL_LAP = 1e-7  # a multiplier's logarithm


def _is_real(value: complex, is_cycle: bool) -> bool:
    return abs(math.sin(value.imag)) <= _REAL if is_cycle else abs(value.imag) <= _REAL * abs(value)


def crossing_type(value: complex, is_cycle: bool) -> str:
    """zero (a multiplier of 1), flip (of -1) or pair."""
    if not _is_real(value, is_cycle):
        return "pair"
    return "flip" if is_cycle and math.cos(value.imag) < 0 else "zero"


def _unstable(point: Point) -> list[str]:
    return [
        crossing_type(value, point.problem.is_cycle)
        for value, noise in zip(point.found.spectrum, point.found.noise, strict=True)
        if value.real > noise
    ]


def change_of_multipliers(one: Sequence[complex], other: Sequence[complex]) -> float:
    """The greatest in size. Those far from the unit circle count for little."""
    changes = (abs(math.tanh(a.real / 2) - math.tanh(b.real / 2)) for a, b in zip(one, other, strict=True))
    return max(changes, default=0.0)


def resolves(a: Point, b: Point) -> bool:
    """Whether a step holds at most one crossing, as far as its ends can tell."""
    if any(value != value for value in b.found.spectrum):
        return False
    before = _unstable(a)
    after = _unstable(b)
    if before != after:
        change = abs(len(after) - len(before))
        parities = sum((after.count(kind) - before.count(kind)) % 2 for kind in ("zero", "flip"))
        if (change, parities) not in ((0, 0), (1, 1), (2, 0)):
            return False
        if change == 2 and after.count("pair") == before.count("pair"):
            return False
    return not a.problem.is_cycle or change_of_multipliers(a.found.spectrum, b.found.spectrum) < _MOST_CHANGE


def crossings(first: Sequence[complex], second: Sequence[complex], noise: Sequence[float]) -> list[int]:
    """The places in a spectrum whose real parts change sign. A pair has one."""
    places: list[int] = []
    for i, (a, b) in enumerate(zip(first, second, strict=True)):
        if a.real * b.real < 0:
            least, greatest = sorted([abs(a.real), abs(b.real)])
            is_partner = i - 1 in places and (a.real == first[i - 1].real or b.real == second[i - 1].real)
            if greatest > noise[i] and least > EXACT * noise[i] and not is_partner:
                places.append(i)
    return places


def others(point: Point, critical: int) -> list[complex]:
    """The spectrum without so many values that are nearest to neutral."""
    spectrum = point.found.spectrum
    neutral = sorted(range(len(spectrum)), key=lambda i: abs(spectrum[i].real))[:critical]
    return [value for i, value in enumerate(spectrum) if i not in neutral]


def others_are_stable(point: Point, critical: int) -> bool:
    return all(value.real < 0 for value in others(point, critical))


def is_degenerate(point: Point) -> bool:
    """Whether a solution that was not sought for it has a neutral direction, as one of a continuum has."""
    neutral = _NEUTRAL_LAP if point.problem.is_cycle else ROUNDING * point.found.rate
    return any(abs(value) <= neutral for value in point.found.spectrum)
