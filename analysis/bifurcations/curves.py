"""One bifurcation, followed across the plane on its own defining equations.

These are minimally augmented systems (Kuznetsov, Elements of Applied Bifurcation Theory, section 10.3). They
are singular at most points of codimension two.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from filippov.analysis.bifurcations import stability
from filippov.analysis.bifurcations.branches import Track
from filippov.analysis.bifurcations.connections import LongPeriod, lies_on_loop
from filippov.analysis.bifurcations.continuation import (
    Corrector,
    Findings,
    Lost,
    Point,
    Problem,
    Test,
    axis_direction,
    between,
    correct,
    locate,
)
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.endings import REASONS, Special, name_of_rest_limit
from filippov.analysis.bifurcations.equilibria import Rest, rests_at
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.itineraries import name_of_limit
from filippov.analysis.bifurcations.offshoots import correct_branch_point
from filippov.analysis.bifurcations.walk import End, Walk

_TOGETHER = 1e-7  # limits that are this near to 0 at the first point are 0 all along the curve
_FEWEST_STEPS_OF_A_LOOP = 6
_ON_CHORD = 0.05  # share of a step
_OVERLAP = 4  # steps in a row along a known curve, after which this is that curve
_BISECTIONS = 12
_CRITICAL = {"pair": 2, "zero": 1, "flip": 1, "cross": 1, "loop": 1}  # neutral values of the spectrum

IsKnown = Callable[[str, np.ndarray, float], bool]


def _corrector(special: Special) -> Corrector:
    if special.defined_by == "cross":
        return correct_branch_point
    if special.defined_by == "period":
        return LongPeriod(special.point.found.period)

    def at_limit(found: Findings) -> float:
        return found.limits[special.limit]

    crossing = "zero" if special.defined_by == "loop" else special.defined_by
    is_cycle = special.point.problem.is_cycle
    test: Test = at_limit if crossing == "limit" else stability.test_function(crossing, is_cycle)

    def corrector(problem: Problem, u: np.ndarray, direction: np.ndarray) -> Point:
        return correct(problem, u, direction, test)

    return corrector


def _name_of(point: Point, limit: int) -> str | None:
    return (name_of_limit if point.problem.is_cycle else name_of_rest_limit)(point, limit)


def _reason(point: Point, end: End) -> str:
    if end.cause == "limit":
        name = _name_of(point, end.index)
        return f"it meets {name}" if name else "its events change"
    if end.cause == "frequency":
        return "it meets infinite_period"
    return REASONS.get(end.cause) or f"lost: {end.detail}"


def _last_of_its_kind(special: Special, a: Point, b: Point, corrector: Corrector) -> tuple[Point, str] | None:
    """Where within a step the defining equations cease to mean this bifurcation, and why."""
    problem = b.problem
    if special.defined_by == "pair" and stability.turning(b.found, problem.is_cycle) < 0:
        point = locate(a, b, lambda point: stability.turning(point.found, problem.is_cycle), corrector)[0]
        return point, "a strong resonance" if problem.is_cycle else "a Bogdanov-Takens point"
    if special.defined_by == "limit" and (name := _name_of(b, special.limit)) != special.kind:
        last = _last_where(lambda point: _name_of(point, special.limit) == special.kind, a, b, corrector)
        return last, f"it turns into {name}" if name else "it is no bifurcation beyond"
    if special.defined_by == "loop" and not lies_on_loop(b):
        return _last_where(lies_on_loop, a, b, corrector), "the fold leaves the cycle"
    return None


def _last_where(holds: Callable[[Point], bool], a: Point, b: Point, corrector: Corrector) -> Point:
    low = 0.0
    high = 1.0
    last = a
    with suppress(Lost):
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if holds(point := between(a, b, middle, corrector)):
                low = middle
                last = point
            else:
                high = middle
    return last


def _is_stable(special: Special, point: Point) -> bool:
    """Of the equilibria that meet at a boundary, one is enough."""
    problem = point.problem
    if special.kind == "boundary_equilibrium" and isinstance(problem, Rest) and not _attracts(special, point):
        others = rests_at(problem.dynamics, problem.frame, point.z, problem.state(point.u))
        return any(_attracts(special, other) for other in others)
    return _attracts(special, point)


def _attracts(special: Special, point: Point) -> bool:
    problem = point.problem
    is_fused = special.kind == "pseudo_hopf" and special.defined_by == "limit"
    if isinstance(problem, Rest) and problem.repels and not is_fused:
        return False
    return stability.others_are_stable(point.found, _CRITICAL.get(special.defined_by, int(is_fused)))


def _closes(first: Point, a: Point, b: Point) -> bool:
    """Whether a step passes the curve's first point again."""
    chord = b.z - a.z
    share = (first.z - a.z) @ chord / (chord @ chord)
    miss = np.linalg.norm(a.z + share * chord - first.z)
    return bool(0 <= share <= 1 and miss < _ON_CHORD * np.linalg.norm(chord))


def _extend(track: Track, special: Special, first: Point, is_known: IsKnown, last_work: float) -> None:
    assert isinstance(first.problem, Rest | Cycle)
    corrector = _corrector(special)
    is_spent = first.problem.dynamics.allowance(last_work)
    free = np.abs(first.found.limits) < _TOGETHER if special.defined_by == "limit" else None
    walk = Walk(first, corrector, free=free, is_spent=is_spent)
    overlap = 0
    for count, (a, b) in enumerate(walk):
        if last := _last_of_its_kind(special, a, b, corrector):
            track.add(last[0], track.stable[-1])
            track.ends[1] = last[1]
            return
        if isinstance(corrector, LongPeriod):
            if not (longer := corrector.lengthened(b)):
                track.ends[1] = "its saddle becomes too slow"
                return
            b = walk.point = longer
        if count >= _FEWEST_STEPS_OF_A_LOOP and _closes(first, a, b):
            track.add(first, track.stable[-1])
            track.ends[1] = "itself"
            return
        track.add(b, track.stable[-1] if walk.end.cause == "limit" else _is_stable(special, b))
        overlap = overlap + 1 if is_known(special.kind, b.z, b.found.period) else 0
        if overlap == _OVERLAP:
            del track.points[1 - _OVERLAP :], track.stable[1 - _OVERLAP :]
            track.ends[1] = "another curve"
            return
    track.ends[1] = _reason(walk.point, walk.end)


def follow_curve(
    special: Special, frame: Frame, z: np.ndarray, axis: int, is_known: IsKnown, last_work: float
) -> Track:
    """From a bifurcation that was found at ``z`` on a line along ``axis``."""
    problem = special.point.problem
    corrector = _corrector(special)
    assert isinstance(problem, Rest | Cycle)
    u = np.append(special.point.u[:-1], z)
    first = corrector(replace(problem, frame=frame), u, axis_direction(u, -1 - axis))
    track = Track(special.kind, [first], [_is_stable(special, first)])
    _extend(track, special, first.reversed(), is_known, last_work)
    track.turn_round()
    if track.ends[0] == "itself" and len(track.points) > 1 and (track.points[0].z == first.z).all():
        track.ends[1] = "itself"
    else:
        _extend(track, special, first, is_known, last_work)
    return track
