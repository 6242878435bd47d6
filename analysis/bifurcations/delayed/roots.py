"""The characteristic roots near the imaginary axis, and those that cross it within a step.

Each root's speed along the branch tells which one it is at the step's other end, and whether it may have
crossed and come back. A root that lies far to the left at both ends of a step goes unseen.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from filippov.analysis.bifurcations.continuation import Findings, Point, locate
from filippov.analysis.orbits.equilibria.characteristic import leading_roots
from filippov.analysis.orbits.equilibria.linear_equation import LinearEquation
from filippov.analysis.orbits.equilibria.stability import ROUNDING, TURNS

_STABLE_ROOTS = 12  # that are watched at the least
_MOST_ROWS = 300  # of the collocation, which is repeated at every point
_WATCHED = 0.25  # e-folds of decay in the longest lag, within which every root is sought
_NEUTRAL = 1e-9  # share of a root, within which its real part has no sign
_SAME_ROOT = 1e-6  # share of a root, or of the rate for one of 0, to which a double one is known
_MOST_PHASE = 1.0  # radians by which one step may shift a watched root's delayed terms
_FORESEEN = 0.5  # share of its move by which a root that crosses may miss where it was heading
_FINEST_WINDOW = 1e-3  # in the units: within so short a step, no root is taken to cross and come back


@dataclass(eq=False)
class RootFindings(Findings):
    """On a curve, the ``spectrum`` lacks the roots that are neutral all along."""

    is_counted: bool = True  # every root with a positive real part is listed
    escapes: bool = False  # its sliding surfaces repel
    lags: np.ndarray = field(default_factory=lambda: np.zeros(1))

    @property
    def unstable(self) -> int:
        return sum(root.real > noise for root, noise in zip(self.spectrum, self.noise, strict=True))

    @property
    def attracts(self) -> bool:
        return self.is_counted and self.stable and not self.escapes


@dataclass(frozen=True)
class RootCrossing:
    """A real root, or the upper one of a pair, at the two ends of a step."""

    before: complex
    after: complex
    is_foreseen: bool

    @property
    def is_pair(self) -> bool:
        return self.before.imag > 0

    @property
    def change(self) -> int:
        """Of the number of unstable roots."""
        return (1 + self.is_pair) * (1 if self.after.real > self.before.real else -1)


def findings_of(point: Point) -> RootFindings:
    assert isinstance(point.found, RootFindings)
    return point.found


def noise_of(roots: np.ndarray, rates: np.ndarray | float) -> np.ndarray:
    return _NEUTRAL * np.abs(roots) + ROUNDING * rates


def multiplicity(roots: np.ndarray, root: complex, rate: float) -> int:
    return int((np.abs(roots - root) < _SAME_ROOT * (abs(root) or rate)).sum())


def watched_roots(equation: LinearEquation, most: int) -> tuple[np.ndarray, bool, float]:
    """Of one cell: its roots near the axis or past it, whether all of the latter are there, and its rate.

    Beyond the ``most`` unstable ones they are not counted.
    """
    for floor in (-_WATCHED / equation.lags.max(), 0.0):  # a flat chain may lie in between
        found = leading_roots(equation, most + _STABLE_ROOTS, floor, _MOST_ROWS)
        roots = found.roots[0]
        has_too_many = roots[most].real > 0
        if found.is_resolved[0] or has_too_many:
            break
    roots = roots[np.isfinite(roots)]
    roots.imag[np.abs(roots.imag) <= TURNS * np.abs(roots.real)] = 0.0
    return roots, bool(found.is_resolved[0] and not has_too_many), float(found.rates[0])


def _upper(point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The roots on the real axis or above it, their speeds along the tangent, and their noise."""
    roots = np.array(point.found.spectrum, complex)
    kept = roots.imag >= 0
    return roots[kept], np.array(point.slopes, float).view(complex)[kept], np.array(point.found.noise)[kept]


def _followed(a: Point, b: Point, length: float) -> tuple[list[RootCrossing], bool]:
    """The roots that are unstable at ``a`` alone, and whether any other heads across the axis in vain."""
    roots, speeds, noise = _upper(a)
    others, _, their_noise = _upper(b)
    if not others.size:
        return [], False
    aims = roots + length * speeds
    nearest = np.abs(aims[:, None] - others).argmin(axis=1)
    ends = others[nearest]
    is_unstable = roots.real > noise
    crosses = is_unstable != (ends.real > their_noise[nearest])
    is_foreseen = (np.abs(aims - ends) <= _FORESEEN * np.abs(ends - roots)) & (
        (roots.imag > 0) == (ends.imag > 0)
    )
    turns_back = ~crosses & (is_unstable != (aims.real > noise)) & (np.abs((aims - roots).real) > 2 * noise)
    found = [
        RootCrossing(complex(roots[i]), complex(ends[i]), bool(is_foreseen[i]))
        for i in np.flatnonzero(crosses & is_unstable)
    ]
    return found, bool(turns_back.any())


def crossings_within(a: Point, b: Point) -> tuple[list[RootCrossing], bool]:
    """With whether they are sure to be all. There are none where the roots are not counted."""
    first = findings_of(a)
    last = findings_of(b)
    if not (first.is_counted and last.is_counted):
        return [], True
    length = a.distance_to(b.u)
    leaving, may_return = _followed(a, b, length)
    entering, may_have_left = _followed(b, a, -length)
    found = [*leaving, *(RootCrossing(one.after, one.before, one.is_foreseen) for one in entering)]
    is_sure = sum(one.change for one in found) == last.unstable - first.unstable
    return found, is_sure and not ((may_return or may_have_left) and length > _FINEST_WINDOW)


def resolves(a: Point, b: Point) -> bool:
    """Whether every crossing in a step can be told from its ends."""
    first = findings_of(a)
    last = findings_of(b)
    if not (first.is_counted and last.is_counted):  # no crossing is seen, so the edge must be found closely
        return first.is_counted == last.is_counted or a.distance_to(b.u) < _FINEST_WINDOW
    roots = np.array([*first.spectrum, *last.spectrum], complex)
    frequency = roots.imag[roots.real * last.lags.max() > -_WATCHED].max(initial=0.0)
    if frequency * np.abs(last.lags - first.lags).max() > _MOST_PHASE:
        return False
    found, is_sure = crossings_within(a, b)
    return is_sure and all(one.is_foreseen for one in found)


def located(a: Point, b: Point, crossing: RootCrossing) -> tuple[Point, complex, bool]:
    """Where the root is neutral, its value there, and whether it gets there without a jump."""
    length = a.distance_to(b.u)

    def root_at(point: Point) -> complex:
        expected = crossing.before + a.distance_to(point.u) / length * (crossing.after - crossing.before)
        return min(point.found.spectrum, key=lambda root: abs(root - expected), default=complex(np.inf))

    point, is_root = locate(a, b, lambda point: root_at(point).real)
    root = root_at(point)
    return point, root, is_root or bool(abs(root.real) <= noise_of(np.array(root), point.found.rate))
