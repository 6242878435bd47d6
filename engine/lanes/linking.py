"""The two kinds of compiled function.

An ``inline`` function is specialised to its arguments' types and pasted into its callers.
A ``routine`` is compiled once, from its annotations, and is called by name as a C function. Numba
would otherwise optimise a copy of it inside every caller, and again inside the caller's callers.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_type_hints

from llvmlite import binding, ir
from numba import cfunc, types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, signature
from numba.extending import intrinsic, lower_builtin, register_jitable

from filippov.engine.lanes.pipeline import Pipeline
from filippov.engine.lanes.structs import numba_type

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True, "pipeline_class": Pipeline}
_MOST_UNROLLED = 16


def inline(function: F) -> F:
    return cast(F, register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def compile_c_function(function: Callable[..., Any], call: Any, **options: bool) -> Any:
    """Compile ``function``, or load it from Numba's cache. Keep the result for as long as it is used."""
    return cfunc(call, cache=True, **_OPTIONS, **options)(function)


def annotated_signature(function: Callable[..., Any], first: Any = None) -> Any:
    """``first`` replaces the type of the first argument."""
    hints = get_type_hints(function)
    result = numba_type(hints.pop("return"))
    head, *rest = map(numba_type, hints.values())
    return signature(result, first or head, *rest)


class Routine:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.symbol = f"{function.__module__}.{function.__name__}"
        self._compiled: Any = None

    @property
    def linked(self) -> bool:
        return self._compiled is not None

    @functools.cached_property
    def _numba_type_(self) -> types.Type:
        if not self.linked:
            raise RuntimeError(f"{self.symbol} must be defined and linked before its callers")

        @lower_builtin(self.symbol, types.VarArg(types.Any))
        def call(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
            kind = ir.FunctionType(context.get_value_type(sig.return_type), [v.type for v in values])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, self.symbol), values)

        cases = [annotated_signature(self.function)]
        return types.Function(type(self.symbol, (ConcreteTemplate,), {"key": self.symbol, "cases": cases}))

    def link(self) -> None:
        if not self.linked:
            self._compiled = compile_c_function(self.function, annotated_signature(self.function))
            binding.add_symbol(self.symbol, self._compiled.address)
            self._call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(self._compiled.address)

    def declare(self) -> None:
        """Let callers be compiled into the cache without this routine. They must never run here."""
        self._compiled = self.symbol
        binding.add_symbol(self.symbol, 1)

    def __call__(self, memory: Any) -> int:
        """Call a routine of one structure from Python, without the interpreter's lock."""
        return int(self._call(memory.address))


ROUTINES: list[Routine] = []  # in order of definition, which puts each after those that it calls


def routine(function: F) -> F:
    ROUTINES.append(Routine(function))
    return cast(F, ROUTINES[-1])


@intrinsic
def unroll_loops(typing: Any) -> Any:
    """As a routine's first statement: its loops have fixed lengths, so compile it for speed, not size."""

    def lower(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
        builder.function.attributes.add("nounwind")  # the mark of a function that is tuned already
        return context.get_dummy_value()

    return types.void(), lower


@intrinsic
def forget_registers(typing: Any) -> Any:
    """Make later code load again what was stored. LLVM would keep it all, and spill a second copy."""

    def lower(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], True)
        return context.get_dummy_value()

    return types.void(), lower


@intrinsic
def unrolled(typing: Any, body: Any, block: Any, first: Any, stop: Any) -> Any:
    """``for s in range(first, stop): body(block, s)``, written out so that each ``s`` is a constant."""
    call = typing.resolve_function_type(body, (block, types.int64), {})

    def lower(context: Any, builder: ir.IRBuilder, sig: Any, values: list[ir.Value]) -> ir.Value:
        for s in map(ir.IntType(64), range(_MOST_UNROLLED)):
            within = builder.and_(
                builder.icmp_signed(">=", s, values[2]), builder.icmp_signed("<", s, values[3])
            )
            with builder.if_then(within):
                context.get_function(body, call)(builder, (values[1], s))
        return context.get_dummy_value()

    return types.void(body, block, types.int64, types.int64), lower
