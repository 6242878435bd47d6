"""SymPy expressions as a graph of machine operations, in which nothing is computed twice.

Sums become chains of fused multiply-adds with the slowest operand last. Each denominator is inverted
once, and each shared group of factors is multiplied once. Whatever depends on parameters alone is
marked constant, to be computed once a cell.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from filippov.engine.compiler.products import Factor, share_factors
from filippov.engine.model.system import Choose, Floor, Step

RECIPROCAL = "1.0 / {}"
PRODUCT = "{} * {}"
_LATENCY = {RECIPROCAL: 4, "sqrt({})": 5}  # in multiplications; 1 for the rest
_LARGEST_MULTIPLIED_POWER = 64


@dataclass(frozen=True, eq=False)
class Operation:
    template: str  # Python, as lanes/generated.py takes it, with {} for each operand
    operands: tuple[Operation, ...]
    constant: bool
    depth: int
    serial: int


class Graph:
    def __init__(self, variables: Mapping[sp.Symbol, str], parameters: Iterable[sp.Symbol]) -> None:
        self._operations: dict[tuple[str, tuple[Operation, ...]], Operation] = {}
        self._leaves = {symbol: self._leaf(text, False) for symbol, text in variables.items()}
        self._leaves |= {symbol: self._leaf(f"p[{i}]", True) for i, symbol in enumerate(parameters)}
        self._constancy = {symbol: leaf.constant for symbol, leaf in self._leaves.items()}
        self._known = dict(self._leaves)
        self._shared: dict[sp.Expr, list[Factor]] = {}

    def _leaf(self, text: str, constant: bool) -> Operation:
        return self._operations.setdefault(
            (text, ()), Operation(text, (), constant, 0, len(self._operations))
        )

    def number(self, value: float) -> Operation:
        return self._leaf(f"({value!r})", True)

    def constant(self, text: str) -> Operation:
        """A leaf that is the same all through a cell."""
        return self._leaf(text, True)

    def variable(self, text: str) -> Operation:
        """A leaf that no symbol stands for."""
        return self._leaf(text, False)

    def define(self, symbol: sp.Symbol, operation: Operation) -> None:
        """Let a symbol stand for an operation's result."""
        self._leaves[symbol] = self._known[symbol] = operation
        self._constancy[symbol] = operation.constant

    def apply(self, template: str, *operands: Operation) -> Operation:
        constant = all(operand.constant for operand in operands)
        depth = 0 if constant else _LATENCY.get(template, 1) + max(operand.depth for operand in operands)
        operation = Operation(template, operands, constant, depth, len(self._operations))
        return self._operations.setdefault((template, operands), operation)

    def of_all(self, expressions: Sequence[sp.Expr]) -> list[Operation]:
        """The results of one function, whose products share what they can."""
        products: dict[sp.Expr, list[sp.Expr]] = {}
        pending = list(expressions)
        seen = set(self._leaves)
        while pending:
            e = pending.pop()
            if e not in seen and not self._is_constant(e):
                seen.add(e)
                pending += e.args
                if e.is_Mul:
                    products[e] = self._parts(e)[1]
        self._known = dict(self._leaves)
        self._shared = share_factors(products)
        return [self.of(expression) for expression in expressions]

    def _is_constant(self, e: sp.Expr) -> bool:
        if e not in self._constancy:
            self._constancy[e] = all(map(self._is_constant, e.args))
        return self._constancy[e]

    def of(self, expression: sp.Expr) -> Operation:
        if expression not in self._known:
            self._known[expression] = self._translate(expression)
        return self._known[expression]

    def _translate(self, e: sp.Expr) -> Operation:
        if e.is_Atom:
            return self.number(float(e) if e.is_extended_real else math.nan)
        if e.is_Add:
            return self._sum(e.args)
        if e.is_Mul:
            sign, factors = self._factors(e)
            return self._product(factors) if sign > 0 else self.apply("-{}", self._product(factors))
        if e.is_Pow:
            return self._power(e.base, e.exp)
        operands = [self.of(argument) for argument in e.args]
        if isinstance(e, Choose):
            return self.apply("where({} > 0.5, {}, {})", *operands)
        if isinstance(e, Step):
            return self.apply("where({} > 0.0, 1.0, 0.0)", *operands)
        name = "floor" if isinstance(e, Floor) else type(e).__name__
        return self.apply(f"{name}({', '.join(['{}'] * len(operands))})", *operands)

    def _parts(self, term: sp.Expr) -> tuple[int, list[sp.Expr]]:
        """A term's sign and its factors, with the constant ones as one."""
        number, rest = term.as_coeff_Mul()
        parts = sp.Mul.make_args(rest)
        if term.is_Atom or all(map(self._is_constant, parts)):
            return 1, [term]
        constant = (
            abs(number) * sp.Mul(*filter(self._is_constant, parts)) if number.is_extended_real else number
        )
        varying = [part for part in parts if not self._is_constant(part)]
        return -1 if number.is_negative else 1, varying if constant == 1 else [constant, *varying]

    def _factors(self, term: sp.Expr) -> tuple[int, list[Operation]]:
        """A term's sign, and its factors from the quickest to the slowest."""
        if term.is_Mul and self._is_constant(term):
            return 1, [self.of(part) for part in term.args]
        sign, parts = self._parts(term)
        return sign, self._in_order(self._shared.get(term, parts))

    def _in_order(self, factors: Iterable[Factor]) -> list[Operation]:
        operations = (
            self._product(self._in_order(f)) if isinstance(f, tuple) else self.of(f) for f in factors
        )
        return sorted(operations, key=lambda f: (not f.constant, f.depth, f.template == RECIPROCAL, f.serial))

    def _product(self, factors: list[Operation]) -> Operation:
        total = factors[0]
        for factor in factors[1:]:
            total = self.apply(PRODUCT, total, factor)
        return total

    def _sum(self, terms: Iterable[sp.Expr]) -> Operation:
        def readiness(term: tuple[int, list[Operation]]) -> tuple[bool, int, int]:
            return not term[1][-1].constant, term[1][-1].depth, len(term[1])

        def hoisted(term: tuple[int, list[Operation]]) -> tuple[int, list[Operation]]:
            return (
                (term[0], [self._product(term[1])]) if term[1][-1].constant and term[1][0].constant else term
            )

        (sign, factors), *rest = sorted(map(hoisted, map(self._factors, terms)), key=readiness)
        total = self._product(factors) if sign > 0 else self.apply("-{}", self._product(factors))
        for sign, factors in rest:
            if len(factors) == 1:
                total = self.apply("{} + {}" if sign > 0 else "{} - {}", total, factors[0])
            else:
                template = "fma({}, {}, {})" if sign > 0 else "fma(-{}, {}, {})"
                total = self.apply(template, self._product(factors[:-1]), factors[-1], total)
        return total

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Operation:
        if not (exponent.is_Rational and exponent.q <= 2 and abs(exponent) <= _LARGEST_MULTIPLIED_POWER):
            return self.apply("power({}, {})", self.of(base), self.of(exponent))
        root = self.of(base) if exponent.q == 1 else self.apply("sqrt({})", self.of(base))
        square = root if exponent > 0 else self.apply(RECIPROCAL, root)
        factors = []
        for digit in reversed(f"{abs(exponent.p):b}"):
            factors += [square] if digit == "1" else []
            square = self.apply(PRODUCT, square, square)
        return self._product(factors)
