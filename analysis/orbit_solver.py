"""Hands orbits to the compiled scheduler: from columns of inputs to a row of variables for each."""

from __future__ import annotations

import math
import queue
import threading
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.carryover import Carryover
from filippov.analysis.settings import Analysis
from filippov.analysis.stop_flag import StopFlag
from filippov.analysis.variables import effort_variables, orbit_variables
from filippov.engine.inputs import Inputs
from filippov.engine.settings import Solver

if TYPE_CHECKING:
    from filippov.engine.compiler.facts import Facts
    from filippov.engine.lanes import Memory

Columns = Mapping[str, np.ndarray]

_COMPILING = threading.Lock()
_idle_schedulers: queue.SimpleQueue[Memory] = queue.SimpleQueue()


class OrbitSolver:
    """One compiled model, as it is. Nothing is compiled until it is needed. Threads may share it."""

    def __init__(
        self,
        inputs: Inputs,
        solver: Solver,
        analysis: Analysis,
        runs_a_cell: int = 1,
        run_length: float = 1.0,
    ) -> None:
        self.model, self.solver, self.analysis = inputs.model, solver, analysis
        self.run_length = run_length  # see Settings.length
        self.variables = orbit_variables(self.model, analysis) + effort_variables(self.model)
        self._inputs, self._runs_a_cell = inputs, runs_a_cell
        self._integrates = analysis.measure == "final"
        self._program: tuple[Memory, Facts] | None = None

    @property
    def _compiled(self) -> tuple[Memory, Facts]:
        with _COMPILING:  # cached_property has no lock, and each thread would start a compiler
            self._program = self._program or self._compile()
        return self._program

    def _compile(self) -> tuple[Memory, Facts]:
        from filippov.analysis.verdict import scheduler  # noqa: F401 (its routines compile beside the model)
        from filippov.engine.compiler.program import compile_program

        program, facts = compile_program(self.model, self.solver, not self._integrates, self._integrates)
        program.extrema = self.analysis.extrema
        return program, facts

    @cached_property
    def _stiff_program(self) -> Memory:
        from filippov.engine.compiler.program import compile_stiff_program

        return compile_stiff_program(self.model, self.solver, not self._integrates, self._integrates)

    def compile(self) -> None:
        self._compiled  # noqa: B018

    @cached_property
    def _blank_row(self) -> np.ndarray:
        return np.array([v.fill for v in self.variables for _ in range(math.prod(v.shape))])

    def _idle_scheduler(self) -> Memory:
        from filippov.analysis.verdict.records import Settings
        from filippov.analysis.verdict.scheduler import Scheduler
        from filippov.engine.lanes import Memory

        analysis, settings = self.analysis, Memory(Settings)
        settings.integrates, settings.lyapunov_tol = self._integrates, analysis.lyapunov_tol or 0.0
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

    def solve(
        self,
        columns: Columns,
        count: int,
        stop: StopFlag | None = None,
        carryover: Carryover | None = None,
        finishes: bool = False,
    ) -> dict[str, np.ndarray]:
        """With the effort variables, which no result stores. If it ``finishes``, only an abort stops it."""
        places = self._inputs.places(self._compiled[1])
        from filippov.analysis.verdict.scheduler import solve_cells

        used = [name for name in columns if name in places]  # a relay that nothing reads has no place
        rows = np.tile(self._blank_row, (count, 1))
        resumed = carryover.resume(rows) if carryover else None
        scheduler = resumed or self._idle_scheduler()
        scheduler.resumes, scheduler.may_suspend = resumed is not None, carryover is not None
        scheduler.finishes = finishes
        scheduler.expects_more = carryover is not None and carryover.expects_more
        scheduler.stop, scheduler.results = (stop or StopFlag()).request, rows
        scheduler.count, scheduler.columns, scheduler.row_length = count, len(used), rows.shape[1]
        scheduler.places = np.array([places[name] for name in used], np.int64)
        scheduler.values = np.array([columns[name] for name in used], np.float64)
        while solve_cells(scheduler):  # type: ignore[arg-type]
            scheduler.stiff_program = self._stiff_program
        scheduler.results = scheduler.values = np.empty(0)
        if carryover:
            carryover.hold(scheduler, rows, self._runs_a_cell)
        if not (carryover and carryover.scheduler):
            _idle_schedulers.put(scheduler)

        found, first = {}, 0
        for variable in self.variables:
            width = math.prod(variable.shape)
            values = rows[:, first : first + width].reshape(count, *variable.shape)
            found[variable.name], first = values.astype(variable.dtype), first + width
        return found
