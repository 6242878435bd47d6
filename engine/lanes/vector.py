"""Arithmetic on values that hold one number for each lane, as LLVM instructions.

Everything here takes plain floats too, and gives the same bits for them. Nothing is contracted or
reordered behind our back: ``fma`` is the only fused operation. So a lane's result cannot depend on
its neighbours, on the width, or on what the optimiser chose to duplicate.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir

from filippov.engine.lanes.cpu import HAS_FMA

Lanes = Any  # for annotations: a float, or one float for each lane
Mask = Any  # a bool, or one for each lane
Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value
Emit = Callable[..., Value]  # takes a builder and the operands

BIT = ir.IntType(1)
INDEX = ir.IntType(32)
INT = ir.IntType(64)
DOUBLE = ir.DoubleType()
POINTER = ir.IntType(8).as_pointer()
WORD = 8  # bytes
_MANTISSA_BITS = 52
_BITS_OF_ONE = 1023 << _MANTISSA_BITS


@dataclass(frozen=True, eq=False)
class Primitive:
    """An operation on each lane. A scalar operand is spread over the lanes first."""

    emit: Emit
    operands: str  # a letter each: f for floats, m for a mask, p for a pointer to floats
    result: str


def _primitive(operands: str) -> Callable[[Emit], Any]:
    return lambda emit: Primitive(emit, operands, "f")


def of_width(element: ir.Type, width: int) -> ir.Type:
    return ir.VectorType(element, width) if width > 1 else element


def _width(value: Value) -> int:
    return getattr(value.type, "count", 1)


def spread(builder: Builder, value: Value, width: int) -> Value:
    """``value`` in every lane."""
    if width == 1 or isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(empty, value, INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INDEX, width), None))


def call(builder: Builder, name: str, result: ir.Type, operands: Sequence[Value]) -> Value:
    """Call a function that is defined elsewhere."""
    function = builder.module.globals.get(name)
    if function is None:
        function = ir.Function(builder.module, ir.FunctionType(result, [x.type for x in operands]), name)
    return builder.call(function, operands)


def shifted(builder: Builder, base: Value, offset: int | Value) -> Value:
    """The pointer ``offset`` bytes further on."""
    return builder.gep(base, [INT(offset) if isinstance(offset, int) else offset], inbounds=True)


def load(builder: Builder, address: Value, kind: ir.Type) -> Value:
    if kind == BIT:  # which fills a word, like all else
        return builder.icmp_signed("!=", load(builder, address, INT), INT(0))
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=WORD)


def store(builder: Builder, address: Value, value: Value) -> None:
    value = builder.zext(value, INT) if value.type == BIT else value
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=WORD)


def constant_bytes(module: ir.Module, name: str, content: bytes) -> Value:
    """A pointer to read-only data."""
    if name not in module.globals:
        kind = ir.ArrayType(ir.IntType(8), len(content))
        data = ir.GlobalVariable(module, kind, name)
        data.linkage = "private"
        data.global_constant = True
        data.unnamed_addr = True
        data.align = WORD
        data.initializer = ir.Constant(kind, bytearray(content))
    return module.globals[name].bitcast(POINTER)


def _llvm(name: str, arity: int = 1) -> Any:
    def emit(builder: Builder, *values: Value) -> Value:
        suffix = f"v{_width(values[0])}f64" if _width(values[0]) > 1 else "f64"
        return call(builder, f"llvm.{name}.{suffix}", values[0].type, values)

    return Primitive(emit, "f" * arity, "f")


def _comparison(symbol: str) -> Primitive:
    compare = Builder.fcmp_unordered if symbol == "!=" else Builder.fcmp_ordered
    return Primitive(lambda builder, a, b: compare(builder, symbol, a, b), "ff", "m")


# a * b + c, rounded once where the CPU can. LLVM's fmuladd would round twice wherever it knew a and b.
fma: Any = (
    _llvm("fma", 3) if HAS_FMA else Primitive(lambda to, a, b, c: to.fadd(to.fmul(a, b), c), "fff", "f")
)
sqrt = _llvm("sqrt")
floor = _llvm("floor")
where: Any = Primitive(Builder.select, "mff", "f")

OPERATORS: dict[Any, Primitive] = {
    **dict.fromkeys((operator.add, operator.iadd), Primitive(Builder.fadd, "ff", "f")),
    **dict.fromkeys((operator.sub, operator.isub), Primitive(Builder.fsub, "ff", "f")),
    **dict.fromkeys((operator.mul, operator.imul), Primitive(Builder.fmul, "ff", "f")),
    **dict.fromkeys((operator.truediv, operator.itruediv), Primitive(Builder.fdiv, "ff", "f")),
    **dict.fromkeys((operator.and_, operator.iand), Primitive(Builder.and_, "mm", "m")),
    **dict.fromkeys((operator.or_, operator.ior), Primitive(Builder.or_, "mm", "m")),
    **dict.fromkeys((operator.xor, operator.ixor), Primitive(Builder.xor, "mm", "m")),
    operator.neg: Primitive(Builder.fneg, "f", "f"),
    operator.invert: Primitive(Builder.not_, "m", "m"),
    operator.lt: _comparison("<"),
    operator.le: _comparison("<="),
    operator.gt: _comparison(">"),
    operator.ge: _comparison(">="),
    operator.eq: _comparison("=="),
    operator.ne: _comparison("!="),
    abs: _llvm("fabs"),
}


@_primitive("ff")
def lesser(builder: Builder, a: Value, b: Value) -> Value:
    """The minimum; ``b`` if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_primitive("ff")
