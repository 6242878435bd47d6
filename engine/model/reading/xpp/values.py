"""The value of a formula at the start, as XPPAUT computes it."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from filippov.engine.model.reading.xpp.terms import Term

if TYPE_CHECKING:
    from filippov.engine.model.reading.xpp.quantities import Quantities

IN_PLACE_OF_ZERO = 2.23e-15  # what XPPAUT divides by, so that 0/0 is 0

# NumPy's functions give NaN and infinities where C's do.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "sign", "abs", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2},
    **{"erf": math.erf, "erfc": math.erfc, "min": min, "max": max},
    **{"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge},
    **{
        "==": operator.eq,
        "!=": operator.ne,
        "not": operator.not_,
        "and": np.logical_and,
        "or": np.logical_or,
    },
    **{"negative": operator.neg, "^": np.power},
    "+": lambda *parts: sum(parts),
    "*": lambda *factors: math.prod(factors),
    "inverse": lambda divisor: 1 / (divisor or IN_PLACE_OF_ZERO),
    "mod": lambda a, b: np.fmod(a, b) + b * (np.fmod(a, b) < 0),
}


class Values:
    """Evaluates expanded terms, and notes where a model file's arithmetic would differ."""

    def __init__(self, quantities: Quantities, known: Mapping[str, float]) -> None:
        self._quantities = quantities
        self._known = dict(known)
        self.zero_divisors: set[Term] = set()
        self.negative_moduli: set[Term] = set()

    def of(self, tree: Term, arguments: Mapping[str, float] | None = None) -> float:
        with np.errstate(all="ignore"):
            return self._value(tree, arguments or {})

    def _value(self, tree: Term, arguments: Mapping[str, float]) -> float:
        quantities = self._quantities
        quantities.effort.spend()
        match tree.op:
            case "number":
                return tree.value
            case "argument":
                return arguments[tree.text]
            case "name":
                if tree.text not in self._known:
                    self._known[tree.text] = self._value(quantities.formula(tree.text), {})
                return self._known[tree.text]
            case "if":
                return self._value(tree.args[1 if self._value(tree.args[0], arguments) else 2], arguments)
        values = [self._value(arg, arguments) for arg in tree.args]
        if tree.op == "call":
            if table := quantities.tables.get(tree.text):
                return table.at(values[0])
            names, body = quantities.functions[tree.text]
            return self._value(body, dict(zip(names, values, strict=True)))
        if tree.op == "inverse" and values[0] == 0:
            self.zero_divisors.add(tree)
        if tree.text == "mod" and values[1] < 0:
            self.negative_moduli.add(tree)
        return float(_OPERATIONS[tree.text or tree.op](*values))
