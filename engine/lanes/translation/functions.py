"""Types each function with Numba, once for each set of argument types, and joins it with its callees."""

from __future__ import annotations

import functools
import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from numba.core import bytecode, errors, ssa, typeinfer
from numba.core.compiler import Flags, run_frontend
from numba.core.compiler_lock import global_compiler_lock
from numba.core.interpreter import Interpreter
from numba.core.ir_utils import build_definitions
from numba.core.targetconfig import ConfigStack

from filippov.engine.lanes import machine
from filippov.engine.lanes.cpu import CACHE_LINE
from filippov.engine.lanes.declarations import DeclaredRoutine
from filippov.engine.lanes.structs import Struct
from filippov.engine.lanes.traits import Traits
from filippov.engine.lanes.translation.contexts import contexts
from filippov.engine.lanes.translation.kinds import (
    Prototype,
    StructType,
    annotated_prototype,
    lanes_type,
    plain,
)
from filippov.engine.lanes.translation.lowering import Lowering
from filippov.engine.lanes.translation.operations import Kind, TypedOperation
from filippov.engine.lanes.vector import Value, call

Function = Callable[..., Any]
_serial = itertools.count()


class _Interpreter(Interpreter):
    def post_process(self, peepholes: list[Any], code: Any) -> Any:
        """Compiled code has no ``with`` and no dictionaries to tidy up after."""
        idle = ("peep_hole_delete_with_exit", "peep_hole_fuse_dict_add_updates")
        return super().post_process([p for p in peepholes if p.__name__ not in idle], code)


@functools.cache
def _parsed(function: Function) -> Any:
    if any(map(inspect.iscode, function.__code__.co_consts)):
        code = run_frontend(function, inline_closures=True)
    else:  # without the analysis of lifetimes, which serves reference counting
        identity = bytecode.FunctionIdentity.from_function(function)
        code = _Interpreter(identity).interpret(bytecode.ByteCode(identity))
    code = ssa.reconstruct_ssa(code)
    code._definitions = build_definitions(code.blocks)
    return code


class _Constraints(typeinfer.ConstraintNetwork):
    """Numba's sets up a filter for warnings around each constraint, which takes as long as the constraint."""

    def propagate(self, inference: Any) -> list[Exception]:
        failures = []
        for constraint in self.constraints:
            try:
                constraint(inference)
            except errors.TypingError as error:
                failures.append(errors.TypingError(str(error), constraint.loc, highlighting=False))
        return failures


class _Instance:
    """A function at one set of argument types."""

    def __init__(self, function: Function, parameters: tuple[Kind, ...], result: Kind | None = None) -> None:
        typing, target = contexts()
        typing.call_compiled = _call
        self.code = _parsed(function)
        self.symbol = f"{function.__name__}.{next(_serial)}"
        self.attributes = ["alwaysinline"]
        inference = typeinfer.TypeInferer(typing, self.code, errors.WarningsFixer(errors.NumbaWarning))
        inference.constraints = _Constraints()
        with typing.callstack.register(target.target, inference, self.code.func_id, parameters):
            for place, (name, kind) in enumerate(zip(self.code.arg_names, parameters, strict=True)):
                inference.seed_argument(name, place, kind)
            if result is not None:
                inference.seed_return(result)
            inference.build_constraint()
            inference.propagate()
            self.kinds, returned, _ = inference.unify()
        self.prototype = Prototype(plain(returned) if result is None else result, parameters)

    @functools.cached_property
    def lowered(self) -> tuple[list[machine.Module], list[_Instance]]:
        """Its own code, and the instances that it calls."""
        code = Lowering(self.symbol, self.prototype, self.kinds)
        for attribute in ("nounwind", *self.attributes):
            code.function.attributes.add(attribute)
        if not self.attributes:  # or each spilled vector straddles two cache lines
            code.function.attributes.alignstack = CACHE_LINE
        code.write(self.code.blocks)
        return [machine.parse(code.module), *map(_of_numba, code.libraries)], code.inlined


@functools.cache
def _of_numba(library: Any) -> machine.Module:
    """Code that Numba compiled for one of its own implementations. Several may define the same function."""
    module = machine.parse(library.get_llvm_str())
    for symbol in module.functions:
        if not symbol.is_declaration and symbol.linkage.name in ("external", "linkonce_odr"):
            symbol.linkage = "weak_odr"
    return module


_inline_instance = functools.cache(_Instance)


def _call(
    callee: DeclaredRoutine | Function, kinds: tuple[Kind, ...], keywords: Mapping[str, Kind]
) -> TypedOperation:
    function = callee.function if isinstance(callee, DeclaredRoutine) else callee
    signature = inspect.signature(function)
    given = (*kinds, *keywords.values())
    try:
        places = signature.bind(
            *range(len(kinds)), **dict(zip(keywords, itertools.count(len(kinds)), strict=False))
        ).arguments
    except TypeError as error:
        raise errors.TypingError(f"{function.__name__}: {error}") from None
    defaults = {name: p.default for name, p in signature.parameters.items() if name not in places}
    instance = None
    if isinstance(callee, DeclaredRoutine):
        symbol = callee.symbol
        prototype = annotated_prototype(function)
    else:
        type_of = contexts()[0].resolve_value_type
        wanted = (
            given[places[name]] if name in places else type_of(defaults[name])
            for name in signature.parameters
        )
        instance = _inline_instance(function, tuple(wanted))
        symbol = instance.symbol
        prototype = instance.prototype
    named = dict(zip(signature.parameters, prototype.parameters, strict=True))

    def emit(code: Lowering, *operands: Value) -> Value:
        code.inlined += [instance] if instance else []
        values = [
            operands[places[name]] if name in places else code.cast(code.constant(defaults[name]), kind)
            for name, kind in named.items()
        ]
        return call(code.builder, symbol, code.result_type(prototype.result), values)

    return TypedOperation(
        prototype.result, tuple(named[name] for name in sorted(places, key=places.__getitem__)), emit
    )


def _translate(entries: Iterable[tuple[Function, Prototype, str, list[str]]]) -> machine.Module:
    """Each entry is a function, its prototype, its symbol and its attributes in LLVM."""
    with global_compiler_lock, ConfigStack().enter(Flags()):
        pending = []
        for function, prototype, symbol, attributes in entries:
            pending.append(_Instance(function, prototype.parameters, prototype.result))
            pending[-1].symbol = symbol
            pending[-1].attributes = attributes
        exported = [instance.symbol for instance in pending]
        modules: dict[int, machine.Module] = {}
        while pending:
            own, callees = pending.pop().lowered
            if id(own[0]) not in modules:
                modules |= {id(module): module for module in own}
                pending += callees
        return machine.joined(modules.values(), exported)


def translate_routines(routines: Sequence[DeclaredRoutine]) -> machine.Module:
    """Their loops are over two or three states, which vectorising and unrolling only make slower."""
    return _translate((r.function, annotated_prototype(r.function), r.symbol, ["optsize"]) for r in routines)


def translate_template(
    function: Function, symbol: str, struct: type[Struct], width: int, traits: Traits
) -> machine.Module:
    """A vector routine, whose first argument is a ``struct`` at ``width``."""
    return _translate(
        [(function, annotated_prototype(function, StructType(struct, width, traits)), symbol, [])]
    )


def translate_on_lanes(functions: Mapping[str, Function], width: int) -> machine.Module:
    """Inline functions of floats, by symbol."""
    lanes = lanes_type(width)
    return _translate(
        (function, Prototype(lanes, (lanes,) * function.__code__.co_argcount), symbol, ["alwaysinline"])
        for symbol, function in functions.items()
    )
