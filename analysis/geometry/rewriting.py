"""Forms of an equation whose roots are easier to find. Nothing is multiplied out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from functools import cache

import sympy as sp

from filippov.engine.model.algebra import can_be_undefined
from filippov.engine.model.system import Choose, Step

_HIGHEST_DEGREE = 12  # of a common denominator; Newton's method crawls on a higher one


def divided(expression: sp.Expr, state: sp.Symbol) -> sp.Expr | None:
    """``expression / state``, if the state is a factor of every term: a rate per head."""
    if expression == state or expression == 0:
        return expression / state
    if expression.is_Pow and expression.exp.is_Number and expression.exp >= 1:
        base = divided(expression.base, state)
        return None if base is None else base * expression.base ** (expression.exp - 1)
    if expression.is_Mul:
        for i, factor in enumerate(expression.args):
            if (rest := divided(factor, state)) is not None:
                return sp.Mul(*expression.args[:i], rest, *expression.args[i + 1 :])
    if expression.is_Add or isinstance(expression, Choose):
        flag = () if expression.is_Add else expression.args[:1]
        parts = [divided(part, state) for part in expression.args[len(flag) :]]
        return None if None in parts else expression.func(*flag, *parts)
    return None


def numerator(expression: sp.Expr, unknowns: Collection[sp.Symbol]) -> sp.Expr:
    """The expression over a common denominator, without it: the same roots, and no poles between them."""

    def whole(factors: Counter[sp.Expr]) -> sp.Expr:
        return sp.Mul(*(base**power for base, power in factors.items()))

    @cache
    def split(e: sp.Expr) -> tuple[sp.Expr, Counter[sp.Expr]]:
        top, below = parts(e) if e.args and e.has(*unknowns) else (e, Counter())
        return (top, below) if below and below.total() <= _HIGHEST_DEGREE else (e, Counter())

    def parts(e: sp.Expr) -> tuple[sp.Expr, Counter[sp.Expr]]:
        if e.is_Pow and e.exp.is_Integer:
            top, below = split(e.base)
            top, below = (top, below) if e.exp > 0 else (whole(below), Counter([top]))
            return top ** abs(e.exp), Counter({base: n * abs(int(e.exp)) for base, n in below.items()})
        if isinstance(e, Choose):
            (a, below_a), (b, below_b) = map(split, e.args[1:])
            below = Counter([Choose(e.args[0], whole(below_a), whole(below_b))] if below_a or below_b else [])
            return Choose(e.args[0], a, b), below
        common: Counter[sp.Expr] = Counter()
        if not (e.is_Add or e.is_Mul):
            return e, common
        fractions = [split(part) for part in e.args]
        for _, below in fractions:
            common = common | below if e.is_Add else common + below
        return e.func(*(top * whole(common - below) if e.is_Add else top for top, below in fractions)), common

    return split(expression)[0]


def blended(expression: sp.Expr, side: sp.Symbol) -> sp.Expr:
    """Filippov's blend of the expression's two branches, with ``side`` as the weight of the upper one."""

    def weighted(weight: sp.Expr, branch: sp.Expr) -> sp.Expr:
        return weight * (Choose(Step(weight**2), branch, 0) if can_be_undefined(branch) else branch)

    @cache
    def blend(e: sp.Expr) -> sp.Expr:
        if e == side or not e.has(side):
            return e
        if e.is_Add or (e.is_Mul and sum(factor.has(side) for factor in e.args) == 1):
            return e.func(*map(blend, e.args))
        if isinstance(e, Choose) and not e.args[0].has(side):
            return Choose(*map(blend, e.args))
        return weighted(1 - side, e.xreplace({side: sp.S.Zero})) + weighted(
            side, e.xreplace({side: sp.S.One})
        )

    return blend(expression)
