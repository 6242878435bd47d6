"""Computes cells: from columns of inputs to arrays of result variables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from filippov.analysis.cells.carryover import Carryover, Control
from filippov.analysis.cells.pipeline import Pipeline
from filippov.analysis.cells.sweeps import sweep_lines
from filippov.analysis.coexistence import coexistence_variables, group_attractors, starting_points
from filippov.analysis.measures import measure_of
from filippov.analysis.measures.attractor import SUBHARMONIC, Attractors
from filippov.analysis.measures.sections import choose_section
from filippov.analysis.reduction.idle_forcing import is_forced
from filippov.analysis.reduction.shifts import drift_variables, unshifted
from filippov.analysis.rows import Cells, Columns, Rows, Verdicts
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Variable
from filippov.engine.driver.stop_flag import ABORT, StopFlag
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs
from filippov.engine.model import Model
from filippov.engine.model.with_vectors import check_vectors
from filippov.engine.settings import Solver, check_method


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
        check_method(model, solver)
        self.model = model
        self.analysis = analysis
        section = None if analysis.section is None else choose_section(model, analysis.section)
        self.measure = measure = Attractors(analysis, section) if section else measure_of(analysis)
        inputs = Inputs(model, parameters, initial)
        self._common = inputs.parameters | inputs.initial
        self._pipeline = Pipeline(section.model if section else model, solver, measure)
        of_orbits = measure.variables(model)
        if measure.is_long_run:
            of_orbits += drift_variables(model)
            if not is_forced(unshifted(model).model):
                of_orbits = tuple(variable for variable in of_orbits if variable != SUBHARMONIC)
                if section and not section.name:
                    raise InputError(f'section = "forcing" needs periodic forcing, and {model.name} has none')
        shown: dict[str, Variable] = {}
        self.hidden = []
        for variable in of_orbits:
            if variable.name in shown or variable.is_hidden_by(model):
                self.hidden.append(variable.name)
            else:
                shown[variable.name] = self._with_fewer_exponents(variable)
        self.variables = self._of_orbits = tuple(shown.values())
        self._starts = [] if analysis.starts is None else starting_points(model, analysis)
        if self._starts:
            self.variables += coexistence_variables(self._of_orbits, len(self._starts))
        if analysis.geometry:
            from filippov.analysis.geometry import geometry_variables

            self.variables += geometry_variables(model)

    def _with_fewer_exponents(self, variable: Variable) -> Variable:
        count = self.analysis.exponents
        if variable.name == "lyapunov" and self.model.has_delays:
            check_vectors(unshifted(self.model).model, self.analysis.delayed_exponents)
            return replace(variable, dims=(("exponent", self.analysis.delayed_exponents),))
        if variable.name != "lyapunov" or count is None:
            return variable
        if count > variable.shape[0]:
            raise InputError(f"exponents: {self.model.name} has only {variable.shape[0]}, one for each state")
        return replace(variable, dims=(("exponent", count),))

    def compile(self) -> None:
        self._pipeline.compile(Cells(0, {}, self._common))

    def solve_orbits(self, columns: Columns, count: int) -> Rows:
        """From one start each."""
        return self._pipeline.solve(Cells(count, columns, self._common))

    def solve(
        self, columns: Columns, stop: StopFlag | None = None, carryover: Carryover | None = None
    ) -> dict[str, np.ndarray]:
        """One row for each cell. ``columns`` gives parameters and initial values by name.

        With no columns there is one cell. Cells that ``stop`` stops are left not run, and so
        are those that stay under way in ``carryover``.

        In a sweep each row of the columns is a line, and the result has a row for each of its cells, as
        ``sweep_lines`` orders them.
        """
        cells = Cells(len(next(iter(columns.values()))) if columns else 1, columns, self._common)
        if self.analysis.sweep is not None:
            solve = partial(self._pipeline.solve, control=Control(stop, finishes=True))
            cells, rows = sweep_lines(self.model, cells, self.analysis.sweep, solve)
        else:
            orbits = self._from_all_starts(cells) if self._starts else cells
            solve = partial(self._pipeline.solve, control=Control(stop, carryover))
            rows = carryover.solve(orbits, len(self._starts) or 1, solve) if carryover else solve(orbits)
        if self.analysis.exponents:
            rows = replace(
                rows, values=rows.values | {"lyapunov": rows["lyapunov"][:, : self.analysis.exponents]}
            )
        if self._starts:
            assert isinstance(rows, Verdicts)
            runs = rows.mapped(lambda array: array.reshape(cells.count, len(self._starts), *array.shape[1:]))
            found = group_attractors(self.model, self._of_orbits, runs)
        else:
            found = {variable.name: rows[variable.name] for variable in self._of_orbits}
        if self.analysis.geometry:
            codes = found[self.variables[0].name]
            if stop and stop.request[0] == ABORT:  # geometry cannot be stopped once begun
                codes[:] = 0
            found |= self._geometry(cells, codes != 0)
        return found

    def _from_all_starts(self, cells: Cells) -> Cells:
        """An axis over an initial value takes the place of each start's own."""
        starts = self._starts
        columns = {
            name: np.tile(
                [start.get(name, cells.common.get(name, math.nan)) for start in starts], cells.count
            )
            for name in dict.fromkeys(name for start in starts for name in start)
        }
        columns |= {name: np.repeat(values, len(starts)) for name, values in cells.columns.items()}
        return Cells(cells.count * len(starts), columns, cells.common)

    def _geometry(self, cells: Cells, has_run: np.ndarray) -> dict[str, np.ndarray]:
        from filippov.analysis.geometry import geometry_cells, geometry_variables

        parameters = np.empty((cells.count, len(self.model.parameters)))
        for place, name in enumerate(self.model.parameters):
            parameters[:, place] = cells.value(name)
        found = {
            variable.name: np.full((len(has_run), *variable.shape), variable.fill, variable.dtype)
            for variable in geometry_variables(self.model)
        }
        if has_run.any():
            for name, values in geometry_cells(self.model, parameters[has_run]).items():
                found[name][has_run] = values
        return found
