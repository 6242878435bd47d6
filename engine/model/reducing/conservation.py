"""Sums of states that never change, as S + I + R. Each makes a continuum of every equilibrium and cycle.

One equation gets a term that pulls the sum to its initial value. Where it has that value, nothing changes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from filippov.engine.model import Model
from filippov.engine.model.algebra import exact
from filippov.engine.model.reducing.record import Reduction
from filippov.engine.model.system import Choose, System

_MOST_TERMS = 200  # a product with more is not multiplied out

Sum = dict[str, sp.Rational]  # the weight of each state; that of the first is 1


def _terms(formula: sp.Expr) -> list[sp.Expr]:
    if isinstance(formula, Choose):
        flag, on, off = formula.args
        return _terms(flag * on + (1 - flag) * off)
    if formula.is_Add:
        return [term for part in formula.args for term in _terms(part)]
    if formula.is_Mul:
        parts = [_terms(part) for part in formula.args]
        if math.prod(map(len, parts)) <= _MOST_TERMS:
            return [sp.Mul(*factors) for factors in itertools.product(*parts)]
    return [formula]


def conserved_sums(model: Model, among: Collection[str], start: Mapping[sp.Symbol, float]) -> list[Sum]:
    """With constant weights. Each begins with a state that no other has, the greatest at the start."""
    system = model.system
    places = [i for i, name in enumerate(model.states) if name in among]
    places.sort(key=lambda i: -abs(start[system.states[i]]))
    jumps = [
        [new - old for new, old in zip(s.jump, system.states, strict=True)] for s in system.surfaces if s.jump
    ]
    rows: dict[tuple[int, sp.Expr], list[sp.Rational]] = {}
    for number, changes in enumerate([system.field, *jumps]):
        for column, i in enumerate(places):
            for term in _terms(changes[i]):
                factor, rest = term.as_coeff_Mul(rational=True)
                rows.setdefault((number, rest), [sp.S.Zero] * len(places))[column] += factor
    if not (rows and (weights := sp.Matrix(list(rows.values())).nullspace())):
        return []
    return [
        {model.states[i]: weight for i, weight in zip(places, row, strict=True) if weight}
        for row in sp.Matrix.hstack(*weights).T.rref()[0].tolist()
    ]


def _number(formula: sp.Expr, values: Mapping[sp.Symbol, float]) -> float:
    """0 if it has none."""
    try:
        value = float(sp.sympify(formula.xreplace({symbol: sp.Float(v) for symbol, v in values.items()})))
    except (TypeError, ValueError):
        return 0.0
    return value if math.isfinite(value) else 0.0


def values_at_start(
    model: Model, parameters: Mapping[str, float], initial: Mapping[str, float]
) -> dict[sp.Symbol, float]:
    system = model.system
    values = dict(zip(system.parameters, parameters.values(), strict=False))
    for name, state, own in zip(model.states, system.states, system.initial, strict=True):
        values[state] = initial[name] if name in initial else _number(own, values)
    return values | dict.fromkeys((system.time, *system.sides), 0.0)


def spelt(weights: Sum) -> str:
    parts = []
    for name, weight in weights.items():
        factor = "" if abs(weight) == 1 else f"{abs(weight)}*"
        parts.append(f"{'-' if weight < 0 else '+'} {factor}{name}")
    return " ".join(parts).removeprefix("+ ")


def pull_rate(system: System, start: Mapping[sp.Symbol, float]) -> float:
    """About as fast as the model, so the pull is neither stiff nor neutral in any unit of time."""
    fastest = max(abs(_number(f.diff(y), start)) for f, y in zip(system.field, system.states, strict=True))
    return 10.0 ** round(math.log10(fastest or 1.0))  # round, so that other values share the compiled code


def reduce(
    system: System,
    sums: Sequence[Sequence[tuple[int, sp.Rational]]],
    rate: float,
    given: Sequence[float | None],
) -> tuple[System, Reduction]:
    """Each sum is pairs of a state and its weight. ``given`` has initial values in place of the system's."""
    first = [own if value is None else exact(value) for own, value in zip(system.initial, given, strict=True)]
    field = list(system.field)
    for pairs in sums:
        field[pairs[0][0]] += exact(rate) * sum(weight * (first[i] - system.states[i]) for i, weight in pairs)
    return replace(system, field=tuple(field)), Reduction.of(system)
