"""Our full tangent basis over a fixed time, with no early stop. No public setting asks for that."""

from __future__ import annotations

import functools
from typing import Annotated

import numpy as np

import filippov as fp
from filippov.analysis.cells.pipeline import Pipeline
from filippov.analysis.measures.measure import Measure
from filippov.analysis.orbits.tangent_basis import maintain_basis, orthonormalise, start_basis
from filippov.analysis.orbits.trajectory import Trajectory
from filippov.analysis.rows import Cells
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Status, Variable
from filippov.engine.driver.start import start_orbit
from filippov.engine.driver.tasks import Outcome, Task, TaskKind, load_inputs
from filippov.engine.lanes import Struct, routine
from filippov.engine.numerics.linear import fill
from filippov.engine.records.block import Block
from filippov.engine.settings import Solver


class Horizon(Struct):
    t_end: float


class Growing(Struct):
    task: Annotated[Task, 1]
    orbit: Annotated[Trajectory, 1]


@routine
def _start(growing: Growing, horizon: Horizon) -> Outcome:
    orbit = growing.orbit
    cell = orbit.cell
    load_inputs(growing.task, cell)
    start_orbit(cell, 0.0)
    cell.t_stop = horizon.t_end
    cell.tangent.tol = 1e-4
    cell.autonomous = False  # so no vector is pinned
    fill(orbit.scale, 1.0, cell.program.states)
    start_basis(cell, orbit.basis, orbit.scale, True)
    orbit.basis.keeps_shear = False
    return Outcome.goes_on


@routine
def _visit(growing: Growing, lane: Block) -> Outcome:
    orbit = growing.orbit
    maintain_basis(orbit.cell, orbit.basis, orbit.scale)
    if orbit.cell.t < orbit.cell.t_stop and not orbit.cell.reason:
        return Outcome.goes_on
    orthonormalise(orbit.cell, orbit.basis, orbit.scale, False)
    growing.task.row[0] = Status.done
    growing.task.row[1] = orbit.basis.growth[0] / orbit.cell.t_stop
    return Outcome.finished


class LargestExponent(Measure):
    needs_analysis = True

    def variables(self, model):
        return Variable("status", "", flags=Status), Variable("exponent", "")

    def task_kind(self):
        return TaskKind(Growing, Horizon, _start, _visit)

    def configure(self, shared):
        shared.t_end = self.analysis.t_max


@functools.cache
def _pipeline(rtol: float, t_end: float) -> tuple[Pipeline, dict[str, float]]:
    model = fp.load_model("food_chain")
    measure = LargestExponent(Analysis(t_max=t_end))
    return Pipeline(model, Solver(rtol=rtol, method="dop853"), measure), model.parameters


def largest_exponents(cells: np.ndarray, rtol: float, t_end: float) -> np.ndarray:
    pipeline, defaults = _pipeline(rtol, t_end)
    return pipeline.solve(Cells(len(cells), {"m1": cells[:, 0], "m2": cells[:, 1]}, defaults))["exponent"]
