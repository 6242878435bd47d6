"""SIMD lanes, structures, and their way to machine code. No other package touches Numba or LLVM."""

from filippov.engine.lanes.declarations import inline
from filippov.engine.lanes.intrinsics import (
    address_of,
    bits,
    floats_at,
    forget_registers,
    lane_of,
    lowest_bit,
    unroll_loops,
    unrolled,
)
from filippov.engine.lanes.linking import routine
from filippov.engine.lanes.structs import Array, Floats, Ints, Memory, Rows, Struct
from filippov.engine.lanes.vector import (
    Lanes,
    Mask,
    floor,
    fma,
    gather,
    greater,
    lesser,
    rough_inverse_sixteenth_root,
    sqrt,
    where,
)

__all__ = [
    "Array",
    "Floats",
    "Ints",
    "Lanes",
    "Mask",
    "Memory",
    "Rows",
    "Struct",
    "address_of",
    "bits",
    "floats_at",
    "floor",
    "fma",
    "forget_registers",
    "gather",
    "greater",
    "inline",
    "lane_of",
    "lesser",
    "lowest_bit",
    "rough_inverse_sixteenth_root",
    "routine",
    "sqrt",
    "unroll_loops",
    "unrolled",
    "where",
]
