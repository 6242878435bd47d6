"""SIMD lanes, structures and linking for Numba. No other package touches LLVM."""

from filippov.engine.lanes.linking import forget_registers, inline, routine, unroll_loops, unrolled
from filippov.engine.lanes.structs import Array, Floats, Ints, Memory, Rows, Struct, address_of, lane_of
from filippov.engine.lanes.vector import (
    Lanes,
    Mask,
    bits,
    floor,
    fma,
    greater,
    lesser,
    lowest_bit,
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
    "floor",
    "fma",
    "forget_registers",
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
