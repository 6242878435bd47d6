"""A model's functions, from straight-line Python to LLVM's intermediate code with no typing.

A function assigns expressions to names and to items of its arrays. An expression holds numbers, items,
operators, and calls of ``abs`` and of the functions in ``vector.py`` and ``elementary.py``. For one
orbit it may also call a routine by its symbol, with an address and then floats.
"""

from __future__ import annotations

import ast
import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from filippov.engine.lanes import elementary, machine, vector
from filippov.engine.lanes.cache import Entry, cached
from filippov.engine.lanes.declarations import INLINES
from filippov.engine.lanes.digests import source_digest
from filippov.engine.lanes.rolling import NUMBER, SHARED, Loop, rolled, shared_names
from filippov.engine.lanes.traits import FLOATS, Operand
from filippov.engine.lanes.vector import DOUBLE, INT, OPERATORS, POINTER, Primitive, Value, of_width, spread

_NUMBERS = {"inf": math.inf, "nan": math.nan}
_FUNCTIONS = {"abs": OPERATORS[abs]} | vars(vector) | vars(elementary)
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
# LLVM's time grows faster than the length of a block. Past these counts a call or a loop costs little.
_MOST_INLINED_STATEMENTS = 200
_MOST_ZEROS_WRITTEN_OUT = 64


def _elementary_symbol(name: str, width: int) -> str:
    return f"elementary.{name}.{width}"


def _elementary_functions(width: int) -> machine.Module:
    def build() -> Entry:
        from filippov.engine.lanes.translation.functions import translate_on_lanes

        public = {name: f for name, f in vars(elementary).items() if name[0] != "_" and callable(f)}
        functions = {_elementary_symbol(name, width): f for name, f in public.items() if f in INLINES}
        return Entry(machine.optimised(translate_on_lanes(functions, width)), {})

    return binding.parse_bitcode(cached(f"elementary-{width}-{source_digest(__name__)}", build).content)


class GeneratedCode:
    def __init__(self, text: str) -> None:
        body: list[Any] = ast.parse(text).body
        self.functions = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
        # By symbol, since several routines call each. With the width of its elementary functions, or 0.
        self._modules: dict[str, tuple[machine.Module, int]] = {}

    def scalar_operands(self, name: str) -> list[Operand]:
        hints = (ast.unparse(a.annotation) for a in self.functions[name].args.args if a.annotation)
        return [{"float": Operand(), "Floats": FLOATS}[hint] for hint in hints]

    def modules(self, wanted: dict[str, tuple[str, list[Operand]]]) -> list[machine.Module]:
        """A function for each symbol, from its name and its operands, and all that those call."""
        for symbol, (name, operands) in wanted.items():
            if symbol not in self._modules:
                module = ir.Module()
                function = _Function(module, symbol, self.functions[name], operands)
                self._modules[symbol] = machine.parse(module), function.width * function.calls_elementary
        modules = [self._modules[symbol] for symbol in wanted]
        widths = sorted({width for _, width in modules if width})
        return [*(module for module, _ in modules), *map(_elementary_functions, widths)]


@functools.lru_cache(maxsize=32)
def _arranged(node: ast.FunctionDef) -> tuple[list[Any], list[Loop], int]:
    """Its statements, its loops, and how many results are first filled with zeros if it is sparse."""
    statements: list[Any] = [s for s in node.body if isinstance(s, ast.Assign)]
    results = [s for s in statements if getattr(getattr(s.targets[0], "value", None), "id", "") == "out"]
    zeros = {s for s in results if repr(getattr(s.value, "value", None)) == "0.0"}
    if len(zeros) <= _MOST_ZEROS_WRITTEN_OUT:
        return *rolled(statements), 0
    return *rolled([statement for statement in statements if statement not in zeros]), len(results)


