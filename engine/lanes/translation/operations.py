"""The types and the instructions of all that we add to Numba's language."""

from __future__ import annotations

import enum
import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types

from filippov.engine.lanes import intrinsics
from filippov.engine.lanes.traits import Operand, function_symbol
from filippov.engine.lanes.translation.kinds import (
    ArrayType,
    CalleeType,
    CounterType,
    FunctionPointerType,
    ModelFunction,
    RangeType,
    StructType,
    TableType,
    lanes_type,
    mask_type,
    width_of,
)
from filippov.engine.lanes.vector import (
    BIT,
    INT,
    OPERATORS,
    POINTER,
    WORD,
    Primitive,
    Value,
    call,
    from_c_library,
    load,
    shifted,
    store,
)

_MOST_UNROLLED = 16
_WHOLE = types.Integer | types.Boolean
Kind: TypeAlias = types.Type
Code = Any  # the function being written: a lowering.Lowering


@dataclass(frozen=True)
class TypedOperation:
    result: Kind
    parameters: tuple[Kind, ...]  # to which the operands are cast
    emit: Callable[..., Value | None]  # takes the Code and the operands


Rule = Callable[..., TypedOperation | None]  # takes the operands' types
RULES: dict[Any, Rule] = {}


def _rule(*functions: Any) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        RULES.update(dict.fromkeys(functions, rule))
        return rule

    return register


def resolve(function: Any, kinds: tuple[Kind, ...]) -> TypedOperation | None:
    """None leaves the call to Numba."""
    if isinstance(function, Primitive):
        return _lane_by_lane(function, kinds)
    if isinstance(function, ModelFunction):
        return _model_function(function.name, kinds)
    if isinstance(function, FunctionPointerType):
        return _through_pointer(function)
    if isinstance(function, enum.EnumType):
        return TypedOperation(types.int64, (types.int64,), lambda code, number: number)
    if function in OPERATORS and width_of(*kinds) > 1:
        return _lane_by_lane(OPERATORS[function], kinds)
    return RULES[function](*kinds) if function in RULES else None


def with_literal(function: Any, kind: Kind, number: int) -> TypedOperation | None:
    """An operation whose second operand is an integer that is known already."""

    def item(code: Code, items: Value, _: Value) -> Value:
        return code.builder.extract_value(items, number % len(kind))

    def power(code: Code, square: Value, _: Value) -> Value:
        factors = []
        for digit in reversed(f"{number:b}"):
            factors += [square] if digit == "1" else []
            square = code.builder.fmul(square, square)
        return functools.reduce(code.builder.fmul, factors)

    if function is operator.getitem and isinstance(kind, types.BaseTuple):
        return TypedOperation(kind[number], (kind, types.int64), item)
    if function is operator.pow and number > 0 and kind == lanes_type(width_of(kind)):
        return TypedOperation(kind, (kind, types.int64), power)
    return None


def _lane_by_lane(primitive: Primitive, kinds: tuple[Kind, ...]) -> TypedOperation:
    width = width_of(*kinds)
    named = {"f": lanes_type(width), "m": mask_type(width), "p": ArrayType(types.float64, WORD)}
    parameters = tuple(named[letter] for letter in primitive.operands)
    return TypedOperation(
        named[primitive.result], parameters, lambda code, *xs: primitive.emit(code.builder, *xs)
    )


def _model_function(name: str, kinds: tuple[Kind, ...]) -> TypedOperation:
    operands = [
        Operand(width_of(kind.item), kind.stride) if isinstance(kind, ArrayType) else Operand(width_of(kind))
        for kind in kinds
    ]
    parameters = tuple(
        ArrayType(lanes_type(width), stride) if stride else lanes_type(width) for width, stride in operands
    )
    symbol = function_symbol(name, operands)
    return TypedOperation(
        types.void, parameters, lambda code, *xs: call(code.builder, symbol, ir.VoidType(), xs)
    )


def _through_pointer(kind: FunctionPointerType) -> TypedOperation:
    def emit(code: Code, *operands: Value) -> Value:
        prototype = ir.FunctionType(code.result_type(kind.prototype.result), [x.type for x in operands])
        return code.builder.call(code.builder.bitcast(code.callee, prototype.as_pointer()), operands)

    return TypedOperation(kind.prototype.result, kind.prototype.parameters, emit)


def _item_address(code: Code, base: Value, index: Value, stride: int) -> Value:
    return shifted(code.builder, base, code.builder.mul(index, INT(stride)))


@_rule(operator.add, operator.iadd)
def _pointer_to_item(array: Kind, index: Kind) -> TypedOperation | None:
    if not (isinstance(array, ArrayType) and isinstance(index, _WHOLE)):
        return None
    return TypedOperation(array, (array, types.int64), functools.partial(_item_address, stride=array.stride))


