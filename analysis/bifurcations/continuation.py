"""Points on the solution set of F(u) = 0, whose dimension is that of the frame: Newton's method and roots.

The last entries of ``u`` are the frame's coordinates. Lengths and angles are in each problem's ``units``.

The corrector is Moore and Penrose's (Kuznetsov, Elements of Applied Bifurcation Theory, section 10.2). It
fails at a branch point, where the Jacobian loses rank. Roots are located by the Illinois method (Dowell and
Jarratt 1971, BIT 11, 168).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from filippov.analysis.bifurcations.frame import Frame

CONVERGED = 1e-7  # Newton's step after one this small is below the laps' own error
NOISY = 1e-5  # Newton's method that stalls below this is held up by that error
ITERATIONS = 10
LONGEST_CORRECTION = 1.0
EXACT = 1e-2  # share of its noise within which a value is neutral by the nature of the model
_CONTRACTION = 0.8
_PATIENCE, _LONG = 4, 0.03  # the first few moves need not contract if they are short
_NUDGE = 1e-6  # for the slopes of a test function
_LOCATED = 1e-11  # the length of a bracket
_ROOT_ITERATIONS = 50
_CONTINUOUS = 1e-3  # share of its values at the ends of a step that a function may keep at its root


class Lost(Exception):
    """Says why a solution could not be found."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What is seen of one solution. Ranges are of the states and then the outputs."""

    spectrum: np.ndarray  # eigenvalues or the logarithms of multipliers, largest real part first
    noise: np.ndarray  # of each real part
    limits: np.ndarray  # all positive while the solution is one of the model
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    period: float = np.nan
    agrees: bool = True  # the engine takes the same way through each event
    clearances: Any = None  # of a cycle's guards
    rebounds: Any = None  # of its legs
    rate: float = 1.0  # the size of an equilibrium's Jacobian

    @property
    def stable(self) -> bool:
        return bool((self.spectrum.real < -EXACT * self.noise).all())


Test = Callable[[Findings], float]
Quantity = tuple[str, int]


