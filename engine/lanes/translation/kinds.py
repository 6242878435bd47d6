"""Our Numba types, and the annotations that stand for them."""

from __future__ import annotations

import collections.abc
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args, get_origin, get_type_hints

from llvmlite import ir
from numba.core import types
from numba.core.datamodel import models, register_default

from filippov.engine.lanes.structs import Struct, is_struct
from filippov.engine.lanes.traits import Traits
from filippov.engine.lanes.vector import BIT, DOUBLE, INT, POINTER, WORD


class _Kind(types.Type):
    """Two are the same if their parts are."""

    machine_type: ir.Type = POINTER

    def __init__(self, *parts: Any) -> None:
        self._key = parts
        shown = (getattr(part, "__name__", part) for part in parts)
        super().__init__(f"{type(self).__name__.removesuffix('Type')}({', '.join(map(str, shown))})")

    @property
    def key(self) -> tuple[Any, ...]:
        return self._key


class LanesType(_Kind):
    def __init__(self, width: int) -> None:
        self.width = width
        self.machine_type = ir.VectorType(DOUBLE, width)
        super().__init__(width)

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, types.Float) else None


class MaskType(_Kind):
    def __init__(self, width: int) -> None:
        self.width = width
        self.machine_type = ir.VectorType(BIT, width)
        super().__init__(width)

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, types.Boolean) else None


class StructType(_Kind):
    def __init__(self, struct: type[Struct], lanes: int = 1, traits: Traits | None = None) -> None:
        self.struct = struct
        self.lanes = lanes
        self.traits = traits
        super().__init__(struct, lanes, traits)


class ArrayType(_Kind):
    def __init__(self, item: types.Type, stride: int) -> None:
        self.item = item
        self.stride = stride
        super().__init__(item, stride)


class TableType(_Kind):
    """A NumPy array that is a constant of the code."""

    def __init__(self, item: types.Type, shape: tuple[int, ...]) -> None:
        self.item = item
        self.shape = shape
        super().__init__(item, shape)


class TraitsType(_Kind):
    def __init__(self, traits: Traits) -> None:
        self.traits = traits
        super().__init__(traits)


class RangeType(_Kind):
    machine_type = ir.LiteralStructType([INT, INT, INT])  # start, stop, step


class CounterType(_Kind):
    """Where a loop over a range has got to."""

    machine_type = ir.LiteralStructType([INT.as_pointer(), INT, INT])


class CalleeType(_Kind):
    """A function that is known when its caller is compiled. The value means nothing."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(target)


@dataclass(frozen=True)
class ModelFunction:
    name: str


@dataclass(frozen=True)
class Prototype:
    result: types.Type
    parameters: tuple[types.Type, ...]


class FunctionPointerType(_Kind):
    def __init__(self, prototype: Prototype) -> None:
        self.prototype = prototype
        super().__init__(prototype)


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Kind) -> None:
        super().__init__(manager, kind, kind.machine_type)


for _class in _Kind.__subclasses__():
    register_default(_class)(_Model)


def lanes_type(width: int) -> types.Type:
    return LanesType(width) if width > 1 else types.float64


def mask_type(width: int) -> types.Type:
    return MaskType(width) if width > 1 else types.boolean


def width_of(*kinds: types.Type) -> int:
    return max((kind.width for kind in kinds if isinstance(kind, LanesType | MaskType)), default=1)


@functools.cache
def plain(kind: types.Type) -> types.Type:
    """A type without the value of a literal. Text has no other type here."""
    return kind if isinstance(kind, types.StringLiteral) else types.unliteral(kind)


def annotated_type(hint: Any, width: int = 1, word: int = WORD) -> types.Type:
    if hint in (None, type(None)):
        return types.void
    if hint is bool:
        return types.boolean
    if isinstance(hint, type) and issubclass(hint, int):
        return types.int64
    if hint in (float, Any):
        return lanes_type(width)
    if is_struct(hint):
        return StructType(hint, width if hint.has_lanes else 1)
    if get_origin(hint) is collections.abc.Callable:
        arguments, result = get_args(hint)
        return FunctionPointerType(Prototype(annotated_type(result), tuple(map(annotated_type, arguments))))
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([annotated_type(item, width) for item in get_args(hint)])
    (item,) = get_args(hint)
    return ArrayType(annotated_type(item, width), item.size if is_struct(item) else word)


@functools.cache
def annotated_prototype(function: Callable[..., Any], first: types.Type | None = None) -> Prototype:
    """``first`` replaces the type of the first argument."""
    hints = get_type_hints(function)
    result = annotated_type(hints.pop("return"))
    parameters = tuple(map(annotated_type, hints.values()))
    return Prototype(result, parameters if first is None else (first, *parameters[1:]))
