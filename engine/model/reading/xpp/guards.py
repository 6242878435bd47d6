"""Guards against 0/0, as in if(x==0)then(1)else(x/(exp(x)-1)).

The guard gives the value at one point. A verdict needs the slope there too, and the digits that cancel
near it. So each factor that vanishes there gives way to its Taylor series, and the common zeros cancel.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from filippov.engine.model.functions import SMOOTH
from filippov.engine.model.nodes import ARITHMETIC
from filippov.engine.model.reading.xpp.quantities import Quantities
from filippov.engine.model.reading.xpp.terms import Term, builtin, name, number, parts_of, term, total

# The series holds while the argument of each function has moved by less than this. Its six terms are then
# good to 1e-12, and so is a formula beyond it that loses digits as 1 - cos(x) does.
_REACH = 0.01
_TERMS = 6
_DEEPEST_ZERO = 4  # the order of a factor's zero; beyond it too many digits are lost outside the series
_CANCELLED = 1e-13  # a sum this small beside its terms is 0 but for rounding
_SAME_VALUE = 1e-4  # relative: a guard's value is often typed as a rounded decimal
_MOST_OPERATIONS = 3000  # in one derivative
_LARGEST_POWER = 16  # SymPy would compute a larger one of a fraction exactly
_STEPS_AN_OPERATION = 10  # of effort, since SymPy is slow


class Continued(NamedTuple):
    formula: Term  # smooth across the guarded point
    is_exact: bool  # the guard's value is the limit for all parameters, and not just near it for the file's


class _NoSeries(Exception):
    pass


def continued(quantities: Quantities, sides: tuple[Term, Term], value: Term, rest: Term) -> Continued | None:
    """For ``value`` where the two sides are equal, and else ``rest``. None unless that is smooth."""
    try:
        return _Guard(quantities).continued(sides, value, rest)
    except (_NoSeries, ArithmeticError, ValueError, TypeError):  # undefined, or not real
        return None


class _Guard:
    def __init__(self, quantities: Quantities) -> None:
        self._quantities = quantities
        self._gap = sp.Symbol("gap")  # from the guarded point
        self._symbols: dict[object, sp.Symbol] = {}
        self._terms: dict[sp.Symbol, Term] = {}
        self._samples: dict[sp.Symbol, float] = {}  # in general position, to tell what is always 0
        self._sources: dict[sp.Symbol, set[str]] = {}  # the states and arguments that each one moves with

    def continued(self, sides: tuple[Term, Term], value: Term, rest: Term) -> Continued:
        left, right, given, formula = (self._expression(tree, {}) for tree in (*sides, value, rest))
        gap, (given, formula) = self._about_the_point(left, right, sp.Tuple(given, formula))
        self._terms[self._gap] = self._term(gap)
        series, moves = self._series(formula)
        limit = series.xreplace({self._gap: sp.S.Zero})
        given = given.xreplace({self._gap: sp.S.Zero})
        is_exact = self._sample(given - limit) == 0
        if not is_exact and not self._agree_by_default(given, limit):
            raise _NoSeries
        if not moves:
            return Continued(self._term(series), is_exact)
        squares = (term("^", self._term(move), number(2)) for move in moves)
        is_near = term("<", total(*squares), number(_REACH**2))
        return Continued(term("if", is_near, self._term(series), rest), is_exact)

    def _agree_by_default(self, given: sp.Expr, limit: sp.Expr) -> bool:
        if self._moving(given - limit):
            return False
        a, b = (self._quantities.constant(self._term(e)) for e in (given, limit))
        return math.isclose(a, b, rel_tol=_SAME_VALUE)

    def _about_the_point(self, left: sp.Expr, right: sp.Expr, formulas: sp.Tuple) -> tuple[sp.Expr, sp.Tuple]:
        """A quantity that is 0 just where the sides are equal, and the formulas in terms of it."""
        level = left - right
        exponents = sorted((power.args[0] for power in level.atoms(sp.exp)), key=sp.default_sort_key)
        for gap in (level, *exponents):
            for variable in self._moving(gap):
                slope = gap.diff(variable)
                if slope == 0 or slope.has(variable) or self._moving(sp.numer(slope)):
                    continue
                root = -gap.xreplace({variable: sp.S.Zero}) / slope
                moved = formulas.xreplace({variable: root + self._gap / slope})
                if self._sample(level.xreplace({variable: root})) == 0 and self._is_free(moved, variable):
                    return gap, moved
        for side, other in ((left, right), (right, left)):
            if self._moving(side) and self._is_free(moved := formulas.subs(side, other + self._gap), side):
                return level, moved
        raise _NoSeries

    def _moving(self, e: sp.Expr) -> list[sp.Symbol]:
        return [symbol for symbol, sources in self._sources.items() if sources and e.has(symbol)]

    def _is_free(self, formulas: sp.Tuple, replaced: sp.Expr) -> bool:
        """Whether the gap alone is left to stand for it, and no part such as abs(x) still reads it."""
        gone = set().union(*(self._sources[symbol] for symbol in self._moving(replaced)))
        return all(gone.isdisjoint(self._sources[symbol]) for symbol in self._moving(formulas))

    def _series(self, formula: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        """The formula near the point, and the pure numbers that must be small for that to hold."""
        series = sp.S.One
        order = 0
        moves: list[sp.Expr] = []
        numerator, denominator = formula.as_numer_denom()
        for product, sign in ((numerator, 1), (denominator, -1)):
            for factor in sp.Mul.make_args(product):
                base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
                if not base.has(self._gap) or self._sample(base.xreplace({self._gap: sp.S.Zero})) != 0:
                    series *= factor**sign
                    continue
                zeros, coefficients = self._taylor(base)
                scale = coefficients[0] if sign < 0 else 1  # so that the value at the point is not rounded
                terms = (c / scale * self._gap**k for k, c in enumerate(coefficients))
                series *= scale ** (sign * power) * sp.Add(*terms) ** (sign * power)
                order += sign * power * zeros
                moves += self._moves(base)
        if order < 0:
            raise _NoSeries
        return series * self._gap**order, list(dict.fromkeys(moves))

    def _taylor(self, e: sp.Expr) -> tuple[int, list[sp.Expr]]:
        """The order of its zero, and the coefficients from that order on. A polynomial keeps them all."""
        coefficients = self._coefficients(e)
        zeros, first = next(((k, c) for k, c in enumerate(coefficients) if c != 0), (0, None))
        if first is None:
            raise _NoSeries
        if e.is_polynomial(self._gap):
            return zeros, [first, *coefficients]
        return zeros, [first, *(c for _, c in zip(range(_TERMS - 1), coefficients, strict=False))]

    def _coefficients(self, e: sp.Expr) -> Iterator[sp.Expr]:
        order = 0
        has_begun = False
        while e != 0:
            size = e.count_ops()
            self._quantities.effort.spend(_STEPS_AN_OPERATION * size)
            if size > _MOST_OPERATIONS or (order > _DEEPEST_ZERO and not has_begun):
                raise _NoSeries
            coefficient = e.xreplace({self._gap: sp.S.Zero}) / math.factorial(order)
            is_zero = self._sample(coefficient) == 0
            has_begun |= not is_zero
            yield sp.S.Zero if is_zero else coefficient
            e = e.diff(self._gap)
            order += 1

    def _moves(self, e: sp.Expr) -> Iterator[sp.Expr]:
        """How far the argument of each function has moved, term by term, since a sum could vanish afar."""
        for part in sp.preorder_traversal(e):
            if part.is_Pow and not part.exp.is_Integer:
                arguments = [part.exp * sp.log(part.base), sp.log(part.base)]
            else:
                arguments = [part] if isinstance(part, sp.log) else part.args if part.is_Function else []
            for argument in (argument for argument in arguments if argument.has(self._gap)):
                zeros, coefficients = self._taylor(argument - argument.xreplace({self._gap: sp.S.Zero}))
                yield from (c * self._gap**k for k, c in enumerate(coefficients[:2], zeros) if c != 0)

    def _sample(self, e: sp.Expr) -> float:
        """Its value at one point. Unlike simplifying, that is quick, and forgives a number's rounding."""
        if e.is_Atom:
            value = self._samples[e] if e.is_Symbol else float(e)
        elif e.is_Add:
            terms = [self._sample(part) for part in e.args]
            value = math.fsum(terms)
            value *= abs(value) > _CANCELLED * max(map(abs, terms))
        else:
            operation = "product" if e.is_Mul else "^" if e.is_Pow else type(e).__name__
            if operation not in ARITHMETIC:
                raise _NoSeries
            value = ARITHMETIC[operation](*map(self._sample, e.args))
        if not math.isfinite(value):
            raise _NoSeries
        return value

    def _expression(self, tree: Term, bound: Mapping[str, sp.Expr]) -> sp.Expr:
        """A part that is not smooth becomes a symbol. Within a function, so does the whole call."""
        self._quantities.effort.spend(_STEPS_AN_OPERATION)
        try:
            return self._smooth(tree, bound)
        except _NoSeries:
            if bound and any(part.op == "argument" for part in parts_of(tree)):
                raise
            return self._symbol(tree)

    def _smooth(self, tree: Term, bound: Mapping[str, sp.Expr]) -> sp.Expr:
        quantities = self._quantities
        args = (self._expression(arg, bound) for arg in tree.args)
        match tree.op:
            case "number":
                return sp.pi if tree.value == math.pi else sp.Rational(repr(tree.value))
            case "argument" if bound:
                return bound[tree.text]
            case "name" if tree.text in quantities.definitions:
                formula = self._expression(quantities.definitions[tree.text], {})
                is_opaque = formula.is_Symbol and self._terms[formula] is quantities.definitions[tree.text]
                return self._symbol(name(tree.text)) if is_opaque else formula
            case "call" if tree.text in quantities.functions:
                arguments, body = quantities.functions[tree.text]
                return self._expression(body, dict(zip(arguments, args, strict=True)))
            case "+":
                return sp.Add(*args)
            case "*":
                return sp.Mul(*args)
            case "negative":
                return -next(args)
            case "inverse":
                return 1 / next(args)
            case "^":
                return _power(*args)
            case "builtin" if tree.text == "log10":
                return sp.log(next(args)) / sp.log(10)
            case "builtin" if tree.text in SMOOTH:
                return getattr(sp, tree.text)(*args)
        raise _NoSeries

    def _symbol(self, tree: Term) -> sp.Symbol:
        quantities = self._quantities
        key = tuple((part.op, part.text, part.value, len(part.args)) for part in parts_of(tree))
        if key not in self._symbols:
            count = len(self._symbols)
            symbol = self._symbols[key] = sp.Symbol(f"s{count}")
            arguments = {f"argument {part.text}" for part in parts_of(tree) if part.op == "argument"}
            size = quantities.start.get(tree.text) if tree.op == "name" else None
            self._terms[symbol] = tree
            self._sources[symbol] = arguments | (quantities.reads(tree) & quantities.moving)
            self._samples[symbol] = (size or 1) * (1 - 1 / (count + math.pi) ** 2)
        return self._symbols[key]

    def _term(self, e: sp.Expr) -> Term:
        if e.is_number:
            return number(self._sample(e))
        if e.is_Symbol:
            return self._terms[e]
        if e.is_Add:
            return total(*map(self._term, e.as_ordered_terms()))
        if e.is_Function:
            if type(e).__name__ not in SMOOTH:
                raise _NoSeries
            return builtin(type(e).__name__, self._term(e.args[0]))
        if e.is_Mul and e.as_coeff_Mul()[0] < 0:
            return term("negative", self._term(-e))
        if e.is_Pow and not e.exp.is_negative:
            return term("^", self._term(e.base), self._term(e.exp))
        factors = sp.Mul.make_args(e)
        divisors = [part for part in factors if part.is_Pow and part.exp.is_negative]
        above = [self._term(part) for part in factors if part not in divisors] or [number(1)]
        return term("*", *above, *(term("inverse", self._term(1 / part)) for part in divisors))


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base.is_Number and exponent.is_Number:
        return sp.Rational(repr(math.pow(base, exponent)))
    exponents = (exponent, *(power.exp for power in base.atoms(sp.Pow)))
    if any(each.is_Number and abs(each) > _LARGEST_POWER for each in exponents):
        raise _NoSeries
    return base ** (exponent if not exponent.is_Rational or exponent.q <= 2 else sp.Float(exponent))
