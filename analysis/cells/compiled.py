"""The end of the pipeline: one model, compiled for one measure."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from filippov.analysis.cells.carryover import Control
from filippov.analysis.measures.measure import Measure, blank_row, split_rows
from filippov.analysis.reduction.model import unreduced
from filippov.analysis.rows import Cells, Rows
from filippov.engine.compiler.program import compile_lean_program, compile_program, compile_stiff_program
from filippov.engine.driver.driver import Driver
from filippov.engine.inputs import Inputs
from filippov.engine.lanes import Memory
from filippov.engine.model import Model
from filippov.engine.settings import Solver


class CompiledModel:
    """Threads may share it."""

    def __init__(self, model: Model, solver: Solver, measure: Measure, cells: Cells) -> None:
        """It keeps the values that these cells have in common."""
        self._model = model
        measure, model = measure.for_model(model)
        self._measure = measure
        self._kind = measure.task_kind()  # first, so that its routines compile beside the model
        self._arguments = model, solver, measure.needs_analysis, measure.has_one_end, measure.gatherer()
        self._program, facts = compile_program(*self._arguments)
        self._program.extrema = measure.analysis.extrema
        if model.has_delays:
            given = unreduced(self._model).states
            self._program.given_states = len(given)
            self._program.given_places = [given.index(name) for name in self._model.states]
        names = model.parameters.keys()
        parameters = {name: value for name, value in cells.common.items() if name in names}
        inputs = Inputs(model, parameters, {k: v for k, v in cells.common.items() if k not in names})
        self._places = inputs.places(facts)
        self._common = inputs.vector(facts)
        self._layout = measure.layout(model)
        self._blank_row = blank_row(self._layout)

    @cached_property
    def _stiff_program(self) -> Memory:
        return compile_stiff_program(*self._arguments)

    @cached_property
    def _lean_program(self) -> Memory:
        return compile_lean_program(*self._arguments[:2])

    def solve(self, cells: Cells, control: Control) -> Rows:
        carryover = control.carryover
        suspended = carryover.drivers.pop(self._model, None) if carryover else None
        driver = suspended or Driver.borrowed(self._kind, self._program)
        self._measure.configure(driver.shared)
        driver.scheduler.finishes = control.finishes
        driver.scheduler.may_suspend = carryover is not None
        driver.scheduler.expects_more = carryover is not None and carryover.expects_more
        places = self._places  # a relay that nothing reads has none
        driver.set_inputs(self._common, {places[k]: v for k, v in cells.columns.items() if k in places})
        rows = np.tile(self._blank_row, (cells.count, 1))
        resumes = suspended is not None
        driver.run(rows, lambda: self._stiff_program, control.stop, resumes, lambda: self._lean_program)
        is_under_way = np.zeros(cells.count, bool)
        is_under_way[driver.held] = True
        columns = self._measure.completed(cells, split_rows(self._layout, rows))
        found = self._measure.rows(self._model, columns, is_under_way)
        if carryover and driver.held.size:
            carryover.drivers[self._model] = driver
        else:
            driver.release()
        return found
