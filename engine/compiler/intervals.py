"""Interval arithmetic over one step, for what depends on time alone or on states that are plain clocks."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

import sympy as sp

from filippov.engine.compiler.arithmetic import PRODUCT, Graph, Operation
from filippov.engine.model.functions import function_of
from filippov.engine.model.system import Choose

Interval = tuple[Operation, Operation]

_CRESTS = {sp.sin: 0.25, sp.cos: 0.0}  # in turns. The other functions are monotone, but for cosh.


class Intervals:
    """Bounds on expressions, given those of the symbols that move. All else is constant within a step."""

    def __init__(self, graph: Graph, moving: Mapping[sp.Symbol, Interval]) -> None:
        self._graph = graph
        self._known = dict(moving)

    def of(self, e: sp.Expr) -> Interval:
        if e not in self._known:
            self._known[e] = self._enclose(e) if self.moves(e) else (self._graph.of(e),) * 2
        return self._known[e]

    def moves(self, e: sp.Expr) -> bool:
        if e in self._known:
            return self._known[e][0] is not self._known[e][1]
        is_smooth = e.is_Add or e.is_Mul or e.is_Pow or isinstance(e, Choose) or bool(function_of(e))
        return is_smooth and any(self.of(a)[0] is not self.of(a)[1] for a in e.args)

    def exponent_of(self, power: sp.Pow) -> Interval:
        """Of ``power`` written as an exponential."""
        return self._product(self.of(power.exp), self._image("log({})", self.of(power.base)))

    def _enclose(self, e: sp.Expr) -> Interval:
        apply = self._graph.apply
        parts = [self.of(argument) for argument in e.args]
        if e.is_Add:
            return functools.reduce(
                lambda a, b: (apply("{} + {}", a[0], b[0]), apply("{} + {}", a[1], b[1])), parts
            )
        if e.is_Mul:
            return functools.reduce(self._product, parts)
        if e.is_Pow:
            return self._image("exp({})", self.exponent_of(e)) if self.moves(e.exp) else self._power(e)
        if isinstance(e, Choose):
            low, high = (apply("where({} > 0.5, {}, {})", *ends) for ends in zip(*parts, strict=True))
            return low, high
        ends = self._image(f"{type(e).__name__}({{}})", parts[0])
        if isinstance(e, sp.cosh):
            return self._with_value_at_zero(ends, parts[0], self._graph.number(1.0))
        return self._with_crests(ends, parts[0], _CRESTS[type(e)]) if type(e) in _CRESTS else ends

    def _hull(self, *values: Operation) -> Interval:
        low, high = (
            functools.reduce(functools.partial(self._graph.apply, template), dict.fromkeys(values))
            for template in ("lesser({}, {})", "greater({}, {})")
        )
        return low, high

    def _image(self, template: str, argument: Interval, *constants: Operation) -> Interval:
        return self._hull(*(self._graph.apply(template, end, *constants) for end in argument))

    def _product(self, a: Interval, b: Interval) -> Interval:
        return self._hull(*(self._graph.apply(PRODUCT, x, y) for x in a for y in b))

    def _power(self, e: sp.Pow) -> Interval:
        base = self.of(e.base)
        exponent = self._graph.of(e.exp)
        plain = {2: "{0} * {0}", -1: "1.0 / {}", -2: "1.0 / ({0} * {0})"}.get(e.exp)
        ends = self._image(plain, base) if plain else self._image("power({}, {})", base, exponent)
        return self._with_value_at_zero(ends, base, self._graph.apply("where({} > 0.0, 0.0, inf)", exponent))

    def _with_value_at_zero(self, ends: Interval, argument: Interval, value: Operation) -> Interval:
        inner = self._graph.apply("where(({} < 0.0) & ({} > 0.0), {}, {})", *argument, value, ends[1])
        return self._hull(*ends, inner)

    def _with_crests(self, ends: Interval, angle: Interval, crest: float) -> Interval:
        def bound(end: Operation, phase: float, value: float) -> Operation:
            turns = f"floor({{}} * {0.5 / math.pi!r} - {phase!r})"
            passed = (self._graph.apply(turns, side) for side in angle)
            return self._graph.apply("where({} < {}, {}, {})", *passed, self._graph.number(value), end)

        return bound(ends[0], crest + 0.5, -1.0), bound(ends[1], crest, 1.0)
