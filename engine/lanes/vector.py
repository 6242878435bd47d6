"""A Numba value that holds one number for each lane, and its arithmetic.

Everything here takes plain floats too, and gives the same bits for them. Nothing is contracted or
reordered behind our back: ``fma`` is the only fused operation. So a lane's result cannot depend on
its neighbours, on the width, or on what the optimiser chose to duplicate.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_cast
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

Lanes = Any  # for annotations: a float, or one float for each lane
Mask = Any  # a bool, or one for each lane

_DOUBLE, _INT, _INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_MANTISSA_BITS = 52
_BITS_OF_ONE = 1023 << _MANTISSA_BITS


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, types.Float) else None


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Mask{width}")

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, types.Boolean) else None


@register_model(LanesType)
@register_model(MaskType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType | MaskType) -> None:
        element = _DOUBLE if isinstance(kind, LanesType) else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def lanes_type(width: int) -> types.Type:
    return LanesType(width) if width > 1 else types.float64


def _mask_type(width: int) -> types.Type:
    return MaskType(width) if width > 1 else types.boolean


def _width(*kinds: types.Type) -> int:
    return max(getattr(kind, "width", 1) for kind in kinds)


def spread(builder: ir.IRBuilder, value: ir.Value, width: int) -> ir.Value:
    """``value`` in every lane."""
    if width == 1 or isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, width), None))


@lower_cast(types.Float, LanesType)
@lower_cast(types.Boolean, MaskType)
def _spread_cast(context: Any, builder: ir.IRBuilder, source: Any, target: Any, value: ir.Value) -> ir.Value:
    return spread(builder, value, target.width)


@lower_cast(types.Integer, LanesType)
def _spread_integer(
    context: Any, builder: ir.IRBuilder, source: Any, target: Any, value: ir.Value
) -> ir.Value:
    return spread(builder, context.cast(builder, value, source, types.float64), target.width)


def _lane_by_lane(emit: Callable[..., ir.Value], result: Callable[[int], Any], *kinds: Any) -> tuple:
    """Signature and lowering of ``emit``, with scalar operands spread over the lanes."""
    width = _width(*kinds)
    scalar = {True: types.boolean, False: types.float64}
    operands = [k if _width(k) > 1 else scalar[isinstance(k, types.Boolean)] for k in kinds]
    return signature(result(width), *operands), _lowering(emit)


def _lowering(emit: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    def lower(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
        return emit(builder, *(spread(builder, value, _width(*sig.args)) for value in values))

    return lower


def _overload(
    functions: tuple[Any, ...], emit: Callable[..., ir.Value], result: Any, vector: Any, arity: int = 2
) -> None:
    class Typing(AbstractTemplate):
        def generic(self, args: tuple, keywords: dict) -> Any:
            ours = len(args) == arity and any(isinstance(kind, vector) for kind in args)
            return _lane_by_lane(emit, result, *args)[0] if ours else None

    scalar = types.Float if vector is LanesType else types.Boolean
    shapes = [(vector,)] if arity == 1 else [(vector, vector), (vector, scalar), (scalar, vector)]
    for function in functions:
        infer_global(function)(Typing)
        for shape in shapes:
            lower_builtin(function, *shape)(_lowering(emit))


def _llvm(name: str) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
        kind = values[0].type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        prototype = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.{suffix}")
        return builder.call(function, values)

    return emit


def _comparison(symbol: str) -> Callable[..., ir.Value]:
    compare = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: compare(builder, symbol, a, b)


_overload((operator.add, operator.iadd), ir.IRBuilder.fadd, lanes_type, LanesType)
_overload((operator.sub, operator.isub), ir.IRBuilder.fsub, lanes_type, LanesType)
_overload((operator.mul, operator.imul), ir.IRBuilder.fmul, lanes_type, LanesType)
_overload((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv, lanes_type, LanesType)
_overload((operator.neg,), ir.IRBuilder.fneg, lanes_type, LanesType, arity=1)
_overload((abs,), _llvm("fabs"), lanes_type, LanesType, arity=1)
_overload((operator.and_, operator.iand), ir.IRBuilder.and_, _mask_type, MaskType)
_overload((operator.or_, operator.ior), ir.IRBuilder.or_, _mask_type, MaskType)
_overload((operator.invert,), ir.IRBuilder.not_, _mask_type, MaskType, arity=1)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _overload((getattr(operator, _name),), _comparison(_symbol), _mask_type, LanesType)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, in one instruction where the CPU has one."""
    return _lane_by_lane(_llvm("fmuladd"), lanes_type, a, b, c)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _lane_by_lane(_llvm("sqrt"), lanes_type, x)


