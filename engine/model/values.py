"""The value of a formula under a model's own parameters."""

from __future__ import annotations

import math
from functools import cache

import sympy as sp

from filippov.engine.model.model import Model
from filippov.engine.model.nodes import ARITHMETIC
from filippov.engine.model.system import Choose, Floor, Step
from filippov.engine.model.tabulated import TableFunction

_OPERATIONS = {sp.Add: "sum", sp.Mul: "product", sp.Pow: "^", Step: "heaviside", Floor: "floor"}


def value_of(expression: sp.Expr, model: Model, point: dict[sp.Symbol, float] | None = None) -> float:
    """NaN where it is not defined."""
    values = dict(zip(model.system.parameters, model.parameters.values(), strict=True)) | (point or {})

    @cache
    def value(e: sp.Expr) -> float:
        if isinstance(e, TableFunction):
            return float(e.on_arrays(*map(value, e.args[2:])))
        if e.is_Atom:
            return values[e] if e in values else float(e)
        if isinstance(e, Choose):
            return value(e.args[1 if value(e.args[0]) > 0.5 else 2])
        name = _OPERATIONS.get(type(e), type(e).__name__)
        return float(ARITHMETIC[name](*map(value, e.args)))

    try:
        return value(expression)
    except (TypeError, ValueError, ArithmeticError):
        return math.nan
