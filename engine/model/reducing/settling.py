"""Finds the terms in time that may settle, as a ramp or a pulse does, and puts their limits in their place.

Whether a term does settle, when and on what, depends on the parameters. Those numbers are further
parameters of the system, which tails.py works out for each cell.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from filippov.engine.model.forcing import find_forcing, find_onsets
from filippov.engine.model.reducing.record import Reduction, Tails
from filippov.engine.model.system import Change, Choose, Floor, Step, System, derivative
from filippov.engine.model.tabulated import TableFunction
from filippov.engine.model.trees import as_tree

_REPEATING = (sp.sin, sp.cos, sp.tan, Floor, TableFunction)


class TimedTerms:
    """The parts of formulas that depend on ``time`` alone and do not repeat. An age can be that time."""

    def __init__(self, system: System, time: sp.Symbol) -> None:
        self.time = time
        self._constants = set(system.parameters)
        self.levels: dict[sp.Symbol, sp.Expr] = {}  # that are such parts as a whole, by their sides
        self._sides: dict[sp.Symbol, sp.Expr] = {}
        for side, surface in zip(system.sides, system.surfaces, strict=True):
            if surface.hysteresis == 0 and self.is_timed(surface.level):
                self.levels[side] = surface.level
                self._sides[side] = Step(surface.level.xreplace(self._sides))
        self._last_sides = find_onsets(replace(system, time=time))[1]

    def is_timed(self, e: sp.Expr) -> bool:
        moving = {self.time, *self.levels}
        symbols = e.free_symbols - self._constants
        repeats = any(part.has(*moving) for part in e.atoms(*_REPEATING))
        return bool(symbols) and symbols <= moving and not repeats

    def at_last(self, e: sp.Expr) -> sp.Expr:
        """Once every level that is affine in time has been passed."""
        return e.xreplace(self._last_sides)

    def _bends(self, e: sp.Expr) -> bool:
        return derivative(self.at_last(e), self.time).has(self.time)

    def replaced(self, e: sp.Expr, change: Change) -> sp.Expr:
        """With a change made to each such part that is not affine in the end."""
        if e.is_Atom or not self.at_last(e).has(self.time):
            return e
        if e.is_Mul:
            timed = [factor for factor in e.args if self.is_timed(factor)]
            if len(timed) > 1 and self._bends(sp.Mul(*timed)):
                others = (self.replaced(factor, change) for factor in e.args if factor not in timed)
                return sp.Mul(change(sp.Mul(*timed)), *others)
        elif isinstance(e, Choose) and not self.is_timed(e) and (flag := self.at_last(e.args[0])).is_Number:
            a, b = e.args[1:]
            return Choose(
                e.args[0], *((self.replaced(a, change), b) if flag else (a, self.replaced(b, change)))
            )
        elif not e.is_Add and self.is_timed(e):
            return change(e) if self._bends(e) else e
        return e.func(*(self.replaced(argument, change) for argument in e.args))

    def tails(self, terms: list[sp.Expr]) -> Tails:
        """Of these terms, and then of the sides of ``levels``."""
        plain = [term.xreplace(self._sides) for term in (*terms, *self.levels)]
        parts = {part for term in plain for part in sp.preorder_traversal(term)}
        times = {time for part in parts for time in self._turning_times(part)}
        landmarks = [as_tree(time) for time in sorted(times, key=sp.default_sort_key)]
        return Tails(self.time.name, [as_tree(term) for term in plain], landmarks)

    def _turning_times(self, e: sp.Expr) -> Iterator[sp.Expr]:
        """When a sum or a logarithm passes 0, if that is plain. A narrow pulse lies about such a time."""
        values = [(e, sp.S.Zero)] if e.is_Add or isinstance(e, sp.log) else []
        while values:
            e, value = values.pop()
            moving = [argument for argument in e.args if argument.has(self.time)]
            others = [argument for argument in e.args if argument not in moving]
            if e == self.time:
                yield value
            elif isinstance(e, Choose):
                values += [(branch, value) for branch in e.args[1:]]
            elif len(moving) != 1:
                slope = derivative(e, self.time)
                if slope != 0 and not slope.has(self.time):
                    yield (value - e.xreplace({self.time: sp.S.Zero})) / slope
            elif e.is_Add or e.is_Mul:
                values.append((moving[0], value - sp.Add(*others) if e.is_Add else value / sp.Mul(*others)))
            elif isinstance(e, sp.log | sp.exp):
                values.append((moving[0], sp.exp(value) if isinstance(e, sp.log) else sp.log(value)))
            elif e.is_Pow and moving[0] == e.base:
                values.append((e.base, value ** (1 / e.exp)))


def motion_only(system: System) -> System:
    """For find_forcing: what states gain is part of the motion, although it is only observed."""
    gains = [impulse for surface in system.surfaces for impulse in surface.impulses]
    return replace(system, field=(*system.field, *system.rate_outputs, *gains))


def reduce(system: System) -> tuple[System, Reduction] | None:
    """The system that is judged by what follows its one-off changes. None if it has none, or never repeats.

    Its further parameters are two times and the limits. From the first, time runs ever faster in the
    terms, which shortens a tail such as that of 1/t. From the second they have their limits.
    """
    if not (system.forcing.kind == "aperiodic" or system.forcing.is_given):
        return None
    t = system.time
    timed = TimedTerms(system, t)
    hurry, end = sp.symbols("hurry end")
    limits: dict[sp.Expr, sp.Symbol] = {}

    def limit(term: sp.Expr) -> sp.Expr:
        return limits.setdefault(term, sp.Symbol(f"limit{len(limits)}"))

    moving = motion_only(system)
    lasting = [
        replace(surface, level=sp.S.One, jump=None) if side in timed.levels else surface
        for side, surface in zip(system.sides, system.surfaces, strict=True)
    ]
    after = replace(moving, outputs=(), surfaces=tuple(lasting)).mapped(lambda e: timed.replaced(e, limit))
    terms = list(limits)
    if not terms and all(timed.at_last(side) != side for side in timed.levels):
        return None
    last_sides = {side: limit(side) for side in timed.levels}
    parameters = (*system.parameters, hurry, end, *limits.values())
    after = replace(after.mapped(timed.at_last).xreplace(last_sides), parameters=parameters)
    forcing = find_forcing(after, system.forcing.period if system.forcing.is_given else None)
    if forcing.kind == "aperiodic":
        return None

    has_ended = Step(t - end)
    hurried = Choose(Step(t - hurry), hurry * sp.exp(Choose(has_ended, end, t) / hurry - 1), t)

    def until_settled(term: sp.Expr) -> sp.Expr:
        value = term.xreplace({t: hurried})
        return Choose(has_ended, limits[term], value) if term in limits else value

    surfaces = [
        surface if side in timed.levels else surface.mapped(lambda e: timed.replaced(e, until_settled))
        for side, surface in zip(system.sides, system.surfaces, strict=True)
    ]
    settled = replace(system, surfaces=()).mapped(lambda e: timed.replaced(e, until_settled))
    formulas = (*after.field, *(part for s in after.surfaces for part in (s.level, *(s.jump or ()))))
    onsets = (*forcing.onsets, *find_onsets(system)[0], end)
    forcing = replace(forcing, onsets=onsets, lasting=formulas, is_hurried=Step(end - hurry))
    settled = replace(settled, parameters=parameters, surfaces=tuple(surfaces), forcing=forcing)
    return settled, Reduction.of(settled, tails=timed.tails(terms))
