"""C-like structures for compiled code, declared as annotated classes.

Compiled code holds a bare pointer, and every field is at a constant offset from it. There is no
allocation, reference counting or bounds check. A field is annotated as one of:

- ``float``, ``int``, ``bool``, or an ``IntEnum`` or ``IntFlag``, whose members are plain integers there;
- ``Floats``, ``Ints``, ``Array[S]`` or a structure ``S``: a pointer to such data elsewhere;
- ``Annotated[<one of those>, count]``: the data itself, in place;
- ``Callable[[...], ...]``: the address of a C function.

In a structure declared with ``lanes=True`` each number is a row with one place for every lane.
Seen at width 1 it is one lane's scalars. Seen at a greater width, its floats are vectors.
"""

from __future__ import annotations

import collections.abc
import mmap
import operator
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, Protocol, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import intrinsic, lower_builtin, models, register_model

from filippov.engine.lanes.cpu import MAX_WIDTH
from filippov.engine.lanes.vector import lanes_type

_WORD = 8
_CACHE_LINE = 64
_BYTES = ir.IntType(8).as_pointer()
T = TypeVar("T")


class Array(Protocol, Generic[T]):
    """A pointer to items. ``array + k`` points to the k-th."""

    def __getitem__(self, index: int) -> T: ...
    def __setitem__(self, index: int, value: T) -> None: ...
    def __add__(self, count: int) -> Array[T]: ...


Floats = Array[float]
Ints = Array[int]
Rows = Array[Any]  # of floats, or of vectors

_STRUCTS: dict[str, type[Struct]] = {}
_TRAITS: dict[str, Any] = {}


@dataclass(frozen=True)
class _Field:
    offset: int
    hint: Any
    count: int | None  # None for a single word


class Struct:
    layout: ClassVar[dict[str, _Field]]
    size: ClassVar[int]
    word: ClassVar[int]

    def __init_subclass__(cls, lanes: bool = False) -> None:
        _STRUCTS[cls.__name__] = cls
        cls.word = _WORD * (MAX_WIDTH if lanes else 1)
        cls.layout, offset = {}, 0
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if get_origin(hint) is ClassVar:
                continue
            hint, count = get_args(hint) if get_origin(hint) is Annotated else (hint, None)
            cls.layout[name] = _Field(offset, hint, count)
            item = get_args(hint)[0] if get_origin(hint) is Array else hint
            if count is None:
                offset += cls.word
            else:
                length = count * (item.size if _is_struct(item) else cls.word)
                # Arrays a power of two apart would all fall into the same few cache sets.
                offset += length + (_CACHE_LINE if length % (2 * _CACHE_LINE) == 0 else 0)
        cls.size = offset + -offset % _CACHE_LINE


class Memory:
    """A zeroed structure that Python owns, with its fields as attributes."""

    def __init__(self, struct: type[Struct]) -> None:
        pages = mmap.mmap(-1, struct.size, access=mmap.ACCESS_COPY)
        with suppress(
            AttributeError, OSError
        ):  # most is never touched, and huge pages would make it resident
            pages.madvise(mmap.MADV_NOHUGEPAGE)
        words = np.frombuffer(pages, np.int64)
        vars(self).update(_struct=struct, _ints=words, _floats=words.view(np.float64), _held={})
        vars(self)["address"] = words.ctypes.data

    def _place(self, name: str) -> tuple[np.ndarray, int | slice]:
        field = self._struct.layout[name]
        floating = field.hint is float or (field.hint == Floats and field.count is not None)
        first = field.offset // _WORD
        index = first if field.count is None else slice(first, first + field.count)
        return self._floats if floating else self._ints, index

    def __getattr__(self, name: str) -> Any:
        words, index = self._place(name)
        return words[index]

    def __setattr__(self, name: str, value: Any) -> None:
        words, index = self._place(name)
        if isinstance(index, slice):
            words[index][: len(value)] = value
        elif isinstance(value, np.ndarray | Memory):
            self._held[name] = value  # a pointer keeps its target alive
            words[index] = value.address if isinstance(value, Memory) else value.ctypes.data
        else:
            words[index] = value


def _is_struct(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Struct)


class StructType(types.Type):
    def __init__(self, struct: str, lanes: int = 1, traits: str = "") -> None:
        self.struct, self.lanes, self.traits = struct, lanes, traits
        super().__init__(f"{struct}{lanes}{traits}")


class _ArrayType(types.Type):
    def __init__(self, item: types.Type, stride: int) -> None:
        self.item, self.stride = item, stride
        super().__init__(f"Array{stride}{item}")


class _TraitsType(types.Type):
    def __init__(self, traits: str) -> None:
        self.traits = traits
        super().__init__(f"Traits{traits}")


@register_model(StructType)
@register_model(_ArrayType)
@register_model(_TraitsType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, _BYTES)


def specialised(struct: type[Struct], width: int, key: str, traits: Any) -> StructType:
    """The type of ``struct`` at ``width``. Its attribute ``traits`` holds constants and functions.

    Code that takes this type is compiled anew for each ``key``, with the traits built in.
    """
    _TRAITS[key] = traits
    return StructType(struct.__name__, width, key)


