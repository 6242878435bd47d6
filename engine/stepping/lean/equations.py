"""The state, the vectors of a reduced basis and its volume, as one system of equations."""

from __future__ import annotations

from filippov.engine.lanes import Lanes, Rows, fma, inline
from filippov.engine.records.block import ModelBlock
from filippov.engine.records.codes import ForcingKind, SurfaceFlag
from filippov.engine.stepping.field import lane_dot


@inline
def first_vector(block: ModelBlock) -> int:
    """Among the cell's. The field's own direction is not carried."""
    return int(block.traits.forcing == ForcingKind.none)


@inline
def vector_count(block: ModelBlock) -> int:
    return max(block.traits.states - 1 - first_vector(block), 0)


@inline
def unknown_count(block: ModelBlock) -> int:
    return block.traits.states * (1 + vector_count(block)) + 1


@inline
def is_wrap(block: ModelBlock, j: int) -> bool:
    return block.traits.flags[j] & SurfaceFlag.wraps != 0


@inline
def is_watched(block: ModelBlock, j: int) -> bool:
    return block.traits.flags[j] & (SurfaceFlag.wraps | SurfaceFlag.scheduled) == 0


@inline
def take_slopes(block: ModelBlock, t: Lanes, sides: Rows, unknowns: Rows, out: Rows) -> None:
    model = block.traits
    n = model.states
    jacobian = block.lean.jacobian
    model.field(t, unknowns, block.p, sides, out)
    model.jacobian(t, unknowns, block.p, sides, jacobian)
    for c in range(1, 1 + vector_count(block)):
        model.sparse_product(jacobian, unknowns + c * n, out + c * n)
    trace = jacobian[0]
    for i in range(1, n):
        trace += jacobian[i * n + i]
    out[unknown_count(block) - 1] = trace


@inline
def take_guards(block: ModelBlock, t: Lanes, sides: Rows, y: Rows, f: Rows, place: int) -> None:
    """And their speeds, into the first, second or third set. Only the third has the scheduled ones."""
    model = block.traits
    n = model.states
    guards = block.lean.guards + place * model.surfaces
    speeds = block.lean.speeds + place * model.surfaces
    if place == 2:
        model.levels(t, y, block.p, sides, guards)
    else:
        model.watched_levels(t, y, block.p, sides, guards)
    for j in range(model.surfaces):
        if is_watched(block, j) or (place == 2 and not is_wrap(block, j)):
            model.normal(t, y, block.p, sides, float(j), block.normal)
            sign = fma(2.0, sides[j], -1.0)
            guards[j] = fma(sign, guards[j], block.event.offset[j])
            speeds[j] = sign * (lane_dot(block.normal, f, n) + block.normal[n])
