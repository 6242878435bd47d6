"""Our full tangent basis over a fixed time, with no early stop. No public setting asks for that."""

from __future__ import annotations

import functools
from typing import Annotated

import numpy as np

import filippov as fp
from filippov.analysis.cells import CellSolver
from filippov.analysis.orbits.tangent_basis import maintain_basis, orthonormalise, start_basis
from filippov.analysis.orbits.trajectory import Trajectory
from filippov.analysis.settings import Analysis
from filippov.engine.compiler.program import compile_program
from filippov.engine.inputs import Inputs
from filippov.engine.lanes import Array, Floats, Memory, Struct, address_of, lane_of, lowest_bit, routine
from filippov.engine.lanes.cpu import MAX_WIDTH
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.orbit.start import start_orbit
from filippov.engine.orbit.transfer import assign_lane, copy_from_lane, copy_to_lane, release_lane
from filippov.engine.records.block import Block
from filippov.engine.records.codes import Tangents
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Scratch
from filippov.engine.settings import Solver


class Scheduler(Struct):
    program: Program
    values: Floats
    results: Floats
    work: Annotated[Scratch, 1]
    orbits: Annotated[Array[Trajectory], MAX_WIDTH]
    block: Annotated[Block, 1]


@routine
def _grow_bases(scheduler: Scheduler, t_end: float) -> int:
    """Of one block's worth of cells."""
    program, block = scheduler.program, scheduler.block
    block.tangent_kind, live = Tangents.full, program.width
    for place in range(program.width):
        orbit = scheduler.orbits[place]
        cell = orbit.cell
        cell.program, cell.work = program, scheduler.work
        copy(scheduler.values + place * program.parameters, cell.p, program.parameters)
        fill(cell.start, np.nan, program.states)
        start_orbit(cell, 0.0)
        cell.t_stop, cell.tangent.tol, cell.autonomous = (
            t_end,
            1e-4,
            False,
        )  # so no vector is pinned
        fill(orbit.scale, 1.0, program.states)
        start_basis(cell, orbit.basis, orbit.scale, True)
        orbit.basis.keeps_shear = False
        assign_lane(cell, lane_of(block, place))
        copy_to_lane(cell, lane_of(block, place))
    while live:
        handed_back = program.advance(address_of(block))
        while handed_back:
            place = lowest_bit(handed_back)
            handed_back &= handed_back - 1
            orbit, lane = scheduler.orbits[place], lane_of(block, place)
            copy_from_lane(orbit.cell, lane)
            maintain_basis(orbit.cell, orbit.basis, orbit.scale)
            copy_to_lane(orbit.cell, lane)
            if orbit.cell.t >= t_end or orbit.cell.reason:
                orthonormalise(orbit.cell, orbit.basis, orbit.scale, False)
                scheduler.results[place] = orbit.basis.growth[0] / t_end
                release_lane(lane)
                live -= 1
    return 0


@functools.cache
def _scheduler(rtol: float) -> Memory:
    model, solver, scheduler = (
        fp.load_model("food_chain"),
        Solver(rtol=rtol, method="dop853"),
        Memory(Scheduler),
    )
    CellSolver(model, solver, Analysis()).compile()
    scheduler.program = compile_program(model, solver, True)[0]
    return scheduler


def largest_exponents(cells: np.ndarray, rtol: float, t_end: float, width: int) -> np.ndarray:
    scheduler, found = _scheduler(rtol), np.empty(len(cells))
    defaults = Inputs(fp.load_model("food_chain"), None, None).parameters
    values = np.tile(list(defaults.values()), (len(cells), 1))
    values[:, [list(defaults).index(name) for name in ("m1", "m2")]] = cells
    for first in range(0, len(cells), width):
        scheduler.values, scheduler.results = values[first:], found[first:]
        _grow_bases(scheduler, t_end)
    return found
