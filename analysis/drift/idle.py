"""Judges the cells in which some forcing has no effect on a model that is without it."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator

import numpy as np

from filippov.analysis.carryover import Carryover
from filippov.analysis.drift.model import (
    ReducedModel,
    vanishing_amplitudes,
    without_idle_forcing,
)
from filippov.analysis.drift.rows import Rows, has_attractor, variables_of
from filippov.analysis.orbit_solver import Columns, OrbitSolver
from filippov.analysis.settings import Analysis
from filippov.analysis.stop_flag import StopFlag
from filippov.analysis.variables import Attractor
from filippov.engine.inputs import Inputs
from filippov.engine.settings import Solver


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
        groups, first = list(self._groups(zeros)), self.model.states[0]
        starts = np.full(count, columns.get(first, self._inputs.initial.get(first, math.nan)), float)
        for model, cells in groups:
            if not model.reduction.timed:
                starts[cells] = math.inf  # so the forced orbit, of which nothing is needed, ends at once
        rows = super().solve({**columns, first: starts}, count, stop, carryover, finishes)
        for model, cells in groups:
            if (cells := cells[rows["attractor"][cells] != Attractor.not_run]).size:
                own, timed = {name: values[cells] for name, values in columns.items()}, model.reduction.timed
                found = self._solver(model).solve(own, len(cells), stop, None, finishes or bool(timed))
                for name in variables_of(model, timed) & rows.keys():
                    found[name] = np.where(has_attractor(found), rows[name][cells].T, np.nan).T
                for name, values in rows.items():
                    values[cells] = found[name]
        return rows

    def _groups(self, flags: np.ndarray) -> Iterator[tuple[ReducedModel, np.ndarray]]:
        """Each model that some rows of flags call for, and those rows."""
        for pattern in (np.zeros(flags.shape[1], bool), *np.unique(flags[flags.any(axis=1)], axis=0)):
            if (cells := np.flatnonzero((flags == pattern).all(axis=1))).size:
                with self._making:
                    model = without_idle_forcing(self.model, pattern)
                if model:
                    yield model, cells

    def _solver(self, model: ReducedModel) -> OrbitSolver:
        with self._making:
            if model not in self._quiet:
                parameters = {name: self._inputs.parameters[name] for name in model.original.parameters}
                inputs = Inputs(model, parameters, self._inputs.initial)
                self._quiet[model] = OrbitSolver(inputs, self.solver, self.analysis, 1, self.run_length)
        return self._quiet[model]