def greater(builder: Builder, a: Value, b: Value) -> Value:
    """The maximum; ``b`` if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _lane_after_lane(builder: Builder, compute: Emit, *operands: Value) -> Value:
    result = operands[0]
    if _width(result) == 1:
        return compute(*operands)
    for lane in map(INDEX, range(_width(result))):
        value = compute(*(builder.extract_element(operand, lane) for operand in operands))
        result = builder.insert_element(result, value, lane)
    return result


@_primitive("pf")
def gather(builder: Builder, table: Value, index: Value) -> Value:
    """``table[index]``. The index must be in range in every lane, idle ones too."""

    def item(place: Value) -> Value:
        offset = builder.mul(builder.fptosi(place, INT), INT(WORD))
        return load(builder, shifted(builder, table, offset), DOUBLE)

    return _lane_after_lane(builder, item, index)


def from_c_library(name: str, arity: int = 1) -> Any:
    def emit(builder: Builder, *operands: Value) -> Value:
        return _lane_after_lane(builder, lambda *lane: call(builder, name, DOUBLE, lane), *operands)

    return Primitive(emit, "f" * arity, "f")


def _on_bits(emit: Emit) -> Any:
    def on_double(builder: Builder, x: Value) -> Value:
        raw = builder.bitcast(x, of_width(INT, _width(x)))
        return builder.bitcast(emit(builder, raw, lambda n: spread(builder, INT(n), _width(x))), x.type)

    return Primitive(on_double, "f", "f")


@_on_bits
def rough_inverse_sixteenth_root(builder: Builder, raw: Value, number: Emit) -> Value:
    """``x ** (-1/16)`` to 6%, from a shift: a float's bits are nearly its logarithm."""
    return builder.sub(number(_BITS_OF_ONE + (_BITS_OF_ONE >> 4)), builder.lshr(raw, number(4)))


@_on_bits
def bits_to_exponent(builder: Builder, raw: Value, number: Emit) -> Value:
    """The float whose exponent field is the lowest bits of ``x``."""
    return builder.shl(raw, number(_MANTISSA_BITS))


@_on_bits
def sign_of_parity(builder: Builder, raw: Value, number: Emit) -> Value:
    """-1 if the lowest bit of ``x`` is set, else 1."""
    return builder.or_(builder.shl(raw, number(63)), number(_BITS_OF_ONE))


@_on_bits
def exponent_to_bits(builder: Builder, raw: Value, number: Emit) -> Value:
    """2**52 plus the exponent field of a positive ``x``."""
    two_to_52 = (1023 + _MANTISSA_BITS) << _MANTISSA_BITS
    return builder.or_(builder.lshr(raw, number(_MANTISSA_BITS)), number(two_to_52))


@_on_bits
def mantissa(builder: Builder, raw: Value, number: Emit) -> Value:
    """``x`` scaled by a power of two into [1, 2)."""
    return builder.or_(builder.and_(raw, number((1 << _MANTISSA_BITS) - 1)), number(_BITS_OF_ONE))