class _Function:
    def __init__(self, module: ir.Module, symbol: str, node: Any, operands: Sequence[Operand]) -> None:
        names = [argument.arg for argument in node.args.args]
        if len(names) != len(operands):
            raise TypeError(f"{node.name} takes {len(names)} arguments, not {len(operands)}")
        kinds = [POINTER if stride else of_width(DOUBLE, width) for width, stride in operands]
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), symbol)
        function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.width = max(operand.width for operand in operands)
        self.calls_elementary = False
        self.operands = dict(zip(names, operands, strict=True))
        self.values: dict[str, Value] = dict(zip(names, function.args, strict=True))

        statements, loops, zeros_end = _arranged(node)
        is_short = len(statements) <= _MOST_INLINED_STATEMENTS and not loops
        function.attributes.add("alwaysinline" if is_short else "noinline")
        shared = {name: place for place, name in enumerate(shared_names(loops))}
        if shared:
            room = self.builder.alloca(of_width(DOUBLE, self.width), len(shared))
            self.values[SHARED] = self.builder.bitcast(room, POINTER)
            self.operands[SHARED] = Operand(self.width, self.width * vector.WORD)
        if zeros_end:
            self._clear_results(zeros_end)
        for statement in statements:
            target = statement.targets[0]
            value = self._value(statement.value)
            if isinstance(target, ast.Name):
                self.values[target.id] = value
            else:
                self._store(target.value.id, INT(target.slice.value), value)
        for name, place in shared.items():
            self._store(SHARED, INT(place), self.values[name])
        for loop in loops:
            self._write_loop(loop, shared)
        self.builder.ret_void()

    def _write_loop(self, loop: Loop, shared: dict[str, int]) -> None:
        builder = self.builder
        before = builder.block
        body = builder.append_basic_block()
        after = builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        turn = builder.phi(INT)
        # One row for each turn: the place of its result, and then a word for each leaf.
        rows = np.empty((len(loop.places), 1 + len(loop.leaves[0])), np.int64)
        rows[:, 0] = loop.places
        for column, (kind, _) in enumerate(loop.leaves[0]):
            entries = [leaves[column][1] for leaves in loop.leaves]
            words = (
                np.array(entries).view(np.int64) if kind == NUMBER else [shared.get(e, e) for e in entries]
            )
            rows[:, 1 + column] = words
        table = vector.constant_bytes(builder.module, builder.module.get_unique_name("rows"), rows.tobytes())
        row = vector.shifted(builder, table, builder.mul(turn, INT(rows.strides[0])))
        for column, (kind, _) in enumerate(loop.leaves[0], 1):
            word = vector.load(
                builder, vector.shifted(builder, row, column * vector.WORD), DOUBLE if kind == NUMBER else INT
            )
            self.values[f"_{column - 1}"] = word if kind == NUMBER else self._load(kind, word)
        self._store(loop.array, vector.load(builder, row, INT), self._value(loop.body))
        following = builder.add(turn, INT(1))
        turn.add_incoming(INT(0), before)
        turn.add_incoming(following, body)
        builder.cbranch(builder.icmp_signed("<", following, INT(len(rows))), body, after)
        builder.position_at_end(after)

    def _load(self, array: str, index: Value) -> Value:
        return vector.load(
            self.builder, self._address(array, index), of_width(DOUBLE, self.operands[array].width)
        )

    def _clear_results(self, count: int) -> None:
        builder = self.builder
        before = builder.block
        loop = builder.append_basic_block()
        after = builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        index = builder.phi(INT)
        self._store("out", index, DOUBLE(0.0))
        following = builder.add(index, INT(1))
        index.add_incoming(INT(0), before)
        index.add_incoming(following, loop)
        builder.cbranch(builder.icmp_signed("<", following, INT(count)), loop, after)
        builder.position_at_end(after)

    def _address(self, array: str, index: Value) -> Value:
        stride = self.operands[array].stride
        is_known = isinstance(index, ir.Constant)
        offset = index.constant * stride if is_known else self.builder.mul(index, INT(stride))
        return vector.shifted(self.builder, self.values[array], offset)

    def _store(self, array: str, index: Value, value: Value) -> None:
        if self.operands[array].width != self.width:
            raise TypeError(f"{array} holds scalars, and cannot take the results of {self.width} lanes")
        vector.store(self.builder, self._address(array, index), spread(self.builder, value, self.width))

    def _value(self, node: Any) -> Value:
        match node:
            case ast.Name(id=name) if name in self.values:
                return self.values[name]
            case ast.Name(id=name):
                return DOUBLE(_NUMBERS[name])
            case ast.Constant(value=float() | int() as number):
                return DOUBLE(float(number))
            case ast.Subscript(value=ast.Name(id=array), slice=ast.Constant(value=int() as index)):
                return self._load(array, INT(index))
            case ast.BinOp(left=a, op=op, right=b) | ast.Compare(left=a, ops=[op], comparators=[b]):
                return self._apply(OPERATORS[_OPERATORS[type(op)]], [a, b])
            case ast.UnaryOp(op=op, operand=a):
                return self._apply(OPERATORS[_OPERATORS[type(op)]], [a])
            case ast.Call(func=ast.Name(id=name), args=arguments) if name in _FUNCTIONS:
                if isinstance(_FUNCTIONS[name], Primitive):
                    return self._apply(_FUNCTIONS[name], arguments)
                self.calls_elementary, operands = True, self._spread(arguments)
                return vector.call(
                    self.builder, _elementary_symbol(name, self.width), operands[0].type, operands
                )
            case ast.Call(func=ast.Attribute() as routine, args=[address, *arguments]) if self.width == 1:
                pointer = self.builder.inttoptr(self.builder.fptosi(self._value(address), INT), POINTER)
                return vector.call(
                    self.builder, ast.unparse(routine), DOUBLE, [pointer, *self._spread(arguments)]
                )
        raise NotImplementedError(f"generated code cannot hold {ast.unparse(node)}")

    def _spread(self, nodes: Sequence[Any]) -> list[Value]:
        values = map(self._value, nodes)
        return [x if x.type == POINTER else spread(self.builder, x, self.width) for x in values]

    def _apply(self, primitive: Primitive, nodes: Sequence[Any]) -> Value:
        return primitive.emit(self.builder, *self._spread(nodes))
