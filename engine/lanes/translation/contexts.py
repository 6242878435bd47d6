"""Numba's typing and target contexts, of our own. Nothing here changes how other code uses Numba."""

from __future__ import annotations

import copy
import enum
import functools
import importlib
import inspect
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import callconv, cpu, types, typing
from numba.core.errors import NumbaError, TypingError
from numba.core.registry import cpu_target
from numba.core.typing.templates import signature

from filippov.engine.lanes.declarations import INLINES, DeclaredRoutine
from filippov.engine.lanes.intrinsics import Intrinsic
from filippov.engine.lanes.translation import operations
from filippov.engine.lanes.translation.kinds import (
    ArrayType,
    CalleeType,
    LanesType,
    MaskType,
    ModelFunction,
    StructType,
    TableType,
    TraitsType,
    annotated_type,
    plain,
)
from filippov.engine.lanes.translation.operations import Code, Kind, TypedOperation
from filippov.engine.lanes.vector import WORD, Primitive, Value, spread

_SCALARS = {"b": types.boolean, "i": types.int64, "f": types.float64}


@functools.cache
def _without_methods(registry: Any) -> Any:
    """The methods of arrays, strings and the like, which would load all of Numba's library."""
    rest = copy.copy(registry)
    rest.attributes = [
        template for template in registry.attributes if not hasattr(template, "_overload_func")
    ]
    return rest


def _whole_power(base: int, exponent: int) -> int:
    total = 1
    for _ in range(exponent):
        total *= base
    return total if exponent >= 0 else 0


class Typing(typing.Context):
    """Our operations come first. Each answer is remembered, since Numba asks the same again and again."""

    def __init__(self) -> None:
        super().__init__()
        self._operations: dict[Any, TypedOperation | None] = {}
        self._signatures: dict[Any, Any] = {}
        self.call_compiled: Callable[..., TypedOperation]  # of an inline function or a routine

    def install_registry(self, registry: Any) -> None:
        super().install_registry(_without_methods(registry))

    def resolve_value_type(self, value: Any) -> Kind:
        if isinstance(value, np.ndarray):
            return TableType(_SCALARS[value.dtype.kind], value.shape)
        if isinstance(value, enum.EnumType):
            return CalleeType(value)
        if isinstance(value, enum.Enum) and isinstance(value, int):
            return types.int64
        if isinstance(value, tuple):
            return types.BaseTuple.from_types([self.resolve_value_type(item) for item in value], type(value))
        if isinstance(value, DeclaredRoutine | Primitive | Intrinsic) or (
            callable(value) and value in INLINES
        ):
            return CalleeType(value)
        return self._function_type(value) if callable(value) else super().resolve_value_type(value)

    @functools.cache  # noqa: B019 (there is one context, for good)
    def _function_type(self, function: Any) -> Kind:
        with suppress(ValueError):
            return super().resolve_value_type(function)
        if function in operations.RULES:
            return CalleeType(function)
        contexts()[1].load_all()
        return super().resolve_value_type(function)

    @functools.cache  # noqa: B019
    def resolve_getattr(self, kind: Kind, name: str) -> Kind | None:
        if isinstance(kind, StructType):
            if name == "traits" and kind.traits:
                return TraitsType(kind.traits)
            field = kind.struct.layout.get(name)
            return annotated_type(field.hint, kind.lanes, kind.struct.word) if field else None
        if isinstance(kind, TraitsType):
            traits = kind.traits
            if name in traits.constants:
                return self.resolve_value_type(traits.constants[name])
            if letters := traits.kinds.get(name):
                return ArrayType(_SCALARS[letters[0]], WORD) if letters[1:] else _SCALARS[letters]
            return CalleeType(ModelFunction(name)) if name in traits.functions else None
        if isinstance(kind, CalleeType):
            is_member = isinstance(kind.target, enum.EnumType) and name in kind.target.__members__
            return types.int64 if is_member else None
        if isinstance(kind, types.Integer) and name == "value":  # of an enum's member
            return types.int64
        return super().resolve_getattr(kind, name)

    def resolve_setattr(self, kind: Kind, name: str, value: Kind) -> Any:
        field = self.resolve_getattr(kind, name) if isinstance(kind, StructType) else None
        return signature(types.void, kind, field) if field and self.converts(plain(value), field) else None

    def resolve_setitem(self, array: Kind, index: Kind, value: Kind) -> Any:
        return self.resolve_function_type(operator.setitem, (array, index, value), {})

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        if function == "static_getitem":
            return super().resolve_function_type(function, kinds, keywords)
        key = function, tuple(kinds), tuple(dict(keywords).items())
        if key not in self._signatures:
            found = self.operation(*key)
            self._signatures[key] = found and signature(found.result, *found.parameters)
        return self._signatures[key]

    def explain_function_type(self, function: Any) -> str:
        return "" if isinstance(function, CalleeType) else str(super().explain_function_type(function))

    def converts(self, source: Kind, target: Kind) -> bool:
        if isinstance(target, LanesType) and isinstance(source, types.Number | types.Boolean):
            return True
        if isinstance(source, TableType) and isinstance(target, ArrayType):
            return len(source.shape) == 1 and target == ArrayType(source.item, WORD)
        spreads = isinstance(target, MaskType) and isinstance(source, types.Boolean)
        return spreads or self.can_convert(source, target) is not None

    def operation(self, function: Any, kinds: tuple[Kind, ...], keywords: Any = ()) -> TypedOperation | None:
        key = function, kinds, keywords
        if key not in self._operations:
            self._operations[key] = self._resolve(function, kinds, keywords)
        return self._operations[key]

    def _resolve(self, function: Any, kinds: tuple[Kind, ...], keywords: Any) -> TypedOperation | None:
        target = function.typing_key if isinstance(function, types.Function) else function
        target = target.target if isinstance(target, CalleeType) else target
        if len(kinds) == 2 and isinstance(kinds[1], types.IntegerLiteral):  # noqa: SIM102
            if special := operations.with_literal(target, plain(kinds[0]), kinds[1].literal_value):
                return special
        if (general := tuple(map(plain, kinds))) != kinds:
            return self.operation(function, general, keywords)
        if target is operator.pow and kinds == (types.int64, types.int64):
            return self.call_compiled(_whole_power, kinds, {})
        if isinstance(target, DeclaredRoutine) or target in INLINES:
            found: TypedOperation | None = self.call_compiled(
                target, kinds, {k: plain(v) for k, v in keywords}
            )
            kinds += tuple(plain(kind) for _, kind in keywords)
        elif keywords:
            raise TypingError(f"{function} takes no keywords")
        else:
            found = operations.resolve(target, kinds)
        if found is None:
            return self._of_numba(function, kinds)
        fits = len(kinds) == len(found.parameters) and all(map(self.converts, kinds, found.parameters))
        return found if fits else None

    def _of_numba(self, function: Any, kinds: tuple[Kind, ...]) -> TypedOperation | None:
        function = (
            self.resolve_value_type(function) if not isinstance(function, types.Type | str) else function
        )
        for template in getattr(function, "templates", ()):  # what Numba writes in Python, we inline
            with suppress(AttributeError, TypeError, NumbaError):
                if inspect.isfunction(python := template._overload_func(*kinds)):
                    return self.call_compiled(python, kinds, {})
        if not (found := super().resolve_function_type(function, kinds, {})):
            return None
        implementation = functools.cache(lambda target: target.implementation(function, found))

        def emit(code: Code, *operands: Value) -> Value:
            return implementation(code.target)(code.builder, operands)

        return TypedOperation(found.return_type, found.args, emit)