@_rule(operator.getitem)
def _get_item(array: Kind, index: Kind) -> TypedOperation | None:
    if isinstance(array, TableType):
        return _table_item(array, index)
    if not (isinstance(array, ArrayType) and isinstance(index, _WHOLE)):
        return None

    def emit(code: Code, base: Value, place: Value) -> Value:
        address = _item_address(code, base, place, array.stride)
        in_place = isinstance(array.item, StructType)
        return address if in_place else load(code.builder, address, code.type_of(array.item))

    return TypedOperation(array.item, (array, types.int64), emit)


def _table_item(table: TableType, index: Kind) -> TypedOperation | None:
    is_tuple = isinstance(index, types.BaseTuple)
    count = len(index) if is_tuple else 1
    if count > len(table.shape) or not all(isinstance(k, _WHOLE) for k in (index if is_tuple else [index])):
        return None
    rest = table.shape[count:]

    def emit(code: Code, address: Value, place: Value) -> Value:
        builder = code.builder
        for axis, i in enumerate(cgutils.unpack_tuple(builder, place) if is_tuple else [place]):
            i = builder.select(builder.icmp_signed("<", i, INT(0)), builder.add(i, INT(table.shape[axis])), i)
            address = _item_address(code, address, i, WORD * math.prod(table.shape[axis + 1 :]))
        return address if rest else load(builder, address, code.type_of(table.item))

    whole = types.UniTuple(types.int64, count) if is_tuple else types.int64
    return TypedOperation(TableType(table.item, rest) if rest else table.item, (table, whole), emit)


@_rule(operator.setitem)
def _set_item(array: Kind, index: Kind, value: Kind) -> TypedOperation | None:
    if not (isinstance(array, ArrayType) and isinstance(index, _WHOLE)):
        return None

    def emit(code: Code, base: Value, place: Value, item: Value) -> None:
        store(code.builder, _item_address(code, base, place, array.stride), item)

    return TypedOperation(types.void, (array, types.int64, array.item), emit)


@_rule(len)
def _length(table: Kind) -> TypedOperation | None:
    if not isinstance(table, TableType):
        return None
    return TypedOperation(types.int64, (table,), lambda code, _: INT(table.shape[0]))


def _conversion(result: Kind, kind: Kind) -> TypedOperation | None:
    return (
        TypedOperation(result, (result,), lambda code, x: x)
        if isinstance(kind, _WHOLE | types.Float)
        else None
    )


_rule(int)(functools.partial(_conversion, types.int64))
_rule(float)(functools.partial(_conversion, types.float64))


_rule(math.hypot)(lambda *kinds: _lane_by_lane(from_c_library("hypot", 2), kinds))


@_rule(ord)
def _character(text: Kind) -> TypedOperation | None:
    if not isinstance(text, types.StringLiteral):
        return None
    return TypedOperation(types.int64, (text,), lambda code, _: INT(ord(text.literal_value)))


def _extreme(symbol: str, *kinds: Kind) -> TypedOperation | None:
    """As Python's: the first, unless a later one is beyond it."""
    if len(kinds) < 2 or not set(kinds) <= {types.int64, types.float64, types.boolean}:
        return None
    kind = types.float64 if types.float64 in kinds else types.int64

    def emit(code: Code, *operands: Value) -> Value:
        compare = code.builder.icmp_signed if kind == types.int64 else code.builder.fcmp_ordered
        return functools.reduce(lambda a, b: code.builder.select(compare(symbol, b, a), b, a), operands)

    return TypedOperation(kind, (kind,) * len(kinds), emit)


_rule(min)(functools.partial(_extreme, "<"))
_rule(max)(functools.partial(_extreme, ">"))


@_rule(operator.contains)
def _contains(items: Kind, item: Kind) -> TypedOperation | None:
    if not (isinstance(items, types.UniTuple) and items.dtype == item == types.int64):
        return None

    def emit(code: Code, numbers: Value, number: Value) -> Value:
        matches = [
            code.builder.icmp_signed("==", x, number) for x in cgutils.unpack_tuple(code.builder, numbers)
        ]
        return functools.reduce(code.builder.or_, matches)

    return TypedOperation(types.boolean, (items, item), emit)


def _packed(code: Code, *values: Value) -> Value:
    return cgutils.make_anonymous_struct(code.builder, values)


