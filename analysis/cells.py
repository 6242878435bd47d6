"""Computes cells: from columns of inputs to arrays of result variables."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from filippov.analysis.carryover import Carryover
from filippov.analysis.coexistence import coexistence_variables, group_attractors, starting_points
from filippov.analysis.drift.idle import IdleSolver
from filippov.analysis.drift.model import reduced_model
from filippov.analysis.drift.solver import DriftSolver
from filippov.analysis.orbit_solver import Columns, OrbitSolver
from filippov.analysis.settings import Analysis
from filippov.analysis.stop_flag import ABORT, StopFlag
from filippov.analysis.variables import Variable, drift_variables, hidden_variables, orbit_variables
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs
from filippov.engine.model import Model
from filippov.engine.settings import Solver

_MAKING = threading.Lock()


class CellSolver:
    """A model with all its settings. Nothing is compiled until it is needed. Threads may share it."""

    def __init__(
        self,
        model: Model,
        solver: Solver,
        analysis: Analysis,
        parameters: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
    ) -> None:
        self.model, self.solver, self.analysis = model, solver, analysis
        self.run_length = 1.0  # see Settings.length; set it before anything is computed
        self._inputs = Inputs(model, parameters, initial)
        self._made: OrbitSolver | DriftSolver | None = None
        self._reduced = None if analysis.measure == "final" else reduced_model(model)
        drifting = self._reduced.drifting if self._reduced else ()
        self._orbit_variables = tuple(
            v for v in orbit_variables(model, analysis) if not v.name.startswith("__")
        )
        self._orbit_variables += drift_variables(model, drifting)
        self.hidden = [] if analysis.measure == "final" else hidden_variables(model, drifting)
        self.variables: tuple[Variable, ...] = self._orbit_variables
        self._starts = [] if analysis.starts is None else starting_points(model, analysis)
        if self._starts:
            if analysis.measure == "final":
                raise InputError('starts: measure = "final" takes one start; scan the initial value instead')
            self.variables += coexistence_variables(self._orbit_variables, len(self._starts))
        if analysis.geometry:
            from filippov.analysis.geometry import geometry_variables

            self.variables += geometry_variables(model)

    @property
    def _orbits(self) -> OrbitSolver | DriftSolver:
        kind = DriftSolver if self._reduced else IdleSolver
        with _MAKING:
            self._made = self._made or kind(
                self._inputs, self.solver, self.analysis, len(self._starts) or 1, self.run_length
            )
        return self._made

    def compile(self) -> None:
        self._orbits.compile()

    def solve_orbits(
        self, columns: Columns, count: int, stop: StopFlag | None = None, carryover: Carryover | None = None
    ) -> dict[str, np.ndarray]:
        """From one start each, with the variables that no result stores."""
        return self._orbits.solve(columns, count, stop, carryover)

    def solve(
        self, columns: Columns, stop: StopFlag | None = None, carryover: Carryover | None = None
    ) -> dict[str, np.ndarray]:
        """One row for each cell. ``columns`` gives parameters and initial values by name.

        With no columns there is one cell. Cells that ``stop`` stops are left not run, and so
        are those that stay under way in ``carryover``.
        """
        count = len(next(iter(columns.values()))) if columns else 1
        if self._starts:
            found = self._solve_from_all_starts(columns, count, stop, carryover)
        else:
            orbits = self.solve_orbits(columns, count, stop, carryover)
            found = {variable.name: orbits[variable.name] for variable in self._orbit_variables}
        if self.analysis.geometry:
            verdicts = found[self.variables[0].name]
            if stop and stop.request[0] == ABORT:  # geometry cannot be stopped once begun
                verdicts[:] = 0
            found |= self._geometry(columns, verdicts != 0)
        return found

    def _solve_from_all_starts(
        self, columns: Columns, count: int, stop: StopFlag | None, carryover: Carryover | None
    ) -> dict[str, np.ndarray]:
        """An axis over an initial value takes the place of each start's own."""
        starts, unset = self._starts, self._inputs.initial
        names = dict.fromkeys(name for start in starts for name in start)
        repeated = {
            name: np.tile([start.get(name, unset.get(name, math.nan)) for start in starts], count)
            for name in names
        } | {name: np.repeat(values, len(starts)) for name, values in columns.items()}
        orbits = self.solve_orbits(repeated, count * len(starts), stop, carryover)
        runs = {
            name: values.reshape(count, len(starts), *values.shape[1:]) for name, values in orbits.items()
        }
        return group_attractors(self.model, self._orbit_variables, runs)

    def _geometry(self, columns: Columns, has_run: np.ndarray) -> dict[str, np.ndarray]:
        from filippov.analysis.geometry import geometry_cells, geometry_variables

        parameters = np.empty((len(has_run), len(self._inputs.parameters)))
        for place, (name, value) in enumerate(self._inputs.parameters.items()):
            parameters[:, place] = columns.get(name, value)
        found = {
            variable.name: np.full((len(has_run), *variable.shape), variable.fill, variable.dtype)
            for variable in geometry_variables(self.model)
        }
        if has_run.any():
            for name, values in geometry_cells(self.model, parameters[has_run]).items():
                found[name][has_run] = values
        return found
