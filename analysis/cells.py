"""Computes cells: from columns of inputs to arrays of result variables."""

from __future__ import annotations

import math
import queue
import threading
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from filippov.analysis.carryover import Carryover
from filippov.analysis.coexistence import coexistence_variables, group_attractors, starting_points
from filippov.analysis.settings import Analysis
from filippov.analysis.stop_flag import ABORT, StopFlag
from filippov.analysis.variables import Variable, effort_variables, orbit_variables
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs
from filippov.engine.model import Model
from filippov.engine.settings import Solver

if TYPE_CHECKING:
    from filippov.engine.compiler.facts import Facts
    from filippov.engine.lanes import Memory

Columns = Mapping[str, np.ndarray]

_COMPILING = threading.Lock()
_idle_schedulers: queue.SimpleQueue[Memory] = queue.SimpleQueue()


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
        self.run_length = 1.0  # see Settings.length
        self._program: tuple[Memory, Facts] | None = None
        self._inputs = Inputs(model, parameters, initial)
        self._orbit_variables = orbit_variables(model, analysis)
        self._row_variables = self._orbit_variables + effort_variables(model)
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
    def _compiled(self) -> tuple[Memory, Facts]:
        with _COMPILING:  # cached_property has no lock, and each thread would start a compiler
            self._program = self._program or self._compile()
        return self._program

    def _compile(self) -> tuple[Memory, Facts]:
        from filippov.analysis.verdict import scheduler  # noqa: F401 (its routines compile beside the model)
        from filippov.engine.compiler.program import compile_program

        program, facts = compile_program(self.model, self.solver, self.analysis.measure != "final")
        program.extrema = self.analysis.extrema
        return program, facts

    @cached_property
    def _stiff_program(self) -> Memory:
        from filippov.engine.compiler.program import compile_stiff_program

        return compile_stiff_program(self.model, self.solver, self.analysis.measure != "final")

    def compile(self) -> None:
        self._compiled  # noqa: B018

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

    @cached_property
    def _blank_row(self) -> np.ndarray:
        return np.array([v.fill for v in self._row_variables for _ in range(math.prod(v.shape))])

    def _idle_scheduler(self) -> Memory:
        from filippov.analysis.verdict.records import Settings
        from filippov.analysis.verdict.scheduler import Scheduler
        from filippov.engine.lanes import Memory

        analysis, settings = self.analysis, Memory(Settings)
        settings.integrates, settings.lyapunov_tol = analysis.measure == "final", analysis.lyapunov_tol or 0.0
        settings.length = self.run_length
        settings.t_max = (analysis.t_max or math.inf) if analysis.t_end is None else analysis.t_end
        try:
            scheduler = _idle_schedulers.get_nowait()
        except queue.Empty:
            scheduler = Memory(Scheduler)
        program, facts = self._compiled
        scheduler.program, scheduler.inputs, scheduler.settings = (
            program,
            self._inputs.vector(facts),
            settings,
        )
        return scheduler

    def solve_orbits(
        self, columns: Columns, count: int, stop: StopFlag | None = None, carryover: Carryover | None = None
    ) -> dict[str, np.ndarray]:
        """From one start each, with the effort variables, which no result stores."""
        places = self._inputs.places(self._compiled[1])
        from filippov.analysis.verdict.scheduler import solve_cells

        used = [name for name in columns if name in places]  # a relay that nothing reads has no place
        rows = np.tile(self._blank_row, (count, 1))
        resumed = carryover.resume(rows) if carryover else None
        scheduler = resumed or self._idle_scheduler()
        scheduler.resumes, scheduler.may_suspend = resumed is not None, carryover is not None
        scheduler.expects_more = carryover is not None and carryover.expects_more
        scheduler.stop, scheduler.results = (stop or StopFlag()).request, rows
        scheduler.count, scheduler.columns, scheduler.row_length = count, len(used), rows.shape[1]
        scheduler.places = np.array([places[name] for name in used], np.int64)
        scheduler.values = np.array([columns[name] for name in used], np.float64)
        while solve_cells(scheduler):  # type: ignore[arg-type]
            scheduler.stiff_program = self._stiff_program
        scheduler.results = scheduler.values = np.empty(0)
        if carryover:
            carryover.hold(scheduler, rows, len(self._starts) or 1)
        if not (carryover and carryover.scheduler):
            _idle_schedulers.put(scheduler)

        found, first = {}, 0
        for variable in self._row_variables:
            width = math.prod(variable.shape)
            values = rows[:, first : first + width].reshape(count, *variable.shape)
            found[variable.name], first = values.astype(variable.dtype), first + width
        return found
