"""Writes a typed function of Numba's as an LLVM function with C's calling convention.

Numba's own lowering counts references, passes on exceptions and keeps variables in memory. Our code
needs none of that, and without it there is a fraction as much for Python to write and LLVM to read.
"""

from __future__ import annotations

import enum
import hashlib
from collections.abc import Mapping, Sequence
from operator import getitem, setitem
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import ir as numba_ir
from numba.core import types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.errors import LoweringError

from filippov.engine.lanes.traits import TRAIT_PREFIX, as_words
from filippov.engine.lanes.translation.contexts import contexts
from filippov.engine.lanes.translation.kinds import (
    ArrayType,
    CalleeType,
    Prototype,
    StructType,
    TableType,
    TraitsType,
    plain,
)
from filippov.engine.lanes.translation.operations import Kind
from filippov.engine.lanes.vector import BIT, INT, POINTER, WORD, Value, constant_bytes, load, shifted, store

Typed = tuple[Value, Kind]
_WITHOUT_VALUE = CalleeType | types.Function | types.Module | types.NumberClass | types.StringLiteral


class Lowering:
    """Also the library in which Numba's implementations note the code that they need."""

    nothing = POINTER(None)

    def __init__(self, symbol: str, prototype: Prototype, kinds: Mapping[str, Kind]) -> None:
        self.typing, self.target = contexts()
        self.module = ir.Module()
        self.prototype = prototype
        self.kinds = kinds
        signature = ir.FunctionType(
            self.result_type(prototype.result), map(self.type_of, prototype.parameters)
        )
        self.function = ir.Function(self.module, signature, symbol)
        if signature.return_type == BIT:
            self.function.return_value.add_attribute("zeroext")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.values: dict[str, Value] = {}
        self.callee: Value = None  # of the call being written
        self.inlined: list[Any] = []  # the functions that must be linked with this one
        self.libraries: list[Any] = []
        self._phis: list[tuple[ir.PhiInstr, Kind, Any]] = []

    def add_linking_library(self, library: Any) -> None:
        self.libraries.append(library)

    def type_of(self, kind: Kind) -> ir.Type:
        return POINTER if isinstance(kind, _WITHOUT_VALUE) else self.target.get_value_type(kind)

    def result_type(self, kind: Kind) -> ir.Type:
        return ir.VoidType() if kind == types.void else self.type_of(kind)

    def write(self, blocks: Mapping[int, numba_ir.Block]) -> None:
        order = compute_cfg_from_blocks(blocks).topo_order()
        self._starts = {label: self.function.append_basic_block() for label in order}
        ends = {}
        self.builder.branch(self._starts[order[0]])
        with self.target.push_code_library(self):
            for label in order:
                self.builder.position_at_end(self._starts[label])
                for statement in blocks[label].body:
                    try:
                        self._statement(statement)
                    except Exception as error:
                        raise LoweringError(
                            f"cannot compile {statement}: {error!r}", statement.loc
                        ) from error
                ends[label] = self.builder.block
            for phi, kind, expression in self._phis:
                for label, source in zip(expression.incoming_blocks, expression.incoming_values, strict=True):
                    self.builder.position_before(ends[label].terminator)
                    unset = source is numba_ir.UNDEFINED or source.name not in self.values
                    phi.add_incoming(phi.type(None) if unset else self._as(source, kind), ends[label])

    def _typed(self, variable: numba_ir.Var) -> Typed:
        return self.values[variable.name], self.kinds[variable.name]

    def cast(self, typed: Typed, kind: Kind) -> Value:
        return self.target.cast(self.builder, typed[0], plain(typed[1]), kind)

    def _as(self, variable: numba_ir.Var, kind: Kind) -> Value:
        return self.cast(self._typed(variable), kind)

    def apply(self, function: Any, operands: Sequence[Typed], keywords: Sequence[str] = ()) -> Typed:
        """The last operands are those of the keywords."""
        kinds = tuple(kind for _, kind in operands)
        count = len(kinds) - len(keywords)
        operation = self.typing.operation(
            function, kinds[:count], tuple(zip(keywords, kinds[count:], strict=True))
        )
        assert operation
        value = operation.emit(self, *map(self.cast, operands, operation.parameters))
        return self.nothing if operation.result == types.void else value, operation.result

    def _statement(self, statement: Any) -> None:
        builder = self.builder
        match statement:
            case numba_ir.Assign():
                kind = plain(self.kinds[statement.target.name])
                self.values[statement.target.name] = self.cast(self._value(statement.value, kind), kind)
            case numba_ir.SetItem():
                self.apply(setitem, [*map(self._typed, (statement.target, statement.index, statement.value))])
            case numba_ir.SetAttr():
                base, kind = self._typed(statement.target)
                value = self._as(statement.value, self.typing.resolve_getattr(kind, statement.attr))
                store(builder, shifted(builder, base, kind.struct.layout[statement.attr].offset), value)
            case numba_ir.Branch():
                ways = self._starts[statement.truebr], self._starts[statement.falsebr]
                builder.cbranch(self._as(statement.cond, types.boolean), *ways)
            case numba_ir.Jump():
                builder.branch(self._starts[statement.target])
            case numba_ir.Return():
                result = self.prototype.result
                builder.ret_void() if result == types.void else builder.ret(self._as(statement.value, result))
            case _:
                raise NotImplementedError(type(statement).__name__)

    def _value(self, source: Any, kind: Kind) -> Typed:
        if isinstance(source, numba_ir.Expr):
            return self._expression(source, kind)
        if isinstance(source, numba_ir.Var):
            return self._typed(source)
        if isinstance(source, numba_ir.Arg):
            return self.function.args[source.index], self.prototype.parameters[source.index]
        return self.constant(source.value)

    def constant(self, value: Any) -> Typed:
        kind = types.literal(value) if isinstance(value, str) else self.typing.resolve_value_type(value)
        if isinstance(kind, _WITHOUT_VALUE):
            return self.nothing, kind
        if isinstance(kind, TableType):
            content = as_words(np.asarray(value))
            return constant_bytes(self.module, f"table.{hashlib.sha256(content).hexdigest()}", content), kind
        if isinstance(kind, types.BaseTuple):
            return self.target.make_tuple(self.builder, kind, [self.constant(x)[0] for x in value]), kind
        value = value.value if isinstance(value, enum.Enum) else value
        return self.target.get_constant_generic(self.builder, kind, value), kind

    def _expression(self, expression: Any, kind: Kind) -> Typed:
        match expression.op:
            case "getattr":
                return self._attribute(*self._typed(expression.value), expression.attr)
            case "binop" | "inplace_binop":
                return self.apply(expression.fn, [self._typed(expression.lhs), self._typed(expression.rhs)])
            case "unary":
                return self.apply(expression.fn, [self._typed(expression.value)])
            case "getitem":
                return self.apply(getitem, [self._typed(expression.value), self._typed(expression.index)])
            case "static_getitem":
                index = INT(expression.index), types.literal(expression.index)
                return self.apply(getitem, [self._typed(expression.value), index])
            case "call":
                return self._call(expression)
            case "getiter" | "iternext":
                return self.apply(expression.op, [self._typed(expression.value)])
            case "pair_first" | "pair_second":
                (pair, both) = self._typed(expression.value)
                place = int(expression.op == "pair_second")
                return self.builder.extract_value(pair, place), (both.first_type, both.second_type)[place]
            case "build_tuple":
                items = [self._as(item, part) for item, part in zip(expression.items, kind, strict=True)]
                return self.target.make_tuple(self.builder, kind, items), kind
            case "cast" | "exhaust_iter":
                return self._typed(expression.value)
            case "phi":
                self._phis.append((self.builder.phi(self.type_of(kind)), kind, expression))
                return self._phis[-1][0], kind
            case "null" | "undef":
                return self.type_of(kind)(None), kind
        raise NotImplementedError(expression.op)

    def _call(self, expression: Any) -> Typed:
        operands = [self._typed(variable) for variable in expression.args]
        if expression.vararg:
            items, kinds = self._typed(expression.vararg)
            operands += [(self.builder.extract_value(items, i), kind) for i, kind in enumerate(plain(kinds))]
        keywords = dict(expression.kws)
        self.callee, function = self._typed(expression.func)
        return self.apply(function, [*operands, *map(self._typed, keywords.values())], list(keywords))

    def _attribute(self, base: Value, owner: Kind, name: str) -> Typed:
        kind = self.typing.resolve_getattr(owner, name)
        if isinstance(kind, TraitsType) or isinstance(owner, types.Integer) and name == "value":
            return base, kind
        if isinstance(owner, StructType):
            field = owner.struct.layout[name]
            address = shifted(self.builder, base, field.offset)
            return load(self.builder, address, self.type_of(kind)) if field.count is None else address, kind
        if isinstance(owner, TraitsType):
            return self._trait(owner, name, kind)
        if isinstance(owner, types.Module | CalleeType):
            return self.constant(
                getattr(owner.target if isinstance(owner, CalleeType) else owner.pymod, name)
            )
        return self.target.get_getattr(plain(owner), name)(
            self.target, self.builder, plain(owner), base, name
        ), kind

    def _trait(self, owner: TraitsType, name: str, kind: Kind) -> Typed:
        if name in owner.traits.constants:
            return self.constant(owner.traits.constants[name])
        if isinstance(kind, CalleeType):
            return self.nothing, kind
        if (symbol := TRAIT_PREFIX + name) not in self.module.globals:
            declared = ir.GlobalVariable(self.module, ir.ArrayType(INT, 0), symbol)
            declared.global_constant = True
            declared.align = WORD
        address = self.module.globals[symbol].bitcast(POINTER)
        return address if isinstance(kind, ArrayType) else load(
            self.builder, address, self.type_of(kind)
        ), kind
