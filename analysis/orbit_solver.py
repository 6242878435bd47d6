"""Hands orbits to the compiled scheduler: from columns of inputs to a row of variables for each."""

from __future__ import annotations

import math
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
    from filippov.analysis.thread_memory import ThreadMemory
    from filippov.engine.compiler.facts import Facts
    from filippov.engine.lanes import Memory

Columns = Mapping[str, np.ndarray]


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
        if self._program is None:
            from filippov.engine.lanes.cache import COMPILING

            with COMPILING:  # cached_property has no lock, and each thread would start a compiler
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

    def _idle_memory(self) -> ThreadMemory:
        from filippov.analysis.thread_memory import ThreadMemory
        from filippov.analysis.verdict.records import Settings
        from filippov.engine.lanes import Memory

        analysis, settings = self.analysis, Memory(Settings)
        settings.integrates, settings.lyapunov_tol = self._integrates, analysis.lyapunov_tol or 0.0
        settings.length = self.run_length
        settings.t_max = (analysis.t_max or math.inf) if analysis.t_end is None else analysis.t_end
        program, facts = self._compiled
        memory = ThreadMemory.for_program(program)
        memory.scheduler.program = program
        memory.scheduler.inputs = self._inputs.vector(facts)
        memory.scheduler.settings = settings
        return memory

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
        used = [name for name in columns if name in places]  # a relay that nothing reads has no place
        rows = np.tile(self._blank_row, (count, 1))
        resumed = carryover.resume(rows) if carryover else None
        memory = resumed or self._idle_memory()
        scheduler = memory.scheduler
        scheduler.resumes, scheduler.may_suspend = resumed is not None, carryover is not None
        scheduler.finishes = finishes
        scheduler.expects_more = carryover is not None and carryover.expects_more
        scheduler.stop, scheduler.results = (stop or StopFlag()).request, rows
        scheduler.count, scheduler.columns, scheduler.row_length = count, len(used), rows.shape[1]
        scheduler.places = np.array([places[name] for name in used], np.int64)
        scheduler.values = np.array([columns[name] for name in used], np.float64)
        memory.solve(lambda: self._stiff_program)
        scheduler.results = scheduler.values = np.empty(0)
        if carryover:
            carryover.hold(memory, rows, self._runs_a_cell)
        if not (carryover and carryover.memory):
            memory.release()

        found, first = {}, 0
        for variable in self.variables:
            width = math.prod(variable.shape)
            values = rows[:, first : first + width].reshape(count, *variable.shape)
            found[variable.name], first = values.astype(variable.dtype), first + width
        return found