class Problem(ABC):
    """One kind of solution: an equilibrium in one mode, or a cycle with one sequence of legs."""

    frame: Frame
    is_cycle: bool

    @abstractmethod
    def linearise(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F and its Jacobian."""

    @abstractmethod
    def units(self, u: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def examine(self, points: Sequence[np.ndarray]) -> list[Findings]: ...

    @abstractmethod
    def state(self, u: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def dwindling(self, u: np.ndarray) -> dict[Quantity, float]:
        """Positive quantities that tend to 0 where this kind of solution ends."""

    def is_at_end(self, point: Point, quantity: Quantity) -> bool:
        """Whether a quantity that falls while the parameters stand still is truly on its way to 0."""
        return True

    def remeshed(self, point: Point, step: float, corrector: Corrector) -> Point:
        """The same solution, in the form that suits the next step."""
        return point


@dataclass(eq=False)
class Point:
    problem: Problem
    u: np.ndarray
    jacobian: np.ndarray = field(repr=False)  # in the units
    units: np.ndarray = field(repr=False)
    tangent: np.ndarray = field(repr=False)  # of length 1 in the units

    @property
    def z(self) -> np.ndarray:
        return self.u[-self.problem.frame.size :]

    @property
    def heading(self) -> np.ndarray:
        """The tangent's part in the frame."""
        return self.tangent[-self.problem.frame.size :]

    @cached_property
    def found(self) -> Findings:
        return self.problem.examine([self.u])[0]

    def reversed(self) -> Point:
        point = Point(self.problem, self.u, self.jacobian, self.units, -self.tangent)
        point.found = self.found
        return point

    def distance_to(self, u: np.ndarray) -> float:
        return float(np.linalg.norm((u - self.u) / self.units))


Corrector = Callable[[Problem, np.ndarray, np.ndarray], Point]


def scaled(problem: Problem, u: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    residual, jacobian = problem.linearise(u)
    if not (np.isfinite(residual).all() and np.isfinite(jacobian).all()):
        raise Lost("the equations are not finite")
    return residual, jacobian * units


def _solve(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, values)
    except np.linalg.LinAlgError:
        raise Lost("the equations are singular") from None


def _slopes(problem: Problem, u: np.ndarray, directions: np.ndarray, test: Test) -> tuple[float, np.ndarray]:
    """The test at ``u`` and its slopes in these directions, taken towards the middle of the frame."""
    size = problem.frame.size
    nudges = np.where((0.5 - u[-size:]) ** 3 @ directions[-size:] < 0, -_NUDGE, _NUDGE)
    value, *others = map(test, problem.examine([u, *(u + (directions * nudges).T)]))
    if not np.isfinite([value, *others]).all():
        raise Lost("the test function is not defined")
    return value, (np.array(others) - value) / nudges


def correct(
    problem: Problem, u: np.ndarray, direction: np.ndarray | None = None, test: Test | None = None
) -> Point:
    """Newton's method, across ``direction`` and to a zero of ``test``; with neither, to the nearest solution.

    The tangent follows ``direction``. If a test alone fixes the point, the test rises along the tangent.
    """
    units = problem.units(u)
    size = problem.frame.size
    last = np.inf
    across = None if direction is None else direction / units
    for iteration in range(ITERATIONS):
        residual, jacobian = scaled(problem, u, units)
        q, r = np.linalg.qr(jacobian.T, "complete")
        null = q[:, -size:]
        move = q[:, :-size] @ _solve(r[:-size].T, -residual)
        rows = []
        values = []
        if not np.abs(move).max() < LONGEST_CORRECTION:
            break
        if test is not None:
            value, slopes = _slopes(problem, u + move * units, null * units[:, None], test)
            rows = [slopes]
            values = [-value]
        if across is not None:
            rows = [*rows, across @ null]
            values = [*values, -across @ move]
        if rows:
            move += null @ _solve(np.array(rows), np.array(values))
        length = np.abs(move).max()
        stalls = not length < _CONTRACTION * last and (iteration >= _PATIENCE or length > _LONG)
        if not length < LONGEST_CORRECTION or (stalls and length > NOISY):
            break
        u = u + move * units
        last = length
        if length < CONVERGED or stalls:
            tangent = null @ _solve(np.array(rows), np.eye(size)[-1]) if rows else null[:, 0]
            return Point(problem, u, jacobian, units, tangent / np.linalg.norm(tangent) * units)
    raise Lost("Newton's method does not converge")


def axis_direction(u: np.ndarray, index: int, sign: float = 1.0) -> np.ndarray:
    direction = np.zeros(len(u))
    direction[index] = sign
    return direction


def between(a: Point, b: Point, share: float, corrector: Corrector = correct) -> Point:
    """The solution part of the way along a step, from Hermite's cubic."""
    chord = b.u - a.u
    length = a.distance_to(b.u)
    bow = (1 - share) * (length * a.tangent - chord) - share * (length * b.tangent - chord)
    return corrector(a.problem, a.u + share * chord + share * (1 - share) * bow, chord)


def locate(
    a: Point, b: Point, function: Callable[[Point], float], corrector: Corrector = correct
) -> tuple[Point, bool]:
    """A root within a step, by the Illinois method, and whether it is one rather than a jump.

    If Newton's method fails near it, as at a branch point, the best point so far is given.
    """
    shares = [0.0, 1.0]
    values = [function(a), function(b)]
    side = -1
    least, best = min((abs(values[0]), a), (abs(values[1]), b), key=lambda pair: pair[0])
    span = max(abs(value) for value in values if np.isfinite(value))
    length = a.distance_to(b.u)
    share = np.inf
    for _ in range(_ROOT_ITERATIONS):
        secant = values[0] / (values[0] - values[1]) if np.isfinite(values).all() else 0.5
        previous = share
        share = shares[0] + (secant if 0 <= secant <= 1 else 0.5) * (shares[1] - shares[0])
        if abs(share - previous) * length < _LOCATED:
            break
        try:
            point = between(a, b, share, corrector)
            value = function(point)
        except Lost:
            break
        if abs(value) <= least:
            least = abs(value)
            best = point
        replaced = int((value > 0) != (values[0] > 0))
        if replaced == side:
            values[1 - replaced] /= 2
        shares[replaced] = share
        values[replaced] = value
        side = replaced
    return best, bool(least <= _CONTINUOUS * span)
