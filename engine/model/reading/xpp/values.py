"""The value of a formula at the start, as XPPAUT computes it."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from filippov.engine.model.functions import ON_ARRAYS
from filippov.engine.model.reading.xpp.grids import OdeTable
from filippov.engine.model.reading.xpp.terms import COMPARISONS, TOUCHING, Effort, OdeFunction, Term

IN_PLACE_OF_ZERO = 2.23e-15  # what XPPAUT divides by, so that 0/0 is 0

# NumPy's functions give NaN and infinities where C's do, and take all the points of a table at once.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **ON_ARRAYS,
    **{name: getattr(np, name) for name in ("log10", "sign", "abs", "floor", "ceil")},
    **{"atan2": np.arctan2, "min": np.minimum, "max": np.maximum},
    **{"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne},
    **{"not": np.logical_not, "and": np.logical_and, "or": np.logical_or},
    **{"negative": operator.neg, "^": np.power, "if": np.where},
    "+": lambda *parts: sum(parts),
    "inverse": lambda divisor: np.where(divisor == 0, IN_PLACE_OF_ZERO, divisor),  # its product divides
    "mod": lambda a, b: np.fmod(a, b) + b * (np.fmod(a, b) < 0),
}
_POINTS_IN_A_STEP = 100  # of work: NumPy takes about as long for these as Python does for one term


class Definitions(Protocol):
    effort: Effort
    functions: dict[str, OdeFunction]
    tables: dict[str, OdeTable]

    def formula(self, text: str) -> Term: ...

    def in_history(self, delay: Term, time: Term) -> Term: ...


class Values:
    """Evaluates expanded terms, and notes where a model file's arithmetic could differ."""

    def __init__(self, quantities: Definitions, known: Mapping[str, float]) -> None:
        self._quantities = quantities
        self._known = dict(known)
        self.zero_divisors: set[Term] = set()
        self.negative_moduli: set[Term] = set()
        self.on_a_jump = False  # one of many points was, so that rounding chose its value

    def of(self, tree: Term) -> float:
        with np.errstate(all="ignore"):
            return float(self._value(tree, {}))

    def along(self, tree: Term, argument: str, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._value(tree, {argument: points}), points.shape)

    def _value(self, tree: Term, arguments: Mapping[str, Any]) -> Any:
        quantities = self._quantities
        quantities.effort.spend(2)
        match tree.op:
            case "number":
                return tree.value
            case "argument":
                return arguments[tree.text]
            case "name":
                if tree.text not in self._known:
                    self._known[tree.text] = self._value(quantities.formula(tree.text), {})
                return self._known[tree.text]
            case "delay":
                return self._value(quantities.in_history(tree, Term("name", text="t")), {})
            case "if" if np.ndim(test := self._value(tree.args[0], arguments)) == 0:
                return self._value(tree.args[1 if test else 2], arguments)
        values = [self._value(arg, arguments) for arg in tree.args]
        if arrays := [value for value in values if isinstance(value, np.ndarray)]:
            quantities.effort.spend(len(values) * len(arrays[0]) // _POINTS_IN_A_STEP)
            self.on_a_jump |= _is_on_a_jump(tree.text or tree.op, values)
        if tree.op == "call" and tree.text in quantities.functions:
            names, body = quantities.functions[tree.text]
            return self._value(body, dict(zip(names, values, strict=True)))
        result = self._applied(tree, values)
        return np.asarray(result, float) if arrays else float(result)

    def _applied(self, tree: Term, values: list[Any]) -> Any:
        if tree.op == "call":
            return self._quantities.tables[tree.text].at(values[0])
        if tree.op == "*":
            product = 1.0
            for factor, value in zip(tree.args, values, strict=True):
                product = product / value if factor.op == "inverse" else product * value
            return product
        if tree.op == "inverse" and np.any(values[0] == 0):
            self.zero_divisors.add(tree)
        if tree.text == "mod" and np.any(values[1] < 0):
            self.negative_moduli.add(tree)
        return _OPERATIONS[tree.text or tree.op](*values)


def _is_on_a_jump(operation: str, values: list[Any]) -> bool:
    if operation in COMPARISONS:
        distance = values[0] - values[1]
    elif operation in ("floor", "ceil", "mod"):
        turns = np.divide(*values) if operation == "mod" else values[0]
        distance = turns - np.rint(turns)
    else:
        distance = values[0] if operation == "sign" else math.inf
    return bool(np.any(np.abs(distance) <= TOUCHING))
