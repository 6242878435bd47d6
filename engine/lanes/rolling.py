"""Finds the results of a long generated function that have one shape, so that a loop can compute them.

A model whose species all interact has thousands of entries that differ only in their numbers and indices.
LLVM would take seconds over them written out. A loop does the same operations, so the bits are the same.
"""

from __future__ import annotations

import ast
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

_MOST_WRITTEN_OUT = 1000  # statements, which LLVM compiles in a quarter of a second
_FEWEST_TURNS = 12  # of a loop that is worth its tables
_MOST_DEPTH = 150  # of a shape, well within Python's limit of recursion
_MOST_SHARED = 512  # values, which lie on the stack while the loops run

NUMBER = "number"
SHARED = "shared"
Leaf = tuple[str, Any]  # one of those with its value or its name, or an array's name with an index


@dataclass
class Loop:
    """``body`` calls its leaves _0, _1 and so on."""

    body: ast.expr
    array: str  # that takes the results
    places: list[int] = field(default_factory=list)  # in it
    leaves: list[list[Leaf]] = field(default_factory=list)  # for each place


class _Shapes:
    def __init__(self, statements: list[Any]) -> None:
        self._values = {s.targets[0].id: s.value for s in statements if isinstance(s.targets[0], ast.Name)}
        self.reads = {s: [n.id for n in ast.walk(s.value) if isinstance(n, ast.Name)] for s in statements}
        self._uses = Counter(name for names in self.reads.values() for name in names)

    def _meaning(self, node: Any, depth: int) -> Any:
        """A name that is read once, or that stands for an item, gives way to its value."""
        value = self._values.get(node.id) if isinstance(node, ast.Name) else None
        is_own = value and self._uses[node.id] == 1 and depth < _MOST_DEPTH
        return value if is_own or isinstance(value, ast.Subscript) else node

    def shape(self, node: Any, leaves: list[Leaf], depth: int = 0) -> str:
        """As Python, with the leaves taken out into the list."""
        match node := self._meaning(node, depth):
            case ast.Name(id=name) if name not in ("inf", "nan"):
                leaves.append((SHARED, name))
            case ast.Constant(value=float() | int() as number):
                leaves.append((NUMBER, float(number)))
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=float() | int() as number)):
                leaves.append((NUMBER, -float(number)))
            case ast.Subscript(value=ast.Name(id=array), slice=ast.Constant(value=index)):
                leaves.append((array, index))
            case ast.BinOp(left=a, op=op, right=b) | ast.Compare(left=a, ops=[op], comparators=[b]):
                left = self.shape(a, leaves, depth + 1)
                return f"({left} {_SIGNS[type(op)]} {self.shape(b, leaves, depth + 1)})"
            case ast.UnaryOp(op=op, operand=a):
                return f"{_SIGNS[type(op)]}{self.shape(a, leaves, depth + 1)}"
            case ast.Call(func=function, args=arguments):
                parts = [self.shape(argument, leaves, depth + 1) for argument in arguments]
                return f"{ast.unparse(function)}({', '.join(parts)})"
            case _:
                return ast.unparse(node)
        return f"_{len(leaves) - 1}"


_SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.USub: "-"},
    **{ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.Invert: "~"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
}


def shared_names(loops: list[Loop]) -> list[str]:
    return list(
        dict.fromkeys(name for loop in loops for row in loop.leaves for kind, name in row if kind == SHARED)
    )


def rolled(statements: list[Any]) -> tuple[list[Any], list[Loop]]:
    """The statements that are still needed, and the loops that follow them."""
    if len(statements) <= _MOST_WRITTEN_OUT:
        return statements, []
    shapes = _Shapes(statements)
    groups: dict[tuple[str, ...], list[tuple[Any, list[Leaf]]]] = {}
    for statement in statements:
        target = statement.targets[0]
        if isinstance(target, ast.Subscript):
            leaves: list[Leaf] = []
            text = shapes.shape(statement.value, leaves)
            key = text, ast.unparse(target.value), *(kind for kind, _ in leaves)
            groups.setdefault(key, []).append((statement, leaves))
    loops: list[Loop] = []
    done = set()
    for (text, array, *_), members in groups.items():
        if len(members) >= _FEWEST_TURNS:
            places = [statement.targets[0].slice.value for statement, _ in members]
            loop = Loop(ast.parse(text, mode="eval").body, array, places, [leaves for _, leaves in members])
            if len(shared_names([*loops, loop])) <= _MOST_SHARED:
                loops.append(loop)
                done |= {statement for statement, _ in members}
    needed = set(shared_names(loops))
    kept = []
    for statement in reversed(statements):
        target = statement.targets[0]
        if target.id in needed if isinstance(target, ast.Name) else statement not in done:
            kept.append(statement)
            needed.update(shapes.reads[statement])
    return kept[::-1], loops
