"""Stops the clock of a calendar or a table in the cells where it has no effect, as at an amplitude of 0.

Its jumps and knots would otherwise go on as events, and make a torus of a cycle.
"""

from __future__ import annotations

from functools import cache

import sympy as sp

from filippov.engine.model.algebra import exact
from filippov.engine.model.system import Choose, Step, System

_STOPPED_AT = exact(0.23**0.5)  # a time that is unlikely to lie on a surface


def with_idle_clock_stopped(system: System, named_switches: int) -> System:
    t = system.time
    if not any(surface.has_many_sheets and surface.level.has(t) for surface in system.surfaces):
        return system
    runs = _time_matters(system, named_switches)
    return system.xreplace({t: runs * t + (1 - runs) * _STOPPED_AT})


def _time_matters(system: System, named_switches: int) -> sp.Expr:
    """0 for parameters under which t reaches no rate, reset, output or named switch; else 1."""
    constants = set(system.parameters)
    levels = {side: surface.level for side, surface in zip(system.sides, system.surfaces, strict=True)}

    def is_not_zero(e: sp.Expr) -> sp.Expr:
        return Step(e) + Step(-e) if e.free_symbols <= constants else sp.S.One

    def either(*flags: sp.Expr) -> sp.Expr:
        return sp.S.One if sp.S.One in flags else Step(sp.Add(*flags))

    @cache
    def matters(e: sp.Expr) -> sp.Expr:
        if e.is_Atom:
            return matters(levels[e]) if e in levels else sp.Integer(e == system.time)
        inner = list(map(matters, e.args))
        if isinstance(e, Choose):
            inner[0] *= is_not_zero(e.args[1] - e.args[2])
        return either(*inner) * sp.Mul(*map(is_not_zero, e.args if e.is_Mul else ()))

    resets = [part for s in system.surfaces if s.jump for part in (s.level, *s.jump)]
    switches = [value for _, value in system.switches[:named_switches]]
    return either(*map(matters, (*system.field, *system.outputs, *resets, *switches)))
