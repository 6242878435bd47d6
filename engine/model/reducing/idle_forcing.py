"""Takes out the forcing that has no effect in a cell: one whose amplitude is 0, or that has ended.

Its events and its period would otherwise go on, and make a torus of a cycle.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Container
from dataclasses import replace

import sympy as sp

from filippov.engine.limits import MAX_SURFACES
from filippov.engine.model.algebra import exact
from filippov.engine.model.forcing import find_forcing, find_onsets
from filippov.engine.model.reducing.record import Reduction
from filippov.engine.model.reducing.settling import motion_only
from filippov.engine.model.system import Choose, Step, Surface, System
from filippov.engine.model.tabulated import KnotLevel

Terms = dict[sp.Expr, sp.Expr]  # coefficients in the parameters, by the products that they multiply

_MOST_TERMS = 64  # a product that would have more is not multiplied out
_LATER = exact(1 + 0.23**0.5)  # times the last onset: a time that is unlikely to lie on another surface


def amplitudes(system: System) -> list[sp.Expr]:
    """The formulas in the parameters which may take some forcing out where they are 0."""
    found: set[sp.Expr] = set()

    def note(amplitude: sp.Expr) -> bool:
        found.add(amplitude)
        return False

    _Lasting(system, note)
    return sorted(found, key=sp.default_sort_key)


def reduce(system: System, zeros: Container[int]) -> tuple[System, Reduction] | None:
    """For the cells in which these ``amplitudes`` are 0. None if the system itself will do for them."""
    vanishing = {amplitude for i, amplitude in enumerate(amplitudes(system)) if i in zeros}
    lasting = _Lasting(system, vanishing.__contains__)
    old = system.forcing
    after = lasting.system
    idle = lasting.idle
    quiet = after.silenced(idle)
    new = find_forcing(motion_only(quiet), None)
    if new.kind == "aperiodic" or (new.kind != "none" and old.is_given):
        new = old
    has_timed_events = any(surface.level.has(system.time) for surface in system.surfaces)
    is_same = (new.kind, new.period, new.frequencies) == (old.kind, old.period, old.frequencies)
    # Compiled code sees for itself that a smooth forcing is off.
    if not idle and (is_same or (new.kind == "none" and not has_timed_events)):
        return None
    new = replace(new, onsets=old.onsets, lasting=(), is_hurried=old.is_hurried)
    if not lasting.follows_onsets:
        quiet = replace(quiet, forcing=new)
    elif len(system.surfaces) < MAX_SURFACES:
        quiet = _silenced_at_last(replace(system, forcing=new), idle)
    else:
        return None
    # Only the forced orbit can tell of what reads the forcing without moving a state.
    moving = {*idle, *(() if is_same else (system.time,))}
    outputs = [k for k in range(len(after.outputs) - after.rates) if after.outputs[k].free_symbols & moving]
    switches = [k for k, (_, value) in enumerate(after.switches) if value.free_symbols & moving]
    return quiet, Reduction.of(quiet, lost_outputs=outputs, lost_switches=switches)


def _silenced_at_last(system: System, idle: Container[sp.Symbol]) -> System:
    """With a further surface, past the last onset, from which the idle ones make no events."""
    last = functools.reduce(lambda a, b: Choose(Step(b - a), b, a), system.forcing.onsets, sp.S.Zero)
    side = sp.Symbol(f"u{len(system.sides)}")
    end = _LATER * last
    surfaces = (
        replace(s, level=Choose(side, -1, s.level), steps_of=None) if u in idle else s
        for u, s in zip(system.sides, system.surfaces, strict=True)
    )
    return replace(
        system,
        sides=(side, *system.sides),
        surfaces=(Surface(system.time - end, closed=True), *surfaces),
        forcing=replace(system.forcing, onsets=(end,)),
    )


class _Lasting:
    """A ``system`` after its one-off changes and less the terms that vanish, and its ``idle`` surfaces."""

    def __init__(self, system: System, is_zero: Callable[[sp.Expr], bool]) -> None:
        self._is_zero = is_zero
        self._constants = set(system.parameters)
        self._terms, self._without_zeros = (
            functools.cache(self._find_terms),
            functools.cache(self._drop_zeros),
        )
        passed = {Step(system.time - onset): sp.S.One for onset in system.forcing.onsets}
        last_sides = find_onsets(system)[1]
        after = system.xreplace(last_sides | passed)
        self.follows_onsets = after != system or bool(last_sides)
        pairs = [(u, s) for u, s in zip(after.sides, after.surfaces, strict=True) if u not in last_sides]
        self._timed = {system.time}
        self._sides = []
        for side, surface in pairs:
            if surface.level.has(*self._timed):
                self._timed.add(side)
                self._sides.append(side)
        self.system = after.mapped(self._simplified)

        read = sp.Tuple(*self.system.field, *self.system.rate_outputs).free_symbols
        self.idle = set()
        acting = {side for side, surface in pairs if self._jumps(surface, system)}
        simplified = dict(zip(system.sides, self.system.surfaces, strict=True))
        for side in acting:
            read |= sp.Tuple(*(simplified[side].jump or ()), *simplified[side].impulses).free_symbols
        for side, surface in reversed(pairs):
            has_knots = self.follows_onsets and isinstance(surface.level, KnotLevel)  # they cannot be stopped
            if side in read or side in acting or side not in self._timed or has_knots:
                read |= simplified[side].level.free_symbols
            elif simplified[side].level.has(*self._timed):
                self.idle.add(side)

    def _jumps(self, surface: Surface, system: System) -> bool:
        changes = [new - old for new, old in zip(surface.jump or (), system.states, strict=False)]
        if surface.stops or not surface.level.has(*self._timed):
            return bool(changes)
        return bool(changes) and not self._all_vanish([*changes, *surface.impulses])

    def _simplified(self, e: sp.Expr) -> sp.Expr:
        def effect(side: sp.Symbol) -> sp.Expr:
            return e.xreplace({side: sp.S.One}) - e.xreplace({side: sp.S.Zero})

        unread = {u: sp.S.Zero for u in self._sides if e.has(u) and self._all_vanish([effect(u)])}
        return self._without_zeros(e).xreplace(unread)

    def _drop_zeros(self, e: sp.Expr) -> sp.Expr:
        if e.is_Atom or not e.has(*self._timed):
            return e
        parts = [self._without_zeros(part) for part in e.args]
        factors = (part for part in e.args if e.is_Mul and not part.has(*self._timed))
        if sum(self._all_vanish([factor]) for factor in factors):
            return sp.S.Zero
        if isinstance(e, Choose) and e.args[0].free_symbols <= self._constants:
            is_off = self._is_zero(e.args[0])
            is_on = self._is_zero(1 - e.args[0])
            if is_off or is_on:
                return parts[2 if is_off else 1]
        return e if tuple(parts) == e.args else e.func(*parts)

    def _all_vanish(self, formulas: list[sp.Expr]) -> bool:
        """Unless some part never vanishes, every coefficient is asked about."""
        coefficients = [c for e in formulas for c in self._terms(e).values() if c != 0]
        return not any(c.is_number for c in coefficients) and all(list(map(self._is_zero, coefficients)))

    def _find_terms(self, e: sp.Expr) -> Terms:
        if e.free_symbols <= self._constants:
            return {sp.S.One: e}
        if isinstance(e, Choose):
            flag, a, b = e.args
            return self._terms(flag * a + (1 - flag) * b)
        parts = [self._terms(part) for part in e.args] if e.is_Add or e.is_Mul else []
        if e.is_Add:
            return _collected([term for part in parts for term in part.items()])
        if not parts:
            return {e: sp.S.One}
        if math.prod(map(len, parts)) > _MOST_TERMS:
            coefficient, rest = e.as_independent(*(e.free_symbols - self._constants), as_Add=False)
            return {rest: coefficient}
        return functools.reduce(
            lambda a, b: _collected([(x * y, c * d) for x, c in a.items() for y, d in b.items()]), parts
        )


def _collected(terms: list[tuple[sp.Expr, sp.Expr]]) -> Terms:
    total: Terms = {}
    for product, coefficient in terms:
        total[product] = total.get(product, sp.S.Zero) + coefficient
    return total
