"""The problems that the compiled corrector solves: what it is told of them, and the points that come back."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from filippov.analysis.bifurcations.continuation import FREE, Condition, Dwindling, Findings, Point, Problem
from filippov.analysis.bifurcations.corrector import newton
from filippov.analysis.bifurcations.corrector.records import (
    AGREES,
    ORIENTATION,
    PAIR,
    PERIOD,
    RATE,
    SPECTRUM,
    UNKNOWNS,
    Criterion,
    Formulation,
)
from filippov.analysis.bifurcations.crossings import branch_point
from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.engine.lanes import Memory

_OF_EIGENVALUE = 1e-10  # share of itself within which a real part is rounding
_OF_JACOBIAN = 1e-15  # and of the greatest
_OF_MULTIPLIER = 1e-8  # in its logarithm


class CompiledProblem(Problem):
    dynamics: Dynamics
    absent: np.ndarray  # the positive states that are held at 0

    @property
    @abstractmethod
    def kind(self) -> str: ...

    @abstractmethod
    def _formulate(self, form: Memory) -> int:
        """Set the fields that are its own. Returns the length of the findings that follow the limits."""

    @cached_property
    def _form(self) -> tuple[Memory, int, int, int, int]:
        """With its counts of legs, of the spectrum, of limits, and of a point's numbers."""
        dynamics = self.dynamics
        form = Memory(Formulation)
        form.is_cycle = self.is_cycle
        form.axis_count = self.frame.size
        form.axes, form.parameters = self.frame.tables
        form.scale = dynamics.scale
        form.t_start = dynamics.t_start
        form.absent = self.absent.astype(np.int64)
        form.row_length = SPECTRUM + 2 * dynamics.n + 3 * dynamics.observed + self._formulate(form)
        form.row_length += form.limit_count
        length = UNKNOWNS + 4 * form.unknowns + 2 * (dynamics.n + 1 + form.leg_count) + form.row_length
        return form, int(form.leg_count), int(form.spectrum_count), int(form.limit_count), int(length)

    def correct(
        self,
        u: np.ndarray,
        direction: np.ndarray | None = None,
        condition: Condition = FREE,
        accuracy: float = 0.0,
    ) -> Point:
        if condition.criterion == Criterion.cross:
            point = branch_point(self, u, direction)[0]
            point.condition = condition
            return point
        out = np.empty(self._form[-1])
        across = u if direction is None else direction
        self.dynamics.call(
            newton.correct, self._form[0], u, across, direction is not None, *condition, accuracy, out
        )
        if self.frame.size == 1:
            condition = FREE
        elif condition.criterion == Criterion.pair:
            condition = Condition(Criterion.pair, 0, float(out[PAIR]))
        return self._point(out, len(u), condition)

    def point_at(self, u: np.ndarray, tangent: np.ndarray) -> Point:
        """For a solution that has been found in another way."""
        out = np.empty(self._form[-1])
        self.dynamics.call(newton.describe, self._form[0], u, tangent, out)
        return self._point(out, len(u), FREE)

    def linearise(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F and its Jacobian."""
        residual = np.empty(len(u) - self.frame.size)
        transposed = np.empty((len(u), len(residual)))
        self.dynamics.call(newton.linearise, self._form[0], u, residual, transposed)
        return residual, transposed.T

    def units(self, u: np.ndarray) -> np.ndarray:
        units = np.empty(len(u))
        self.dynamics.call(newton.find_units, self._form[0], u, units)
        return units

    @cached_property
    def _present(self) -> list[int]:
        return np.flatnonzero(self.dynamics.positive & ~self.absent).tolist()

    def _dwindling_states(self, point: Point) -> Dwindling:
        """Each positive one, and the reciprocal of the greatest."""
        sizes = point.sizes
        found: Dwindling = [(("state", i), sizes[i], point.slopes[i]) for i in self._present]
        greatest = max(sizes[:-1], key=abs)
        bound = 1 / (1 + abs(greatest))
        slope = point.slopes[sizes.index(greatest)] * bound * bound
        return [*found, (("bound", 0), bound, -slope if greatest > 0 else slope)]

    def _point(self, out: np.ndarray, count: int, condition: Condition) -> Point:
        n = self.dynamics.n
        first = UNKNOWNS + 4 * count
        u, units, tangent, normal = out[UNKNOWNS:first].reshape(4, count)
        legs = first + 2 * (n + 1)
        last = legs + 2 * self._form[1]
        sizes = out[first:legs].tolist()
        found = self._findings(out[last:])
        orientation = out[ORIENTATION]
        return Point(
            self,
            u,
            units,
            tangent,
            found,
            condition,
            orientation,
            normal,
            sizes[: n + 1],
            sizes[n + 1 :],
            out[legs:last],
        )

    def _findings(self, row: np.ndarray) -> Findings:
        dynamics = self.dynamics
        _, legs, count, limits, _ = self._form
        first = SPECTRUM + 2 * dynamics.n
        last = first + 3 * dynamics.observed
        head = row[:SPECTRUM].tolist()
        spectrum = row[SPECTRUM : SPECTRUM + 2 * count].view(complex).tolist()
        ranges = row[first:last].reshape(3, -1)
        found = Findings(
            spectrum, [], row[last : last + limits], ranges, head[PERIOD], head[AGREES] > 0, head[RATE]
        )
        if self.is_cycle:
            found.noise = [_OF_MULTIPLIER] * count
            found.rebounds = row[last + limits : last + limits + legs]
            found.clearances = row[last + limits + legs :]
            dynamics.note_decay(found.rate)
        else:
            least = _OF_JACOBIAN * max(map(abs, spectrum), default=0.0)
            found.noise = [_OF_EIGENVALUE * abs(value) + least for value in spectrum]
        return found
