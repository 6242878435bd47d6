"""Expressions as a graph without SymPy. Numbers are folded and sizes counted as it is built."""

from __future__ import annotations

import hashlib
import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from filippov.engine.errors import InputError
from filippov.engine.model.functions import SMOOTH
from filippov.engine.model.limits import MAX_DEPTH, MAX_DERIVATIVE_SIZE, MAX_EXPONENT, MAX_SIZE

SWITCHING = ("sign", "abs", "min", "max", "heaviside")
WHOLE_PARTS = ("floor", "ceil", "mod")
TABLES = ("table", "step_table")
RESERVED = (*(name for name, function in SMOOTH.items() if function.is_reserved), *SWITCHING)
FUNCTIONS = (*SMOOTH, *SWITCHING, *WHOLE_PARTS, "atan2", "log10", "ln")
COMPARISONS = (">", ">=")  # a < b is stored as b > a
_REPEATS = {"abs": 1, "min": 1, "max": 1, "mod": 1, "atan2": 1}  # further copies of the arguments
_CONDITIONS = (*COMPARISONS, "==", "and", "or", "not", "heaviside", "switch", "indicator")
# A number this near a whole one, for its size, counts as whole: 0.3/0.1 is 2.9999999999999996.
NEARLY_WHOLE = 2.0**-50


def _floor(value: float) -> float:
    return value if value % 1 == 0 else math.floor(value + NEARLY_WHOLE * abs(value))


ARITHMETIC: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in SMOOTH},
    "sum": lambda *terms: sum(terms),
    "product": lambda *factors: math.prod(factors),
    "negative": operator.neg,
    "/": operator.truediv,
    "^": math.pow,
    "sign": lambda a: (a > 0) - (a < 0),
    "abs": abs,
    "floor": _floor,
    "ceil": lambda a: -_floor(-a),
    "mod": lambda a, b: a - b * _floor(a / b),
    "atan2": math.atan2,
    "log10": math.log10,
    "min": min,
    "max": max,
    "heaviside": lambda a: a > 0,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "and": min,
    "or": max,
    "not": operator.not_,
    "indicator": float,
    "if": lambda condition, a, b: a if condition else b,
}


@dataclass(frozen=True)
class Node:
    """An operation on ``args``, or a leaf: "number", "time", "state" or "parameter".

    A "switch" wraps a named condition, and an "indicator" an unnamed one whose value is used.
    A "lagged" node is a state's past: see lags.py.
    Nodes are equal when they are the same formula.
    """

    key: bytes
    op: str = field(compare=False)
    args: tuple[Node, ...] = field(default=(), compare=False, repr=False)
    text: str = field(default="", compare=False)  # a name, or what was typed for an unnamed switch
    value: float = field(default=math.nan, compare=False)  # of a number
    varies: bool = field(default=False, compare=False)  # changes along an orbit
    flows: bool = field(default=False, compare=False)  # changes between events too
    moves: bool = field(default=False, compare=False)  # flows, and not just through states whose rate is 0
    is_condition: bool = field(default=False, compare=False)
    depth: int = field(default=0, compare=False)
    size: int = field(default=1, compare=False)
    derivative_size: int = field(default=0, compare=False)


def _key(label: str, args: Iterable[Node] = ()) -> bytes:
    return hashlib.blake2b(label.encode() + b"\0" + b"".join(a.key for a in args), digest_size=16).digest()


def number(value: float, is_condition: bool = False) -> Node:
    if not math.isfinite(value):
        raise InputError("a number in it is too large: the limit is about 1e308")
    return Node(_key(repr(value + 0.0)), "number", value=value + 0.0, is_condition=is_condition)


def leaf(op: str, name: str, *, still: bool = False) -> Node:
    """A ``still`` state is changed by resets alone."""
    varies = op != "parameter"
    key = _key(f"{op} {name}")
    moves = varies and not still
    return Node(key, op, text=name, varies=varies, flows=varies, moves=moves, derivative_size=varies)


def operation(op: str, *args: Node, text: str = "") -> Node:
    is_condition = op in _CONDITIONS
    if op != "switch" and all(arg.op == "number" for arg in args):
        return number(_folded(op, [arg.value for arg in args]), is_condition)
    _check_operands(op, args)
    size = 1 + sum(arg.size for arg in args)
    flowing = sum(arg.flows for arg in args)
    is_stepped = is_condition or op in ("sign", "floor", "ceil", "step_table")
    node = Node(
        _key(f"{op} {text}" if op in ("switch", *TABLES) else op, args),
        op,
        args,
        text,
        varies=any(arg.varies for arg in args),
        flows=flowing > 0 and not is_stepped,
        moves=any(arg.moves for arg in args) and not is_stepped,
        is_condition=is_condition,
        depth=max(arg.depth for arg in args) + (op not in ("negative", "indicator")),
        size=size + size * _REPEATS.get(op, 0),
        # The product and chain rules copy the operands, once for each that is not constant.
        derivative_size=sum(arg.derivative_size for arg in args)
        + (0 if op in ("sum", "negative") else flowing * size),
    )
    if node.depth > MAX_DEPTH:
        raise InputError(f"it is nested too deeply, definitions included: the limit is {MAX_DEPTH} levels")
    check_size([node])
    return node


def check_size(nodes: list[Node]) -> None:
    if sum(n.size for n in nodes) > MAX_SIZE or sum(n.derivative_size for n in nodes) > MAX_DERIVATIVE_SIZE:
        raise InputError(
            f"it is too large with its definitions written out: the limit is {MAX_SIZE} terms, "
            f"and {MAX_DERIVATIVE_SIZE} in the derivative"
        )


def _folded(op: str, values: list[float]) -> float:
    shown = f"({values[0]:g})^({values[-1]:g})" if op == "^" else f"{op}({values[0]:g})"
    try:
        return float(ARITHMETIC[op](*values))
    except OverflowError:
        raise InputError(f"{shown} is too large: the limit is about 1e308") from None
    except ZeroDivisionError:
        raise InputError("it divides by zero") from None
    except ValueError:
        raise InputError(f"{shown} is not a real number") from None


def _check_operands(op: str, args: tuple[Node, ...]) -> None:
    if op in ("/", "mod") and args[1].value == 0:
        raise InputError("it divides by zero")
    if op == "==" and any(arg.moves for arg in args):
        raise InputError(
            "== and != hold only for an instant on a state or on t; compare with >, <, >= or <=. For static "
            "friction write mu*sign(v), with mu = mu_s if abs(v) < 1e-9 and abs(force) < mu_s*load "
            "else mu_k; see Friction in docs/recipes.md"
        )
    if op == "^":
        base, exponent = args
        if abs(exponent.value) > MAX_EXPONENT:
            raise InputError(f"the exponent {exponent.value:g} is too large: the limit is {MAX_EXPONENT}")
        if base.value <= 0 and exponent.flows:
            raise InputError(f"{base.value:g} to a varying power is not always a real number")


def reachable(roots: Iterable[Node]) -> list[Node]:
    """Each distinct node under the roots, once."""
    seen: dict[Node, None] = {}
    stack = list(roots)
    while stack:
        node = stack.pop()
        if node not in seen:
            seen[node] = None
            stack += node.args
    return list(seen)
