"""Keeps the lanes full.

A step costs more with a frame or a tally, so each kind of step has a block of lanes to itself.
New cells are started until some block is full, and that one runs.
"""

from __future__ import annotations

from typing import Annotated

from filippov.analysis.stop_flag import ABORT, RUN
from filippov.analysis.verdict.inquiry import open_inquiry, visit
from filippov.analysis.verdict.records import DONE, Inquiry, Room
from filippov.engine.carriage import board, fetch, post, vacate
from filippov.engine.lanes import (
    Array,
    Floats,
    Ints,
    Struct,
    address_of,
    inline,
    lane_of,
    lowest_bit,
    routine,
)
from filippov.engine.lanes.cpu import MAX_WIDTH
from filippov.engine.linear import copy
from filippov.engine.structures import Block, Program, Scratch

_FRAMES = 3  # none, full or lean
_KINDS = 2 * _FRAMES
_POOL = _KINDS * MAX_WIDTH


class Workshop(Struct):
    """One thread's cells and lanes."""

    blocks: Annotated[Array[Block], _KINDS]
    program: Program
    integrates: int
    t_max: float
    lyapunov_tol: float
    stop: Ints
    count: int
    started: int
    inputs: Floats  # those that all cells share: parameters, states, sides
    columns: int
    places: Ints  # of the columns among the inputs
    values: Floats  # a row for each column
    row_length: int
    results: Floats
    free_count: int
    free: Annotated[Ints, _POOL]
    occupied: Annotated[Ints, _KINDS]  # lanes, as bits
    load: Annotated[Ints, _KINDS]  # cells in lanes or waiting for one
    waiting_count: Annotated[Ints, _KINDS]
    waiting: Annotated[Ints, _KINDS * _POOL]
    riders: Annotated[Ints, _KINDS * MAX_WIDTH]
    room: Annotated[Room, 1]
    work: Annotated[Scratch, 1]
    inquiries: Annotated[Array[Inquiry], _POOL]


@inline
def _kind_of(inquiry: Inquiry) -> int:
    return inquiry.cell.with_frame + _FRAMES * inquiry.cell.with_tally


@inline
def _enqueue(shop: Workshop, index: int) -> None:
    kind = _kind_of(shop.inquiries[index])
    shop.waiting[kind * _POOL + shop.waiting_count[kind]] = index
    shop.waiting_count[kind] += 1
    shop.load[kind] += 1


@routine
def _set_up(shop: Workshop) -> None:
    shop.started, shop.free_count = 0, _POOL
    shop.room.integrates, shop.room.t_max = shop.integrates, shop.t_max
    shop.room.lyapunov_tol = shop.lyapunov_tol
    for index in range(_POOL):
        shop.free[index] = _POOL - 1 - index
    for kind in range(_KINDS):
        block = shop.blocks[kind]
        block.program, block.with_frame, block.with_tally = shop.program, kind % _FRAMES, kind // _FRAMES
        shop.occupied[kind] = shop.load[kind] = shop.waiting_count[kind] = 0
        for place in range(MAX_WIDTH):
            vacate(lane_of(block, place))


@routine
def _start_cell(shop: Workshop) -> None:
    index, program = shop.free[shop.free_count - 1], shop.program
    inquiry = shop.inquiries[index]
    cell, parameters = inquiry.cell, program.parameters
    inquiry.room, inquiry.careful, cell.program, cell.work = shop.room, False, program, shop.work
    inquiry.row = shop.results + shop.started * shop.row_length
    copy(shop.inputs, cell.p, parameters)
    copy(shop.inputs + parameters, cell.start, program.states + program.surfaces)
    for column in range(shop.columns):
        place, value = shop.places[column], shop.values[column * shop.count + shop.started]
        if place < parameters:
            cell.p[place] = value
        else:
            cell.start[place - parameters] = value
    shop.started += 1
    if open_inquiry(inquiry) != DONE:
        shop.free_count -= 1
        _enqueue(shop, index)


@routine
def _run_block(shop: Workshop, kind: int) -> None:
    """Fill its lanes, step until some need attention, and attend to those."""
    block, riders = shop.blocks[kind], shop.riders + kind * MAX_WIDTH
    empty = ((1 << shop.program.width) - 1) & ~shop.occupied[kind]
    while empty and shop.waiting_count[kind]:
        place = lowest_bit(empty)
        empty &= empty - 1
        shop.waiting_count[kind] -= 1
        riders[place] = shop.waiting[kind * _POOL + shop.waiting_count[kind]]
        shop.occupied[kind] |= 1 << place
        cell = shop.inquiries[riders[place]].cell
        board(cell, lane_of(block, place))
        post(cell, lane_of(block, place))

    handed_back = shop.program.advance(address_of(block))
    while handed_back:
        place = lowest_bit(handed_back)
        handed_back &= handed_back - 1
        inquiry, lane = shop.inquiries[riders[place]], lane_of(block, place)
        fetch(inquiry.cell, lane)
        was_careful = inquiry.careful
        is_done = visit(inquiry, lane)
        if not is_done and _kind_of(inquiry) == kind and inquiry.careful == was_careful:
            post(inquiry.cell, lane)
            continue
        vacate(lane)
        shop.occupied[kind] &= ~(1 << place)
        shop.load[kind] -= 1
        if is_done:
            shop.free[shop.free_count] = riders[place]
            shop.free_count += 1
        else:
            _enqueue(shop, riders[place])


@routine
def solve_cells(shop: Workshop) -> int:
    _set_up(shop)
    width = shop.program.width
    while shop.stop[0] != ABORT:
        fullest = 0
        for kind in range(1, _KINDS):
            if shop.load[kind] > shop.load[fullest]:
                fullest = kind
        if shop.load[fullest] < width and shop.started < shop.count and shop.stop[0] == RUN:
            _start_cell(shop)
        elif shop.load[fullest]:
            _run_block(shop, fullest)
        else:
            break
    return 0
