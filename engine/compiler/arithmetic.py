"""SymPy expressions as a graph of machine operations, in which nothing is computed twice.

Sums become chains of fused multiply-adds with the slowest operand last. Each denominator is inverted
once. Whatever depends on parameters alone is marked constant, to be computed once a cell.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy as sp

from filippov.engine.model.system import Choose, Step

_LATENCY = {"1.0 / {}": 4, "sqrt({})": 5}  # in multiplications; 1 for the rest
_LARGEST_MULTIPLIED_POWER = 64


@dataclass(frozen=True, eq=False)
class Operation:
    template: str  # Python source, with {} for each operand
    operands: tuple[Operation, ...]
    constant: bool
    depth: int
    serial: int


class Graph:
    def __init__(self, variables: Mapping[sp.Symbol, str], parameters: Iterable[sp.Symbol]) -> None:
        self._operations: dict[tuple[str, tuple[Operation, ...]], Operation] = {}
        self._known = {symbol: self._leaf(text, False) for symbol, text in variables.items()}
        self._known |= {symbol: self._leaf(f"p[{i}]", True) for i, symbol in enumerate(parameters)}

    def _leaf(self, text: str, constant: bool) -> Operation:
        return self._operations.setdefault(
            (text, ()), Operation(text, (), constant, 0, len(self._operations))
        )

    def number(self, value: float) -> Operation:
        return self._leaf(f"({value!r})", True)

    def apply(self, template: str, *operands: Operation) -> Operation:
        constant = all(operand.constant for operand in operands)
        depth = 0 if constant else _LATENCY.get(template, 1) + max(operand.depth for operand in operands)
        operation = Operation(template, operands, constant, depth, len(self._operations))
        return self._operations.setdefault((template, operands), operation)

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
        return self.apply(f"{type(e).__name__}({{}})", *operands)

    def _factors(self, term: sp.Expr) -> tuple[int, list[Operation]]:
        """A term's sign, and its factors from the quickest to the slowest, with constants as one."""
        parts = sp.Mul.make_args(term)
        sign = -1 if parts[0] == -1 and len(parts) > 1 else 1
        factors = [self.of(part) for part in parts[sign < 0 :]]
        varying = sorted((f for f in factors if not f.constant), key=lambda f: (f.depth, f.serial))
        constants = [f for f in factors if f.constant]
        if not constants:
            return sign, varying
        constant = self._product(constants)
        return 1, [constant if sign > 0 else self.apply("-{}", constant), *varying]

    def _product(self, factors: list[Operation]) -> Operation:
        total = factors[0]
        for factor in factors[1:]:
            total = self.apply("{} * {}", total, factor)
        return total

    def _sum(self, terms: Iterable[sp.Expr]) -> Operation:
        def readiness(term: tuple[int, list[Operation]]) -> tuple[bool, int, int]:
            return not term[1][-1].constant, term[1][-1].depth, len(term[1])

        (sign, factors), *rest = sorted(map(self._factors, terms), key=readiness)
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
        square = root if exponent > 0 else self.apply("1.0 / {}", root)
        factors = []
        for digit in reversed(f"{abs(exponent.p):b}"):
            factors += [square] if digit == "1" else []
            square = self.apply("{} * {}", square, square)
        return self._product(factors)
