"""SymPy expressions evaluated on NumPy arrays, with nothing to compile."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from filippov.engine.model.tabulated import TableFunction
from filippov.engine.model.trees import OPERATIONS

_POWERS = {2: np.square, -1: np.reciprocal, sp.S.Half: np.sqrt}


class Evaluator:
    """A shared subexpression is computed once. Each element's result depends on that element alone."""

    def __init__(self, symbols: Sequence[sp.Symbol], expressions: Iterable[sp.Expr]) -> None:
        self._inputs = len(symbols)
        self._slots: dict[sp.Expr, int] = {symbol: slot for slot, symbol in enumerate(symbols)}
        self._steps: list[tuple[Callable[..., Any], tuple[int, ...]]] = []
        self._results = [self._slot(sp.sympify(expression, strict=True)) for expression in expressions]
        last_use = {slot: i for i, (_, operands) in enumerate(self._steps) for slot in operands}
        self._spent: list[list[int]] = [[] for _ in self._steps]  # freeing early keeps the work in cache
        for slot in last_use.keys() - set(self._results):
            self._spent[last_use[slot]].append(slot)

    def __call__(self, *blocks: Iterable[Any]) -> np.ndarray:
        """One row an expression. The blocks' rows, in order, are the values of the symbols."""
        values: list[Any] = [row for block in blocks for row in block]
        shapes = {getattr(row, "shape", None) or np.shape(row) for row in values}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        with np.errstate(all="ignore"):
            for (function, operands), spent in zip(self._steps, self._spent, strict=True):
                values.append(function(*[values[slot] for slot in operands]))
                for slot in spent:
                    values[slot] = None
        results = np.empty((len(self._results), *shape))
        for row, slot in enumerate(self._results):
            results[row] = values[slot]
        return results

    def _step(self, function: Callable[..., Any], *operands: int) -> int:
        self._steps.append((function, operands))
        return self._inputs + len(self._steps) - 1

    def _slot(self, e: sp.Expr) -> int:
        if e not in self._slots:
            self._slots[e] = self._translate(e)
        return self._slots[e]

    def _translate(self, e: sp.Expr) -> int:
        if isinstance(e, TableFunction):
            return self._step(e.on_arrays, *map(self._slot, e.args[2:]))
        if e.is_Atom:
            number = np.float64(float(e) if e.is_extended_real else math.nan)
            return self._step(lambda: number)
        if e.is_Pow and e.exp in _POWERS:
            return self._step(_POWERS[e.exp], self._slot(e.base))
        if e.is_Pow and e.exp.is_Integer and abs(e.exp) <= 8:
            base = self._slot(e.base)
            power = self._chain(np.multiply, [base] * abs(int(e.exp)))
            return power if e.exp > 0 else self._step(np.reciprocal, power)
        operands = [self._slot(argument) for argument in e.args]
        if e.is_Add or e.is_Mul:
            return self._chain(np.add if e.is_Add else np.multiply, operands)
        if e.is_Pow:
            return self._step(np.float_power, *operands)
        return self._step(OPERATIONS[type(e).__name__], *operands)

    def _chain(self, function: Callable[..., Any], operands: list[int]) -> int:
        total = operands[0]
        for operand in operands[1:]:
            total = self._step(function, total, operand)
        return total
