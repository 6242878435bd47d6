"""Formulas as nested lists, which can be cached as JSON and evaluated on arrays without SymPy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import sympy as sp

Tree = Any  # a number, the name of a symbol, or a list of an operation's name and its operands


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """NaN on overflow, since a quotient of two powers is then not the 0 that it would seem."""
    value = np.float_power(base, exponent)
    return np.where(np.isinf(value) & np.isfinite(base) & (base != 0), np.nan, value)


def _special(name: str) -> Callable[[np.ndarray], np.ndarray]:
    def function(argument: np.ndarray) -> np.ndarray:
        import scipy.special

        return getattr(scipy.special, name)(argument)

    return function


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "tanh", "sinh", "cosh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{name: _special(name) for name in ("erf", "erfc")},
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "Pow": _power,
    "Floor": np.floor,
    "Step": lambda level: np.where(level > 0, 1.0, 0.0),
    "Choose": lambda flag, a, b: np.where(flag > 0.5, a, b),
}


def as_tree(e: sp.Expr) -> Tree:
    """What cannot be written so, as a table cannot, is NaN."""
    if e.is_Symbol:
        return e.name
    if e.is_Number:
        return float(e)
    if type(e).__name__ in _OPERATIONS:
        return [type(e).__name__, *map(as_tree, e.args)]
    return float(e) if e.is_number and e.is_real else np.nan


def symbols_in(tree: Tree) -> set[str]:
    if isinstance(tree, list):
        return set().union(*map(symbols_in, tree[1:]))
    return {tree} if isinstance(tree, str) else set()


def evaluate(tree: Tree, values: Mapping[str, np.ndarray]) -> np.ndarray:
    if not isinstance(tree, list):
        return values[tree] if isinstance(tree, str) else np.asarray(tree)
    with np.errstate(all="ignore"):
        return _OPERATIONS[tree[0]](*(evaluate(operand, values) for operand in tree[1:]))
