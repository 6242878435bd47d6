"""Formulas of an .ode file, as trees."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_DEPTH, MAX_MODEL_TOKENS

COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
CONDITIONS = (*COMPARISONS, "and", "or", "not")

# Two values this close are equal. XPPAUT compares exactly, and an event needs a surface to cross.
TOUCHING = 1e-9


class TooLarge(InputError):
    """Its message has no place yet."""


@dataclass(frozen=True, eq=False)
class Term:
    """An operation on ``args``, or a leaf: "number", "name", or a function's "argument".

    "+" and "*" take any number of operands, of which a "negative" is subtracted and an "inverse" divides.
    "call" is of one of the file's functions or tables, and "builtin" of one that model files have.
    A "delay" has a state's name and a lag.
    """

    op: str
    args: tuple[Term, ...] = ()
    text: str = ""
    value: float = 0.0
    size: int = 1
    depth: int = 0


class OdeFunction(NamedTuple):
    arguments: tuple[str, ...]
    body: Term


def term(op: str, *args: Term, text: str = "") -> Term:
    size = 1 + sum(arg.size for arg in args)
    depth = 1 + max((arg.depth for arg in args), default=0)
    if size > MAX_MODEL_TOKENS or depth > 2 * MAX_DEPTH:
        raise TooLarge(f"the formula is too large: the limit is {MAX_MODEL_TOKENS} terms, {MAX_DEPTH} deep")
    return Term(op, args, text, 0.0, size, depth)


def number(value: float) -> Term:
    return Term("number", value=float(value))


def name(text: str) -> Term:
    return Term("name", text=text)


def builtin(function: str, *args: Term) -> Term:
    return term("builtin", *args, text=function)


def total(*parts: Term) -> Term:
    parts = tuple(part for part in parts if not is_zero(part))
    return term("+", *parts) if len(parts) > 1 else parts[0] if parts else number(0)


def minus(a: Term, b: Term) -> Term:
    return a if is_zero(b) else total(a, number(-b.value) if b.op == "number" else term("negative", b))


def is_zero(tree: Term) -> bool:
    return tree.op == "number" and tree.value == 0


def compared(level: Term, op: str, bound: float = 0.0) -> Term:
    """``level op bound``, written as a > b where the level is a - b."""
    if level.op == "+" and level.args[-1].op == "negative":
        return term(op, total(*level.args[:-1]), total(level.args[-1].args[0], number(bound)))
    return term(op, level, number(bound))


def touching(level: Term) -> Term:
    return term("and", compared(level, ">", -TOUCHING), compared(level, "<", TOUCHING))


def parts_of(tree: Term) -> Iterator[Term]:
    stack = [tree]
    while stack:
        part = stack.pop()
        yield part
        stack += part.args


class Effort:
    """Counts steps of work, so that no file takes long to read or to refuse."""

    MOST = 1_000_000  # the largest model within the other limits needs about half

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, steps: int = 1) -> None:
        self._spent += steps
        if self._spent > self.MOST:
            raise TooLarge("the model is too large, with its sums and functions written out")