class _NoExceptions(callconv.CPUCallConv):
    """Our functions return no status. One that would raise returns zeros."""

    def return_user_exc(self, builder: ir.IRBuilder, *_: Any, **__: Any) -> None:
        kind = builder.function.return_value.type
        builder.ret_void() if kind == ir.VoidType() else builder.ret(ir.Constant(kind, None))

    return_status_propagate = return_user_exc


class Target(cpu.CPUContext):
    """It has numbers, tuples and ``math``. The rest of Numba's library is slow to load, so it waits."""

    has_all = False

    def load_additional_registries(self) -> None:
        if self.has_all:
            return super().load_additional_registries()
        for name in ("builtins", "iterators", "numbers", "rangeobj", "tupleobj"):
            importlib.import_module(f"numba.cpython.{name}")
        self.install_registry(importlib.import_module("numba.cpython.mathimpl").registry)

    def load_all(self) -> None:
        self.has_all = True
        self.refresh()

    def implementation(self, function: Any, call: Any) -> Any:
        try:
            return self.get_function(function, call)
        except NotImplementedError:
            self.load_all()
            return self.get_function(function, call)

    def compile_subroutine(self, builder: ir.IRBuilder, function: Any, call: Any, *_: Any, **__: Any) -> Any:
        """A part of Numba's library that is written in Python. It is rare, so Numba compiles it as usual."""
        usual = cpu_target.target_context.subtarget(error_model=self.error_model, enable_nrt=False)
        with usual.push_code_library(self.active_code_library):
            return usual.compile_subroutine(builder, function, call)

    @property
    def call_conv(self) -> Any:
        return _NoExceptions(self)

    def post_lowering(self, module: ir.Module, library: Any) -> None:
        """Numba's runtime is not linked, since nothing allocates."""

    def cast(self, builder: ir.IRBuilder, value: Value, source: Kind, target: Kind) -> Value:
        if source is target or isinstance(source, TableType):
            return value
        if isinstance(target, LanesType | MaskType) and source != target:
            scalar = types.float64 if isinstance(target, LanesType) else types.boolean
            return spread(builder, super().cast(builder, value, source, scalar), target.width)
        return super().cast(builder, value, source, target)


@functools.cache
def contexts() -> tuple[Typing, Target]:
    typing_context = Typing()
    target = Target(typing_context)
    target.error_model = callconv.create_error_model("numpy", target)
    target.enable_nrt = False
    target.refresh()
    return typing_context, target
