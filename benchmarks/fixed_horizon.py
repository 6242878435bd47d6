"""Our full tangent frame over a fixed time, with no early stop. No public setting asks for that."""

from __future__ import annotations

import functools

import numpy as np

import filippov as fp
from filippov.analysis.cells import CellSolver
from filippov.analysis.settings import Analysis
from filippov.analysis.verdict.driver import Workshop
from filippov.analysis.verdict.frame import orthonormalise, start_frame, tend_frame
from filippov.engine.carriage import begin, board, fetch, post, vacate
from filippov.engine.compiler.cache import cached, source_digest
from filippov.engine.compiler.program import compile_program
from filippov.engine.inputs import Inputs
from filippov.engine.lanes import Memory, address_of, lane_of, lowest_bit, routine
from filippov.engine.linear import copy, fill
from filippov.engine.settings import Solver
from filippov.engine.structures import FULL_FRAME


@routine
def _grow_frames(shop: Workshop) -> int:
    """Of one block's worth of cells."""
    program, block = shop.program, shop.blocks[0]
    block.with_frame, live = FULL_FRAME, program.width
    for place in range(program.width):
        inquiry = shop.inquiries[place]
        cell = inquiry.cell
        inquiry.room, cell.program, cell.work = shop.room, program, shop.work
        copy(shop.values + place * program.parameters, cell.p, program.parameters)
        fill(cell.start, np.nan, program.states)
        begin(cell, 0.0)
        cell.t_stop, cell.frame_tol, cell.autonomous = shop.t_max, 1e-4, False  # so no vector is pinned
        fill(inquiry.scale, 1.0, program.states)
        start_frame(inquiry, True)
        inquiry.stretch.keeps_shear = False
        board(cell, lane_of(block, place))
        post(cell, lane_of(block, place))
    while live:
        handed_back = program.advance(address_of(block))
        while handed_back:
            place = lowest_bit(handed_back)
            handed_back &= handed_back - 1
            inquiry, lane = shop.inquiries[place], lane_of(block, place)
            fetch(inquiry.cell, lane)
            tend_frame(inquiry)
            post(inquiry.cell, lane)
            if inquiry.cell.t >= shop.t_max or inquiry.cell.reason:
                orthonormalise(inquiry, False)
                shop.results[place] = inquiry.stretch.growth[0] / shop.t_max
                vacate(lane)
                live -= 1
    return 0


@functools.cache
def _workshop(rtol: float) -> Memory:
    model, solver, shop = fp.load_model("food_chain"), Solver(rtol=rtol), Memory(Workshop)
    CellSolver(model, solver, Analysis()).compile()
    name = "benchmark-" + source_digest("filippov.engine") + source_digest("filippov.analysis.verdict")
    cached(name, lambda _: _grow_frames.link())
    shop.program = compile_program(model, solver, True)[0]
    return shop


def largest_exponents(cells: np.ndarray, rtol: float, t_end: float, width: int) -> np.ndarray:
    shop, found = _workshop(rtol), np.empty(len(cells))
    defaults = Inputs(fp.load_model("food_chain"), None, None).parameters
    values = np.tile(list(defaults.values()), (len(cells), 1))
    values[:, [list(defaults).index(name) for name in ("m1", "m2")]] = cells
    for first in range(0, len(cells), width):
        shop.t_max, shop.values, shop.results = t_end, values[first:], found[first:]
        _grow_frames(shop)
    return found
