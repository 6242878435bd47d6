"""Takes orbits down through the steps that reduce their model, measures them, and takes the rows back up."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.cells.carryover import Control
from filippov.analysis.measures.measure import Measure
from filippov.analysis.reduction import STEPS, zero_lags
from filippov.analysis.reduction.step import Choice, Part, ReductionStep
from filippov.analysis.rows import Cells, Rows, Verdicts
from filippov.engine.model import Model
from filippov.engine.settings import Solver

if TYPE_CHECKING:
    from filippov.analysis.cells.compiled import CompiledModel


class Pipeline:
    """All its calls must give the same ``common`` values. Threads may share it."""

    def __init__(
        self, model: Model, solver: Solver, measure: Measure, steps: Sequence[Choice] = STEPS
    ) -> None:
        self._model = model
        self._solver = solver
        self._measure = measure
        self._steps = steps if measure.is_long_run else ()
        if model.has_delays:
            self._steps = (
                partial(zero_lags.choose, exponents=measure.analysis.delayed_exponents),
                *self._steps,
            )
        self._compiled: dict[Model, CompiledModel] = {}
        self._compiling = threading.Lock()

    def compile(self, cells: Cells) -> None:
        """The model that most cells need. Any other is compiled when a cell first needs it."""
        model = self._model
        cells = cells.take(np.empty(0, np.int64))
        for choose in self._steps:
            usual = choose(model, cells)[0]
            model = usual.step.model
            cells = usual.inputs
        self._compile(model, cells)

    def solve(self, cells: Cells, control: Control = Control()) -> Rows:  # noqa: B008
        return self._solve(self._steps, self._model, cells, control)

    def _compile(self, model: Model, cells: Cells) -> CompiledModel:
        if model not in self._compiled:
            from filippov.analysis.cells.compiled import CompiledModel

            with self._compiling:
                if model not in self._compiled:
                    self._compiled[model] = CompiledModel(model, self._solver, self._measure, cells)
        return self._compiled[model]

    def _solve(self, steps: Sequence[Choice], model: Model, cells: Cells, control: Control) -> Rows:
        if not steps:
            return self._compile(model, cells).solve(cells, control)
        parts = steps[0](model, cells)
        parts = [part for part in parts if part.places.size] or parts[:1]
        return Rows.joined([(part.places, self._solve_part(steps[1:], part, control)) for part in parts])

    def _solve_part(self, later: Sequence[Choice], part: Part, control: Control) -> Rows:
        aborted = []

        def again(step: ReductionStep, places: np.ndarray) -> Verdicts:
            rows = self._solve_part(
                later, step.part(part.cells, places), Control(control.stop, finishes=True)
            )
            assert isinstance(rows, Verdicts)
            aborted.extend(places[rows.codes == 0])
            return rows

        found = self._solve(later, part.step.model, part.inputs, control)
        if not isinstance(found, Verdicts):
            return found
        rows = part.step.restore(found, part, again)
        rows.codes[aborted] = 0
        return rows