def numba_type(hint: Any, width: int = 1, word: int = _WORD) -> types.Type:
    """The Numba type that an annotation stands for."""
    if hint in (None, type(None)):
        return types.void
    if hint is bool:
        return types.boolean
    if isinstance(hint, type) and issubclass(hint, int):
        return types.int64
    if hint in (float, Any):
        return lanes_type(width)
    if _is_struct(hint):
        return StructType(hint.__name__)
    if get_origin(hint) is collections.abc.Callable:
        arguments, result = get_args(hint)
        call = signature(numba_type(result), *map(numba_type, arguments))
        return types.ExternalFunctionPointer(call, get_pointer=int)
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([numba_type(item, width) for item in get_args(hint)])
    (item,) = get_args(hint)
    return _ArrayType(numba_type(item, width), item.size if _is_struct(item) else word)


def _field_type(kind: StructType, name: str) -> types.Type | None:
    if name == "traits" and kind.traits:
        return _TraitsType(kind.traits)
    struct = _STRUCTS[kind.struct]
    field = struct.layout.get(name)
    return numba_type(field.hint, kind.lanes, struct.word) if field else None


@infer_getattr
class _StructAttributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> types.Type | None:
        return _field_type(kind, name)


@infer_getattr
class _TraitsAttributes(AttributeTemplate):
    key = _TraitsType

    def generic_resolve(self, kind: _TraitsType, name: str) -> types.Type:
        return self.context.resolve_value_type(getattr(_TRAITS[kind.traits], name))


def _tune(function: ir.Function, has_traits: bool) -> None:
    """Tell LLVM what suits a function, by the first structure or array that it touches.

    A vector routine needs an aligned stack, or each spilled vector straddles two cache lines. All
    else has loops over two or three states, which vectorising and unrolling only make slower.
    """
    attributes = function.attributes
    if "nounwind" not in attributes:
        attributes.add("nounwind")
        if has_traits and "alwaysinline" not in attributes:
            attributes.alignstack = _CACHE_LINE
        else:
            attributes.add("optsize")


def _shifted(builder: ir.IRBuilder, base: ir.Value, offset: int | ir.Value) -> ir.Value:
    return builder.gep(base, [ir.IntType(64)(offset) if isinstance(offset, int) else offset], inbounds=True)


def _load(context: Any, builder: ir.IRBuilder, address: ir.Value, kind: types.Type) -> ir.Value:
    if kind == types.boolean:  # which fills a word, like all else
        return builder.icmp_signed("!=", _load(context, builder, address, types.int64), ir.IntType(64)(0))
    return builder.load(builder.bitcast(address, context.get_value_type(kind).as_pointer()), align=_WORD)


def _store(builder: ir.IRBuilder, address: ir.Value, value: ir.Value) -> None:
    if value.type == ir.IntType(1):
        value = builder.zext(value, ir.IntType(64))
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=_WORD)


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: ir.IRBuilder, kind: StructType, base: ir.Value, name: str) -> ir.Value:
    _tune(builder.function, bool(kind.traits))
    if name == "traits":
        return base
    field = _STRUCTS[kind.struct].layout[name]
    address = _shifted(builder, base, field.offset)
    return _load(context, builder, address, _field_type(kind, name)) if field.count is None else address


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value], name: str) -> None:
    value = context.cast(builder, values[1], sig.args[1], _field_type(sig.args[0], name))
    _store(builder, _shifted(builder, values[0], _STRUCTS[sig.args[0].struct].layout[name].offset), value)


@lower_getattr_generic(_TraitsType)
def _get_trait(context: Any, builder: ir.IRBuilder, kind: _TraitsType, base: ir.Value, name: str) -> ir.Value:
    value = getattr(_TRAITS[kind.traits], name)
    if callable(value):
        return context.get_dummy_value()
    return context.get_constant_generic(builder, context.typing_context.resolve_value_type(value), value)


def _type_array_operation(function: Any, build: Any) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: tuple, keywords: dict) -> Any:
            ours = isinstance(args[0], _ArrayType) and isinstance(args[1], types.Integer)
            return build(*args) if ours else None


_type_array_operation(operator.getitem, lambda array, index: signature(array.item, array, types.int64))
_type_array_operation(operator.add, lambda array, index: signature(array, array, types.int64))
_type_array_operation(
    operator.setitem, lambda array, index, value: signature(types.void, array, types.int64, value)
)


@lower_builtin(operator.add, _ArrayType, types.Integer)
def _item_address(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
    _tune(builder.function, False)
    return _shifted(builder, values[0], builder.mul(values[1], values[1].type(sig.args[0].stride)))


@lower_builtin(operator.getitem, _ArrayType, types.Integer)
def _get_item(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
    address, item = _item_address(context, builder, sig, values), sig.args[0].item
    return address if isinstance(item, StructType) else _load(context, builder, address, item)


@lower_builtin(operator.setitem, _ArrayType, types.Integer, types.Any)
def _set_item(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
    value = context.cast(builder, values[2], sig.args[2], sig.args[0].item)
    _store(builder, _item_address(context, builder, sig, values), value)
    return context.get_dummy_value()


@intrinsic
def lane_of(typing: Any, block: Any, index: Any) -> Any:
    """One lane of a structure of lanes."""

    def lower(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
        return _shifted(builder, values[0], builder.mul(values[1], values[1].type(_WORD)))

    return StructType(block.struct)(block, types.int64), lower


@intrinsic
def address_of(typing: Any, pointer: Any) -> Any:
    return types.int64(pointer), lambda c, builder, s, values: builder.ptrtoint(values[0], ir.IntType(64))
