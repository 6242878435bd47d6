"""Builds SymPy expressions that still mean, in floating point, what the user wrote.

SymPy rewrites as it builds. Numbers are therefore exact rationals: with a float in it, exp(900.5 - x)
would become exp(900.5)*exp(-x), which overflows. Symbols carry no assumptions, so that sqrt(x^2) stays.
"""

from __future__ import annotations

import math

import sympy as sp

from filippov.engine.model.functions import function_of
from filippov.engine.model.nodes import ARITHMETIC
from filippov.engine.model.system import Choose, Step

# SymPy spreads a power over a product. Past this exponent the parts may overflow where the whole does not.
_LARGEST_SPREAD_POWER = 8
_LARGEST_EXPANDED = 60  # operations in a level that is multiplied out to compare it with others
_ROUNDING = 1e-15


def exact(value: float) -> sp.Expr:
    return sp.Rational(repr(float(value))) if math.isfinite(value) else sp.nan


def _folded(op: str, *args: sp.Expr) -> sp.Expr:
    """For numbers that appear only as terms cancel, as in 1/(x - x): NaN, never a complex number."""
    try:
        return exact(ARITHMETIC[op](*map(float, args)))
    except (ArithmeticError, ValueError):
        return sp.nan


def product(*factors: sp.Expr) -> sp.Expr:
    """The product, with one leading number, which is not multiplied into a sum."""
    parts = [part for factor in factors for part in sp.Mul.make_args(factor)]
    coefficient = sp.Mul(*(part for part in parts if part.is_number))
    if not coefficient.is_Rational:
        coefficient = exact(float(coefficient))
    rest = sp.Mul(*(part for part in parts if not part.is_number))
    if rest.is_Add and coefficient not in (0, 1, -1, sp.nan):
        return sp.Mul(coefficient, rest, evaluate=False)
    return coefficient * rest


def magnitude(value: sp.Expr) -> sp.Expr:
    return Choose(Step(value), value, -value)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base.is_Number and exponent.is_Number:
        return 1 / base if exponent == -1 and base != 0 else _folded("^", base, exponent)
    if not exponent.is_Rational:
        return Choose(Step(exponent), 0, Choose(Step(-exponent), sp.nan, 1)) if base == 0 else base**exponent
    if exponent.q > 2:
        exponent = sp.Float(float(exponent))  # SymPy would look for exact roots of huge integers
    inner = [factor.as_base_exp()[1] for factor in sp.Mul.make_args(base)]
    reach = abs(exponent) * max([1, *(abs(e) for e in inner if e.is_Number)])
    if reach <= _LARGEST_SPREAD_POWER or exponent == -1 or not (base.is_Mul or base.is_Pow):
        return product(base**exponent)
    # A Choose is opaque to SymPy, so the base stays whole.
    if not exponent.is_Integer:
        return Choose(Step(-base), -1, base) ** exponent
    return magnitude(base) ** exponent * (2 * Step(base) - 1 if exponent.is_odd else 1)


def function(name: str, argument: sp.Expr) -> sp.Expr:
    if argument.is_Number:
        return _folded(name, argument)
    if name == "sqrt":
        return power(argument, sp.S.Half)
    if name != "exp":
        return getattr(sp, name)(argument)
    # SymPy turns exp(c*log(b)) into b^c in any case; `power` does so safely.
    powers = []
    rest = []
    for term in sp.Add.make_args(argument):
        coefficient, factor = term.as_coeff_Mul()
        if isinstance(factor, sp.log):
            powers.append(power(factor.args[0], coefficient))
        else:
            rest.append(term)
    return product(*powers, function("exp", sp.Add(*rest))) if powers else sp.exp(argument)


def can_be_undefined(expression: sp.Expr) -> bool:
    roots = (not power.exp.is_Integer and not power.base.is_Number for power in expression.atoms(sp.Pow))
    functions = map(function_of, expression.atoms(sp.Function))
    return any(roots) or any(function.is_partial for function in functions if function)


def terms_of(level: sp.Expr) -> dict[sp.Expr, float]:
    """A level as a sum of terms with numeric coefficients, in a form that shows equal levels equal."""
    small = level.count_ops() <= _LARGEST_EXPANDED and len(level.atoms(sp.Add)) <= 6
    if small and all(p.exp.is_Number and abs(p.exp) <= 2 for p in level.atoms(sp.Pow)):
        level = level.expand(power_base=False, power_exp=False, log=False)
    terms: dict[sp.Expr, float] = {}
    pending = [(1.0, level)]
    while pending:
        scale, part = pending.pop()
        coefficient, rest = part.as_coeff_Mul()
        if rest.is_Add:
            pending += [(scale * float(coefficient), term) for term in rest.args]
        else:
            terms[rest] = terms.get(rest, 0.0) + scale * float(coefficient)
    return {term: coefficient for term, coefficient in terms.items() if coefficient}


def orientation(a: dict[sp.Expr, float], b: dict[sp.Expr, float]) -> int:
    """1 or -1 if one level is a positive or a negative multiple of the other, else 0."""
    if a.keys() != b.keys() or not a:
        return 0
    first, *others = (a[term] / b[term] for term in a)
    if not all(math.isclose(ratio, first, rel_tol=_ROUNDING) for ratio in others):
        return 0
    return 1 if first > 0 else -1
