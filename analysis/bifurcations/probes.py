"""Lines across a plane. Short ones beside a curve's landmarks find the curves that leave those."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from filippov.analysis.bifurcations.continuation import Lost, Point, axis_direction
from filippov.analysis.bifurcations.curves import FollowedCurve
from filippov.analysis.bifurcations.cycles import Cycle
from filippov.analysis.bifurcations.equilibria import Rest
from filippov.analysis.bifurcations.line import LineSearch, Start
from filippov.analysis.bifurcations.organising import Landmark
from filippov.analysis.bifurcations.seeds import Survey
from filippov.analysis.bifurcations.tolerances import VIOLATED
from filippov.analysis.bifurcations.walk import SEARCH

_MOST_DOUBLINGS = 2  # in a row, so the last curve is the doubling of period 4
DISTANCES = 0.012, 0.003, 0.0007  # in the frame: along a curve from its landmark, for each probe in turn
_NEAREST = 1e-4
_OF_THE_GAP = 0.4  # to the next landmark, if that is less
_REACH = 10.0  # of a probe to either side, times that distance
_OFF_THE_CURVE = 1e-3  # in the units
_SAMPLES = np.array([-1.0, -0.2, 0.2, 1.0])  # across the way past a curve's end, times that distance


@dataclass(eq=False)
class PlaneLine:
    search: LineSearch
    axis: int
    across: float
    taken: int = 0  # of its bifurcations, as starts of curves

    @classmethod
    def through(
        cls, survey: Survey, z: np.ndarray, axis: int, span: tuple[float, float] = (0.0, 1.0)
    ) -> PlaneLine:
        frame = survey.frame.line(axis, z[1 - axis], span)
        return cls(LineSearch(survey.dynamics, frame, SEARCH, _MOST_DOUBLINGS), axis, float(z[1 - axis]))

    def place(self, z: np.ndarray) -> np.ndarray:
        """In the plane."""
        return np.array([self.across, z[0]] if self.axis else [z[0], self.across])


def across_curve(survey: Survey, point: Point, laps: int, reach: float = 1.0) -> PlaneLine:
    """It starts from the solution beside the curve."""
    problem = point.problem
    assert isinstance(problem, Rest | Cycle)
    axis = int(np.abs(point.heading).argmin())
    line = PlaneLine.through(survey, point.z, axis, (point.z[axis] - reach, point.z[axis] + reach))
    problem = replace(problem, dynamics=line.search.dynamics, frame=line.search.frame)
    u = np.delete(point.u, -1 - axis)
    direction = axis_direction(u, -1)
    if point.orientation:  # which a curve of crossing branches lacks, as it does a normal
        direction = np.delete(
            point.normal - point.normal[-1 - axis] / point.tangent[-1 - axis] * point.tangent, -1 - axis
        )
    for sign in (1, -1):
        with suppress(Lost):
            first = problem.correct(u + sign * min(_OFF_THE_CURVE, reach / 10) * direction, direction)
            if first.found.least_limit > VIOLATED and 0 <= first.z[0] <= 1:
                line.search.add_start(Start(first, None, laps))
                break
    return line


def probes_of(survey: Survey, curve: FollowedCurve, landmark: Landmark, farthest: float) -> list[PlaneLine]:
    # One cycle's curves lead to the next without end, so each step along that way counts as a lap more.
    laps = curve.track.laps + (landmark.point.problem.is_cycle and not _meets_surface(landmark))
    lines = []
    stops = [*curve.extent, *(other.along for other in curve.landmarks if other is not landmark)]
    for side in (-1, 1):
        gaps = [gap for stop in stops if (gap := side * (stop - landmark.along)) > _NEAREST]
        with suppress(Lost, ValueError):
            distance = min(farthest, _OF_THE_GAP * min(gaps))
            point = curve.point_at(landmark.along + side * distance)
            lines.append(across_curve(survey, point, laps, _REACH * distance))
            if landmark.end and not landmark.kind:
                lines += _past_the_end(survey, landmark.point, landmark.point.z - point.z)
    return lines


def _meets_surface(landmark: Landmark) -> bool:
    """There the same cycle goes on with other events."""
    return bool(landmark.end) and np.abs(landmark.point.found.limits).min() < _NEAREST


def _past_the_end(survey: Survey, end: Point, way: np.ndarray) -> list[PlaneLine]:
    """There is no solution to start from, so orbits find what attracts there."""
    centre = end.z + way
    axis = int(np.abs(way).argmin())
    distance = float(np.linalg.norm(way))
    z = centre + np.outer(distance * _SAMPLES, np.arange(2) == axis)
    z = z[((z >= 0) & (z <= 1)).all(axis=1)]
    if not len(z):
        return []
    line = PlaneLine.through(
        survey, centre, axis, (centre[axis] - _REACH * distance, centre[axis] + _REACH * distance)
    )
    for seeds in survey.seeds_beside(z, np.tile(end.problem.state(end.u), (len(z), 1))):
        line.search.add_seeds(seed.along(axis) for seed in seeds)
    return [line]
