"""A measure that the product does not have needs no change to it. This one times an orbit's first event."""

import math
from typing import Annotated

import numpy as np
import pytest
from pytest import approx
from scanning import assert_same_bits, interrupted
from small_models import model_of

import filippov as fp
from filippov.analysis import measures
from filippov.analysis.cells.carryover import Carryover
from filippov.analysis.cells.solver import CellSolver
from filippov.analysis.measures.measure import Measure
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import REASON, Status, Variable
from filippov.engine.driver.start import start_orbit
from filippov.engine.driver.tasks import Outcome, Task, TaskKind, load_inputs
from filippov.engine.lanes import Struct, routine
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import Fired
from filippov.engine.settings import Solver


class Limit(Struct):
    t_end: float


class Waiting(Struct):
    task: Annotated[Task, 1]
    cell: Annotated[Cell, 1]


@routine
def start(orbit: Waiting, limit: Limit) -> Outcome:
    load_inputs(orbit.task, orbit.cell)
    start_orbit(orbit.cell, 0.0)
    orbit.cell.t_stop = limit.t_end
    return Outcome.goes_on


@routine
def visit(orbit: Waiting, lane: Block) -> Outcome:
    has_fired = orbit.cell.event.fired != Fired.nothing
    if not has_fired and orbit.cell.t < orbit.cell.t_stop:
        return Outcome.goes_on
    orbit.task.row[0] = Status.done
    orbit.task.row[2] = orbit.cell.t if has_fired else math.inf
    return Outcome.finished


class FirstEvent(Measure):
    def variables(self, model):
        return Variable("status", "how it ended", flags=Status), REASON, Variable("wait", "until an event")

    def task_kind(self):
        return TaskKind(Waiting, Limit, start, visit)

    def configure(self, shared):
        shared.t_end = self.analysis.t_end


def test_a_third_measure_runs_in_threads_and_resumes(monkeypatch, tmp_path):
    monkeypatch.setitem(measures.MEASURES, "final", FirstEvent)
    model = model_of({"x": "r*x - 2*full"}, initial={"x": 1}, parameters={"r": 1}, switches={"full": "x > 2"})
    rates = np.linspace(0.01, 1, 900)
    found = fp.scan(model, {"r": rates}, threads=2, measure="final", t_end=10)
    waits = math.log(2) / rates
    assert found.wait.values == approx(np.where(waits < 10, waits, np.inf), rel=1e-8)
    fp.scan(model, {"r": rates}, out=tmp_path / "whole.h5", measure="final", t_end=10)
    interrupted(2, tmp_path / "whole.h5", out=tmp_path / "parts.h5")
    assert_same_bits(fp.run(tmp_path / "whole.h5", out=tmp_path / "parts.h5"), found)


@pytest.mark.parametrize("starts", [None, 3])
def test_cells_that_take_different_steps_are_carried_from_call_to_call(starts):
    """By their parameters: with a ramp that settles or not, with pulses or none, and a total that stops."""
    model = model_of(
        {"x": "v", "v": "(1 - x^2)*m*v - x + exp(-k*t) + a*(sin(t) > 0.5)", "total": "v^2"},
        parameters={"m": 1, "k": 1, "a": 0},
    )
    random = np.random.default_rng(0)
    choices = {"m": [-1, 0.3, 1], "k": [-0.1, 1, 2, 3], "a": [0, 0.2]}
    columns = {name: random.choice(values, 60).astype(float) for name, values in choices.items()}
    solver = CellSolver(model, Solver(max_steps=20_000), Analysis(starts=starts))
    whole = solver.solve(columns)
    carryover = Carryover()
    cells = np.empty(0, int)
    ended = []
    most_held = 0
    for new in np.split(np.arange(60), 12):
        cells = np.concatenate([cells[carryover.held], new])
        carryover.expects_more = new[-1] < 59
        found = solver.solve({name: values[cells] for name, values in columns.items()}, None, carryover)
        has_run = found["attractor"] != 0
        for name, values in found.items():
            np.testing.assert_array_equal(values[has_run], whole[name][cells[has_run]], name)
        ended += cells[has_run].tolist()
        most_held = max(most_held, len(carryover.drivers))
    assert sorted(ended) == list(range(60)) and most_held > 1
