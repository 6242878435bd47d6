"""The points of codimension two within one step along a curve.

Their test functions are those of Kuznetsov, Elements of Applied Bifurcation Theory, sections 10.3 and 10.4.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from filippov.analysis.bifurcations import stability
from filippov.analysis.bifurcations.continuation import Lost, Point, between, locate
from filippov.analysis.bifurcations.hopf import lyapunov_coefficient

_RESONANCES = {"1:3": -0.5, "1:4": 0.0}  # by the cosine of the multipliers' angle
_CLEAR = 0.01  # share of a step: so far from a pole of the Lyapunov coefficient, it has its sign
_LOCATED = 1e-9  # in the units
_ROUGHLY = 1e-4  # for a point that has no name
_STOPS = 1e-3  # share of its speed in the frame; a curve that keeps more only takes a sharp turn
_SEPARATE = 1e-6  # share of the Jacobian, or a multiplier's logarithm, above which a value is not neutral


@dataclass(eq=False)
class Landmark:
    """A place on a curve that other curves may leave. Not all have a name."""

    kind: str
    point: Point
    detail: str = ""
    end: str = ""  # why the curve ends here, if it does
    along: float = 0.0  # the length of the curve in the frame from its first point, with a sign


@lru_cache(maxsize=8)
def coefficient_at(point: Point) -> float:
    """On a curve of Hopf points. It is 0 where its sign is in doubt."""
    value, error = lyapunov_coefficient(point, point.condition.value)
    return value if abs(value) > error else 0.0


def real_pair(a: Point, b: Point) -> Landmark | None:
    """Where the neutral pair turns real, which ends a curve of Hopf points or tori."""
    turning = b.condition.value
    if not b.problem.is_cycle:
        if turning > 0:
            return None
        return Landmark(
            "bogdanov_takens", _root(a, b, lambda p: p.condition.value * abs(p.condition.value))[0]
        )
    if abs(turning) < 1:
        return None
    point = _root(a, b, lambda point: point.condition.value - np.sign(turning))[0]
    return Landmark("resonance", point, "1:1" if turning > 0 else "1:2")


def turn_back(a: Point, b: Point) -> Point | None:
    """Where the curve stops in the frame and goes back: at a cusp, or to run back over itself.

    In that case it crosses another solution of its equations, so its orientation changes.
    """
    if a.heading.dot(b.heading) >= 0:
        return None
    point = _root(a, b, lambda point: point.heading.dot(a.heading))[0]
    stops = math.hypot(*point.heading) < _STOPS * max(math.hypot(*a.heading), math.hypot(*b.heading))
    return point if stops or a.orientation != b.orientation else None


def landmarks_within(a: Point, b: Point, critical: int, is_pair: bool) -> list[Landmark]:
    """``critical`` values of the spectrum are neutral all along."""
    found = list(_further_crossings(a, b, critical, is_pair and not a.problem.is_cycle))
    if is_pair and a.problem.is_cycle:
        for ratio, cosine in _RESONANCES.items():
            if (a.condition.value - cosine) * (b.condition.value - cosine) < 0:
                point = _root(a, b, lambda point: point.condition.value - cosine)[0]  # noqa: B023
                found.append(Landmark("resonance", point, ratio))
    elif is_pair:
        found += _bautin_points(a, b, [landmark.point for landmark in found])
    return found


def _root(a: Point, b: Point, function: Callable[[Point], float]) -> tuple[Point, bool]:
    return locate(a, b, function, _LOCATED)


def _further_crossings(a: Point, b: Point, critical: int, is_hopf: bool) -> Iterator[Landmark]:
    first = stability.others(a, critical)
    second = stability.others(b, critical)
    noise = _SEPARATE * (1.0 if a.problem.is_cycle else a.found.rate)
    for index in stability.crossings(first, second, [noise] * len(first)):

        def further(point: Point, index: int = index) -> complex:
            return stability.others(point, critical)[index]

        point, is_root = locate(a, b, lambda point: further(point).real, _LOCATED if is_hopf else _ROUGHLY)
        kind = ""
        if is_hopf and is_root:  # there the critical values cannot be told from this one by their real parts
            neutral = sorted(point.found.spectrum, key=lambda value: abs(value.real))[:3]
            has_zero = any(stability.crossing_type(value, False) == "zero" for value in neutral)
            kind = "zero_hopf" if has_zero else "hopf_hopf"
        yield Landmark(kind, point)


def _bautin_points(a: Point, b: Point, poles: list[Point]) -> list[Landmark]:
    """The coefficient may also change its sign through infinity, where more than the pair is neutral."""
    length = a.distance_to(b.u)
    shares = sorted(a.distance_to(point.u) / length for point in poles)
    found = []
    for low, high in pairwise([-_CLEAR, *shares, 1 + _CLEAR]):
        with suppress(Lost):
            first = a if low < 0 else between(a, b, low + _CLEAR)
            last = b if high > 1 else between(a, b, high - _CLEAR)
            if high - low > 2 * _CLEAR and coefficient_at(first) * coefficient_at(last) < 0:
                point, is_root = _root(first, last, lambda p: lyapunov_coefficient(p, p.condition.value)[0])
                found += [Landmark("bautin", point)] if is_root else []
    return found
