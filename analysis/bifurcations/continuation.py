"""Points on the solution set of F(u) = 0, whose dimension is that of the frame, and roots along it.

The last entries of ``u`` are the frame's coordinates. Lengths and angles are in each problem's ``units``.
Roots are located by the Illinois method (Dowell and Jarratt 1971, BIT 11, 168).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.tolerances import EXACT

_LOCATED = 1e-11  # the length of a bracket
_ROOT_ITERATIONS = 50
_CONTINUOUS = 1e-3  # share of its values at the ends of a step that a function may keep at its root


class Lost(Exception):
    """Says why a solution could not be found."""


class Condition(NamedTuple):
    """What holds besides the equations: a ``Criterion``, with the limit and the value that it is about."""

    criterion: int = 0
    limit: int = 0
    value: float = 0.0


FREE = Condition()


@dataclass(eq=False)
class Findings:
    """What is seen of one solution."""

    spectrum: list[complex]  # eigenvalues or the logarithms of multipliers, largest real part first
    noise: list[float]  # of each real part
    limits: np.ndarray  # all positive while the solution is one of the model
    ranges: np.ndarray  # the least, greatest and mean value of each state and output
    period: float = math.nan
    agrees: bool = True  # the engine takes the same way through each event
    rate: float = 1.0  # the size of an equilibrium's Jacobian
    clearances: Any = None  # of a cycle's guards
    rebounds: Any = None  # of its legs
    signature: Any = None  # once it has been asked for

    @property
    def stable(self) -> bool:
        return not self.spectrum or self.spectrum[0].real < -EXACT * self.noise[0]

    @property
    def least_limit(self) -> float:
        return min(self.limits.tolist(), default=math.inf)


Quantity = tuple[str, int]
Dwindling = list[tuple[Quantity, float, float]]


class Problem(ABC):
    """One kind of solution: an equilibrium in one mode, or a cycle with one sequence of legs."""

    frame: Frame
    is_cycle: bool

    @abstractmethod
    def correct(
        self,
        u: np.ndarray,
        direction: np.ndarray | None = None,
        condition: Condition = FREE,
        accuracy: float = 0.0,
    ) -> Point:
        """Newton's method, across ``direction`` and to the condition; with neither, to the nearest solution.

        The tangent follows ``direction``. If a condition alone fixes the point, its test rises along it.
        """

    @abstractmethod
    def state(self, u: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def dwindling(self, point: Point) -> Dwindling:
        """Positive quantities that tend to 0 where this kind of solution ends, and their slopes."""

    def is_at_end(self, point: Point, quantity: Quantity) -> bool:
        """Whether a quantity that falls while the parameters stand still is truly on its way to 0."""
        return True

    def is_a_point(self, found: Findings) -> bool:
        """Whether this is an equilibrium that only passes for the kind of solution that is sought."""
        return False

    def remeshed(self, point: Point, step: float, accuracy: float) -> Point:
        """The same solution, in the form that suits the next step."""
        return point


@dataclass(eq=False, repr=False)
class Point:
    problem: Problem
    u: np.ndarray
    units: np.ndarray
    tangent: np.ndarray  # of length 1 in the units
    found: Findings
    condition: Condition = FREE  # of its curve. For a pair, its value is the turning here.
    orientation: float = 0.0  # it changes sign at a branch point, and not at a fold or a cusp
    normal: Any = None  # on a curve: the direction, among solutions, in which the test rises
    sizes: list[float] = field(default_factory=list)  # of each state, and then the amplitude
    slopes: list[float] = field(default_factory=list)  # of those, along the tangent
    legs: Any = None  # each one's growth, and each one's speed

    @property
    def z(self) -> np.ndarray:
        return self.u[-self.problem.frame.size :]

    @property
    def heading(self) -> np.ndarray:
        """The tangent's part in the frame."""
        return self.tangent[-self.problem.frame.size :]

    def reversed(self) -> Point:
        slopes = [-slope for slope in self.slopes]
        return replace(self, tangent=-self.tangent, orientation=-self.orientation, slopes=slopes)

    def distance_to(self, u: np.ndarray) -> float:
        offset = (u - self.u) / self.units
        return math.sqrt(offset.dot(offset))

    def ahead(self, length: float) -> Point:
        """The solution so far along the tangent."""
        return self.problem.correct(self.u + length * self.tangent, self.tangent, self.condition)


def axis_direction(u: np.ndarray, index: int, sign: float = 1.0) -> np.ndarray:
    direction = np.zeros(len(u))
    direction[index] = sign
    return direction


def hermite(a: Point, b: Point, share: Any, length: float) -> np.ndarray:
    """The cubic through a step of this length. A column of shares gives rows."""
    rise = share * share * (3 - 2 * share)
    bend = length * share * (1 - share)
    return a.u + rise * (b.u - a.u) + (bend * (1 - share)) * a.tangent - (bend * share) * b.tangent


def between(a: Point, b: Point, share: float) -> Point:
    """The solution part of the way along a step."""
    near = a if share < 0.5 else b
    return a.problem.correct(hermite(a, b, share, a.distance_to(b.u)), b.u - a.u, near.condition)


def locate(
    a: Point, b: Point, function: Callable[[Point], float], tolerance: float = _LOCATED
) -> tuple[Point, bool]:
    """A root within a step, and whether it is one rather than a jump.

    If Newton's method fails near it, as at a branch point, the best point so far is given.
    """
    shares = [0.0, 1.0]
    values = [function(a), function(b)]
    side = -1
    least, best = min((abs(values[0]), a), (abs(values[1]), b), key=lambda pair: pair[0])
    span = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    length = a.distance_to(b.u)
    share = math.inf
    for _ in range(_ROOT_ITERATIONS):
        fall = values[0] - values[1]
        secant = values[0] / fall if 0 < abs(fall) < math.inf else 0.5
        previous = share
        share = shares[0] + (secant if 0 <= secant <= 1 else 0.5) * (shares[1] - shares[0])
        if abs(share - previous) * length < tolerance:
            break
        try:
            point = between(a, b, share)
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
