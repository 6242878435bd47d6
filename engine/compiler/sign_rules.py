"""Writes what a state's sign depends on as rules for ``numerics/signs.py``, which each cell then tries."""

from __future__ import annotations

import math
from functools import reduce

import sympy as sp

from filippov.engine.limits import MAX_SIGN_RULES
from filippov.engine.model.algebra import orientation, terms_of
from filippov.engine.model.functions import SMOOTH, function_of
from filippov.engine.model.system import Choose, Step, System
from filippov.engine.model.tabulated import Tabulated
from filippov.engine.numerics.signs import Rule

_ANY = (-math.inf, math.inf)
_RISING = {getattr(sp, rule.name): rule for rule in Rule if rule.name in SMOOTH}


def sign_rules(system: System) -> list[float]:
    """A state that is declared positive needs none. One whose rules do not fit is taken to change sign."""
    rules = _Rules(system)
    for i, (state, rate) in enumerate(zip(system.states, system.field, strict=True)):
        if system.positive[i]:
            continue
        before = dict(rules.rows)
        if _has_pole(rate, state):
            rules.add(Rule.needs, rules.add(Rule.between, *_ANY), i)
        elif not vanishes(rate, {state}):
            rules.add(Rule.needs, rules.of(rate, state), i)
        for surface in system.surfaces:
            if surface.jump and surface.jump[i] != state:
                rules.add(Rule.needs, rules.of(surface.jump[i], None), i)
        if len(rules.rows) > MAX_SIGN_RULES - len(system.states):
            rules = _Rules(system)
            rules.rows = before
            rules.add(Rule.needs, rules.add(Rule.between, *_ANY), i)
    return [float(number) for row in rules.rows for number in row] if len(rules.rows) > 1 else []


def _has_pole(rate: sp.Expr, state: sp.Symbol) -> bool:
    """At 0, where it may outweigh a factor of the state itself. That of a logarithm does not."""
    plain = rate.xreplace({part: sp.Dummy() for part in rate.atoms(sp.log)})
    return any(p.exp.is_negative and p.base.xreplace({state: sp.S.Zero}) == 0 for p in plain.atoms(sp.Pow))


def vanishes(e: sp.Expr, states: set[sp.Symbol]) -> bool:
    """Whether the formula is 0 where these states are, whatever the others."""
    zeros = dict.fromkeys(states, sp.S.Zero)
    divisors = (p.base for p in e.atoms(sp.Pow) if not p.exp.is_positive and p.base.has(*states))
    return all(divisor.xreplace(zeros) != 0 for divisor in divisors) and e.xreplace(zeros) == 0


class _Rules:
    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[tuple[sp.Expr, sp.Symbol | None], int] = {}
        self.rows: dict[tuple[float, ...], int] = {}
        self.add(Rule.between, *_ANY)

    def add(self, rule: Rule, a: float = 0, b: float = 0, c: float = 0) -> int:
        return self.rows.setdefault((rule, a, b, c), len(self.rows))

    def of(self, e: sp.Expr, absent: sp.Symbol | None) -> int:
        """The rule for the bounds on a formula, where the state ``absent`` is 0."""
        if (e, absent) not in self._known:
            self._known[e, absent] = self._write(e, absent)
        return self._known[e, absent]

    def _write(self, e: sp.Expr, absent: sp.Symbol | None) -> int:
        system = self._system
        if e == absent or (e.is_number and e.is_real):
            value = 0.0 if e == absent else float(e)
            return self.add(Rule.between, value, value)
        if e in system.states:
            return self.add(Rule.state, system.states.index(e))
        if e in system.parameters:
            return self.add(Rule.parameter, system.parameters.index(e))
        if e in system.sides:
            surface = system.surfaces[system.sides.index(e)]
            return self.add(Rule.step, self.of(surface.level, absent), self.of(surface.hysteresis, absent))
        if isinstance(e, Step):
            return self.add(Rule.step, self.of(e.args[0], absent), self.of(sp.S.Zero, None))
        if isinstance(e, Tabulated) and e.order == 0 and e.table.is_never_negative:
            return self.add(Rule.between, 0.0, math.inf)
        if not (e.is_Add or e.is_Mul or e.is_Pow or isinstance(e, (Choose, *_RISING))):
            function = function_of(e)
            return self.add(Rule.between, *(function.image if function else _ANY))
        parts = [self.of(part, absent) for part in e.args]
        if isinstance(e, Choose):
            order = self._order(e)
            return (
                self.add(Rule.greater if order > 0 else Rule.lesser, *parts[1:])
                if order
                else self.add(Rule.choose, *parts)
            )
        if type(e) in _RISING:
            return self.add(_RISING[type(e)], *parts)
        rule = Rule.add if e.is_Add else Rule.multiply if e.is_Mul else Rule.power
        return reduce(lambda a, b: self.add(rule, a, b), parts)

    def _order(self, choice: Choose) -> int:
        """1 if it picks the greater of its branches, as max and abs do; -1 for the lesser; else 0."""
        flag, a, b = choice.args
        for sign, side in ((1, flag), (-1, 1 - flag)):
            if isinstance(side, Step):
                return sign * orientation(terms_of(side.args[0]), terms_of(a - b))
            if side in self._system.sides:
                surface = self._system.surfaces[self._system.sides.index(side)]
                return (
                    sign * orientation(terms_of(surface.level), terms_of(a - b)) * (surface.hysteresis == 0)
                )
        return 0