@_rule(range)
def _range(*kinds: Kind) -> TypedOperation | None:
    def emit(code: Code, *bounds: Value) -> Value:
        return _packed(code, *(INT(0), *bounds, INT(1))[len(bounds) > 1 :][:3])

    ours = 1 <= len(kinds) <= 3 and all(isinstance(kind, _WHOLE) for kind in kinds)
    return TypedOperation(RangeType(), (types.int64,) * len(kinds), emit) if ours else None


@_rule("getiter")
def _start_counting(kind: Kind) -> TypedOperation | None:
    def emit(code: Code, bounds: Value) -> Value:
        start, stop, step = cgutils.unpack_tuple(code.builder, bounds, 3)
        with code.builder.goto_entry_block():
            counter = code.builder.alloca(INT)
        code.builder.store(start, counter)
        return _packed(code, counter, stop, step)

    return TypedOperation(CounterType(), (kind,), emit) if isinstance(kind, RangeType) else None


@_rule("iternext")
def _count(kind: Kind) -> TypedOperation | None:
    def emit(code: Code, state: Value) -> Value:
        builder = code.builder
        counter, stop, step = cgutils.unpack_tuple(builder, state, 3)
        now = builder.load(counter, typ=INT)
        builder.store(builder.add(now, step, flags=["nsw"]), counter)
        below = builder.icmp_signed("<", now, stop)
        above = builder.icmp_signed(">", now, stop)
        return _packed(code, now, builder.select(builder.icmp_signed(">", step, INT(0)), below, above))

    pair = types.Pair(types.int64, types.boolean)
    return TypedOperation(pair, (kind,), emit) if isinstance(kind, CounterType) else None


@_rule(print)
def _print(*kinds: Kind) -> TypedOperation:
    """For debugging: text, and scalars."""
    words = []
    parameters = []
    for kind in kinds:
        text = isinstance(kind, types.StringLiteral)
        whole = isinstance(kind, _WHOLE)
        words.append(kind.literal_value.replace("%", "%%") if text else "%lld" if whole else "%.17g")
        parameters.append(kind if text else types.int64 if whole else types.float64)

    def emit(code: Code, *values: Value) -> None:
        numbers = [
            x for x, kind in zip(values, kinds, strict=True) if not isinstance(kind, types.StringLiteral)
        ]
        cgutils.printf(code.builder, " ".join(words) + "\n", *numbers)
        call(code.builder, "fflush", ir.IntType(32), [code.nothing])

    return TypedOperation(types.void, tuple(parameters), emit)


@_rule(intrinsics.bits)
def _bits(mask: Kind) -> TypedOperation:
    width = width_of(mask)

    def emit(code: Code, value: Value) -> Value:
        return code.builder.zext(code.builder.bitcast(value, ir.IntType(width)), INT)

    return TypedOperation(types.int64, (mask_type(width),), emit)


@_rule(intrinsics.lowest_bit)
def _lowest_bit(number: Kind) -> TypedOperation:
    return TypedOperation(types.int64, (types.int64,), lambda code, value: code.builder.cttz(value, BIT(0)))


@_rule(intrinsics.lane_of)
def _lane_of(block: Kind, index: Kind) -> TypedOperation:
    lane = StructType(block.struct)
    return TypedOperation(lane, (block, types.int64), functools.partial(_item_address, stride=WORD))


@_rule(intrinsics.address_of)
def _address_of(pointer: Kind) -> TypedOperation:
    return TypedOperation(types.int64, (pointer,), lambda code, value: code.builder.ptrtoint(value, INT))


@_rule(intrinsics.floats_at)
def _floats_at(address: Kind) -> TypedOperation:
    floats = ArrayType(types.float64, WORD)
    return TypedOperation(floats, (types.int64,), lambda code, value: code.builder.inttoptr(value, POINTER))


@_rule(intrinsics.unroll_loops)
def _unroll_loops() -> TypedOperation:
    return TypedOperation(types.void, (), lambda code: code.builder.function.attributes.discard("optsize"))


@_rule(intrinsics.forget_registers)
def _forget_registers() -> TypedOperation:
    kind = ir.FunctionType(ir.VoidType(), [])
    return TypedOperation(types.void, (), lambda code: code.builder.asm(kind, "", "~{memory}", [], True))


@_rule(intrinsics.unrolled)
def _unrolled(body: CalleeType, block: Kind, first: Kind, stop: Kind) -> TypedOperation:
    def emit(code: Code, callee: Value, base: Value, low: Value, high: Value) -> None:
        builder = code.builder
        for s in map(INT, range(_MOST_UNROLLED)):
            within = builder.and_(builder.icmp_signed(">=", s, low), builder.icmp_signed("<", s, high))
            with builder.if_then(within):
                code.apply(body, [(base, block), (s, types.int64)])

    return TypedOperation(types.void, (body, block, types.int64, types.int64), emit)