@intrinsic
def floor(typing: Any, x: Any) -> Any:
    return _lane_by_lane(_llvm("floor"), lanes_type, x)


@intrinsic
def where(typing: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    return _lane_by_lane(ir.IRBuilder.select, lanes_type, condition, then, otherwise)


@intrinsic
def lesser(typing: Any, a: Any, b: Any) -> Any:
    """The minimum; ``b`` if either is NaN."""
    return _lane_by_lane(lambda ir_, x, y: ir_.select(ir_.fcmp_ordered("<", x, y), x, y), lanes_type, a, b)


@intrinsic
def greater(typing: Any, a: Any, b: Any) -> Any:
    """The maximum; ``b`` if either is NaN."""
    return _lane_by_lane(lambda ir_, x, y: ir_.select(ir_.fcmp_ordered(">", x, y), x, y), lanes_type, a, b)


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 as its lowest bit. True if any lane is."""

    def lower(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
        return builder.zext(builder.bitcast(values[0], ir.IntType(_width(mask))), _INT)

    return types.int64(mask), lower


@intrinsic
def lowest_bit(typing: Any, number: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda c, builder, s, values: builder.cttz(values[0], ir.IntType(1)(0))


def _on_bits(emit: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    def on_double(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        width = getattr(x.type, "count", 1)
        raw = builder.bitcast(x, ir.VectorType(_INT, width) if width > 1 else _INT)
        return builder.bitcast(emit(builder, raw, lambda n: spread(builder, _INT(n), width)), x.type)

    return on_double


@intrinsic
def rough_inverse_sixteenth_root(typing: Any, x: Any) -> Any:
    """``x ** (-1/16)`` to 6%, from a shift: a float's bits are nearly its logarithm."""
    bias = _BITS_OF_ONE + (_BITS_OF_ONE >> 4)
    return _lane_by_lane(_on_bits(lambda b, raw, n: b.sub(n(bias), b.lshr(raw, n(4)))), lanes_type, x)


@intrinsic
def bits_to_exponent(typing: Any, x: Any) -> Any:
    """The float whose exponent field is the lowest bits of ``x``."""
    return _lane_by_lane(_on_bits(lambda b, raw, n: b.shl(raw, n(_MANTISSA_BITS))), lanes_type, x)


@intrinsic
def exponent_to_bits(typing: Any, x: Any) -> Any:
    """2**52 plus the exponent field of a positive ``x``."""
    two_to_52 = (1023 + _MANTISSA_BITS) << _MANTISSA_BITS
    emit = _on_bits(lambda b, raw, n: b.or_(b.lshr(raw, n(_MANTISSA_BITS)), n(two_to_52)))
    return _lane_by_lane(emit, lanes_type, x)


@intrinsic
def mantissa(typing: Any, x: Any) -> Any:
    """``x`` scaled by a power of two into [1, 2)."""
    fraction = (1 << _MANTISSA_BITS) - 1
    emit = _on_bits(lambda b, raw, n: b.or_(b.and_(raw, n(fraction)), n(_BITS_OF_ONE)))
    return _lane_by_lane(emit, lanes_type, x)


def from_c_library(name: str) -> Any:
    """A function of the C library, called for one lane after another."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_DOUBLE, [_DOUBLE]), name)
        if not isinstance(x.type, ir.VectorType):
            return builder.call(function, [x])
        for lane in map(_INDEX, range(x.type.count)):
            x = builder.insert_element(x, builder.call(function, [builder.extract_element(x, lane)]), lane)
        return x

    return intrinsic(lambda typing, x: _lane_by_lane(emit, lanes_type, x))
