"""Judges the cells in which some forcing has no effect on a model that is without it."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator

import numpy as np

from filippov.analysis.carryover import Carryover
from filippov.analysis.drift.model import (
    ReducedModel,
    vanishing_amplitudes,
    with_time_stopped,
    without_idle_forcing,
)
from filippov.analysis.drift.rows import Rows, has_attractor, variables_of
from filippov.analysis.orbit_solver import Columns, OrbitSolver
from filippov.analysis.settings import Analysis
from filippov.analysis.stop_flag import StopFlag
from filippov.analysis.variables import Attractor
from filippov.engine.inputs import Inputs
from filippov.engine.model import Model
from filippov.engine.settings import Solver

_CYCLES = (Attractor.cycle, Attractor.sliding_cycle)
# Shares of a state's range and of its size, by which the extremes of a torus's loose run may be off.
_SAME_RANGE, _SAME_VALUE = 1e-3, 1e-6


class IdleSolver(OrbitSolver):
    """Outputs and switches that read the idle forcing still get their values from the forced orbit."""

    def __init__(
        self,
        inputs: Inputs,
        solver: Solver,
        analysis: Analysis,
        runs_a_cell: int = 1,
        run_length: float = 1.0,
    ) -> None:
        super().__init__(inputs, solver, analysis, runs_a_cell, run_length)
        self._quiet: dict[ReducedModel, OrbitSolver] = {}
        self._making = threading.Lock()

    def solve(
        self,
        columns: Columns,
        count: int,
        stop: StopFlag | None = None,
        carryover: Carryover | None = None,
        finishes: bool = False,
    ) -> Rows:
        if self.analysis.measure == "final":
            return super().solve(columns, count, stop, carryover, finishes)
        with self._making:
            zeros = vanishing_amplitudes(self.model, {**self._inputs.parameters, **columns}, count)
        if zeros is None:
            return super().solve(columns, count, stop, carryover, finishes)
        groups, first = list(self._groups(zeros, without_idle_forcing)), self.model.states[0]
        starts = np.full(count, columns.get(first, self._inputs.initial.get(first, math.nan)), float)
        for model, cells in groups:
            if not model.reduction.timed:
                starts[cells] = math.inf  # so the forced orbit, of which nothing is needed, ends at once
        rows = super().solve({**columns, first: starts}, count, stop, carryover, finishes)
        is_doubtful = _may_be_unforced(rows)
        for model, cells in groups:
            is_doubtful[cells] = False
            if (cells := cells[rows["attractor"][cells] != Attractor.not_run]).size:
                own, timed = {name: values[cells] for name, values in columns.items()}, model.reduction.timed
                found = self._solver(model).solve(own, len(cells), stop, None, finishes or bool(timed))
                for name in variables_of(model, timed) & rows.keys():
                    found[name] = np.where(has_attractor(found), rows[name][cells].T, np.nan).T
                for name, values in rows.items():
                    values[cells] = found[name]
        if is_doubtful.any():
            self._try_unforced(columns, rows, np.flatnonzero(is_doubtful), stop)
        return rows

    def _try_unforced(
        self, columns: Columns, rows: Rows, doubtful: np.ndarray, stop: StopFlag | None
    ) -> None:
        """Go on with time stopped. A cycle that fills the same ranges and feels nothing is the attractor."""
        states, never = self.model.states, np.zeros(len(rows["attractor"]))
        is_extinct = np.stack([rows.get(f"{name}_extinct", never)[doubtful] == 1 for name in states], axis=1)
        for model, places in self._groups(is_extinct, with_time_stopped):
            cells = doubtful[places]
            own = {name: values[cells] for name, values in columns.items()}
            own |= {name: rows[f"{name}_final"][cells] for name in states}
            found = self._solver(model).solve(own, len(cells), stop, None, True)
            rows["attractor"][cells[found["attractor"] == Attractor.not_run]] = Attractor.not_run
            is_same = np.isin(found["attractor"], _CYCLES) & (found["__effect_max"] == 0)
            for name in states:
                low, high = found[f"{name}_min"], found[f"{name}_max"]
                gap = np.abs(rows[f"{name}_min"][cells] - low) + np.abs(rows[f"{name}_max"][cells] - high)
                is_same &= gap <= _SAME_RANGE * (high - low) + _SAME_VALUE * np.abs(high)
            forced = {"t_decided", "__span", *variables_of(model, model.reduction.timed)}
            if model.variant.extinct:  # how fast they die out depends on the seasons
                forced |= {"lyapunov", "lyapunov_error"}
            for name in rows.keys() - forced:
                rows[name][cells[is_same]] = found[name][is_same]

    def _groups(
        self, flags: np.ndarray, make: Callable[[Model, np.ndarray], ReducedModel | None]
    ) -> Iterator[tuple[ReducedModel, np.ndarray]]:
        """Each model that some rows of flags call for, and those rows."""
        for pattern in (np.zeros(flags.shape[1], bool), *np.unique(flags[flags.any(axis=1)], axis=0)):
            if (cells := np.flatnonzero((flags == pattern).all(axis=1))).size:
                with self._making:
                    model = make(self.model, pattern)
                if model:
                    yield model, cells

    def _solver(self, model: ReducedModel) -> OrbitSolver:
        with self._making:
            if model not in self._quiet:
                parameters = {name: self._inputs.parameters[name] for name in model.original.parameters}
                inputs = Inputs(model, parameters, self._inputs.initial)
                self._quiet[model] = OrbitSolver(inputs, self.solver, self.analysis, 1, self.run_length)
        return self._quiet[model]


def _may_be_unforced(rows: Rows) -> np.ndarray:
    """An unforced cycle passes for a torus, or for a neutral cycle if its period suits the forcing's."""
    is_neutral = np.isin(rows["attractor"], _CYCLES) & (rows["lyapunov"][:, 0] >= -rows["lyapunov_error"])
    return is_neutral | (rows["attractor"] == Attractor.quasiperiodic)
