"""The equations of a delay model near a rest, on arrays that have one row a cell."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from filippov.analysis.geometry.evaluator import Evaluator
from filippov.analysis.orbits.equilibria.characteristic import leading_roots
from filippov.analysis.orbits.equilibria.linear_equation import LinearEquation
from filippov.analysis.orbits.equilibria.newton import CONVERGED, NEAR_ZERO
from filippov.analysis.orbits.equilibria.stability import CLEAR, IN_DOUBT, ROUNDING, TURNS
from filippov.engine.model.system import System, derivative


@dataclass(frozen=True)
class RestMode:
    """``knowns`` are the time and the parameters. A sliding surface has the side ``sides`` at weight 0."""

    sides: np.ndarray
    knowns: np.ndarray
    slots: np.ndarray  # in all cells: the weight of each surface, or -1

    @classmethod
    def sliding_on(cls, slides: np.ndarray, sides: np.ndarray, knowns: np.ndarray) -> RestMode:
        """Each of these surfaces has a weight of its own."""
        return cls(np.where(slides, 0.0, sides), knowns, np.where(slides, slides.cumsum() - 1, -1))

    def __getitem__(self, cells: np.ndarray) -> RestMode:
        return RestMode(self.sides[cells], self.knowns[cells], self.slots)

    @property
    def leads(self) -> list[int]:
        """The surface that stands for each weight."""
        slots = self.slots.tolist()
        return [slots.index(slot) for slot in range(max(slots, default=-1) + 1)]


class DelayedMotion:
    """A point is the states and then Filippov's weights."""

    def __init__(self, system: System) -> None:
        self.n = len(system.states)
        self.read = np.array([one.state for one in system.lagged], int)
        self.lag_of = np.array([one.lag for one in system.lagged], int)
        variables = (*system.states, *system.past_symbols)
        knowns = (system.time, *system.parameters)
        symbols = (*variables, *system.sides, *knowns)
        self._field, self._levels = (
            Evaluator(symbols, [e for row in rows for e in (row, *(derivative(row, y) for y in variables))])
            for rows in (system.field, [surface.level for surface in system.surfaces])
        )
        self._lags = Evaluator(knowns, (0, *system.lags))

    def linearised(
        self, points: np.ndarray, mode: RestMode, past: np.ndarray | None = None
    ) -> tuple[np.ndarray, LinearEquation]:
        """The field and the sliding surfaces' levels, and their slopes. By default nothing has moved."""
        n = self.n
        cells, size = points.shape
        variables = np.hstack([points[:, :n], points[:, self.read] if past is None else past]).T
        weights = points[:, n:]
        rows = np.zeros((cells, size, 1 + len(variables)))
        terms = np.zeros((cells, 2 + self.lag_of.max(initial=-1), size, size))
        for corner in itertools.product((False, True), repeat=size - n):
            sides = np.where(np.array([*corner, False])[mode.slots], 1 - mode.sides, mode.sides)
            field = self._field(variables, sides.T, mode.knowns.T).T.reshape(cells, n, -1)
            shares = np.where(corner, weights, 1 - weights)
            rows[:, :n] += shares.prod(axis=1)[:, None, None] * field
            for slot, is_on in enumerate(corner):
                others = np.delete(shares, slot, axis=1).prod(axis=1)[:, None]
                terms[:, 0, :n, n + slot] += (others if is_on else -others) * field[..., 0]
        if size > n:
            rows[:, n:] = self.levels(variables, mode)[:, mode.leads]
        terms[:, 0, :, :n] = rows[..., 1 : 1 + n]
        for place, (state, lag) in enumerate(zip(self.read, self.lag_of, strict=True)):
            terms[:, 1 + lag, :, state] += rows[..., 1 + n + place]
        lags = self._lags(mode.knowns.T).T[:, : terms.shape[1]]
        return rows[..., 0], LinearEquation(terms, lags, n)

    def levels(self, variables: np.ndarray, mode: RestMode) -> np.ndarray:
        """Each surface's level and then its slopes, given the states and the lagged values as columns."""
        rows = self._levels(variables, mode.sides.T, mode.knowns.T).T
        return rows.reshape(len(rows), len(mode.slots), 1 + len(variables))

    def roots(
        self, points: np.ndarray, mode: RestMode, scales: np.ndarray, count: int, floor: float = -np.inf
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As ``leading_roots``, with 0 for a real part that is rounding, by the rule for eigenvalues."""
        roots, is_resolved, is_decided, rates = leading_roots(self.linearised(points, mode)[1], count, floor)
        sizes = np.abs(roots.real)
        rates = np.maximum(rates[:, None], np.where(np.isfinite(roots), np.abs(roots), 0.0))
        is_neutral = sizes <= IN_DOUBT * rates
        doubted = np.flatnonzero((is_neutral & (sizes > ROUNDING * rates)).any(axis=1))
        if doubted.size:  # a slow rate is the same beside the point, and the remnant of a cancellation is not
            beside = points[doubted]
            states = beside[:, : self.n]
            reach = np.minimum(scales[doubted], np.abs(states) / NEAR_ZERO)
            states += CONVERGED * np.cos(np.arange(self.n)) * reach
            moved = leading_roots(self.linearised(beside, mode[doubted])[1], count, floor).roots
            least = np.maximum(CLEAR * np.abs(moved.real - roots[doubted].real), ROUNDING * rates[doubted])
            is_neutral[doubted] &= ~(sizes[doubted] > least)
        roots.real[is_neutral] = 0.0
        roots.imag[np.abs(roots.imag) <= TURNS * sizes] = 0.0
        return roots, is_resolved, is_decided
