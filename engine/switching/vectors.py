"""Tangent vectors of an orbit with delays, at its events and while it slides.

They are states of their own: see compiler/delays.py. After each vector comes its shift, the time by which
its own orbit was late at the last event. The past keeps that for when the event comes back through a lag.
"""

from __future__ import annotations

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import add_scaled
from filippov.engine.records.cell import Cell
from filippov.engine.records.program import Program
from filippov.engine.switching.sliding import remove_pulls, slots


@inline
def vector_place(program: Program, c: int) -> int:
    """Among the states."""
    return program.own_states + c * (program.own_states + 1)


@inline
def shift_place(program: Program, c: int) -> int:
    return vector_place(program, c) + program.own_states


@routine
def move_by_shifts(cell: Cell, sign: float) -> None:
    """Carry each vector along ``cell.f`` to the time of its own orbit's event, or back from there."""
    program = cell.program
    for c in range(program.vectors):
        shift = cell.y[shift_place(program, c)]
        add_scaled(cell.y + vector_place(program, c), sign * shift, cell.f, program.own_states)


@inline
def _remove_level_changes(cell: Cell, t: float, y: Floats, f: Floats, order: int, target: Floats) -> None:
    """Those along the vectors, or their rates, by a change of the sliding weights. Call motion first."""
    program = cell.program
    work = cell.work
    count = program.vectors
    for a in range(slots(cell)):
        program.level_changes(t, y, cell.p, cell.mode.side, cell.mode.lead[a], f, work.values)
        for c in range(count):
            work.blend.pull[a * count + c] = work.values[order * count + c]
    own = program.own_states
    remove_pulls(cell, target + own, 1, own + 1, count, own)


@routine
def keep_vectors_on_surfaces(cell: Cell, t: float, y: Floats, f: Floats) -> None:
    """Mend the vectors' rates in ``f``, which ``motion`` has just filled."""
    _remove_level_changes(cell, t, y, f, 1, f)


@routine
def put_vectors_on_surfaces(cell: Cell) -> None:
    """On those that slide. Call motion first."""
    if slots(cell):
        _remove_level_changes(cell, cell.t, cell.y, cell.f, 0, cell.y)
