"""Formulas as nested lists, which can be cached as JSON and evaluated on arrays without SymPy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from filippov.engine.model.functions import ON_ARRAYS

if TYPE_CHECKING:
    import sympy as sp

Tree = Any  # a number, the name of a symbol, or a list of an operation's name and its operands


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """NaN on overflow, since a quotient of two powers is then not the 0 that it would seem."""
    value = np.float_power(base, exponent)
    return np.where(np.isinf(value) & np.isfinite(base) & (base != 0), np.nan, value)


OPERATIONS: dict[str, Callable[..., Any]] = {  # by the name of SymPy's class
    **ON_ARRAYS,
    "atan2": np.arctan2,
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
    if type(e).__name__ in OPERATIONS:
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
        return OPERATIONS[tree[0]](*(evaluate(operand, values) for operand in tree[1:]))
