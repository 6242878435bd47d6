"""The surfaces whose two fields are tangent to them at the same points, as with sign(x) in a force.

Such a point is a two-fold. The switch acts on the acceleration across the surface, as a wall's push does.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from filippov.engine.compiler.walls import Wall, reads_past, speed_of_level
from filippov.engine.model.system import Surface, System, derivative

_LARGEST_CANCELLED = 60  # operations in a ratio of speeds; SymPy takes too long over more


def find_two_folds(system: System) -> dict[int, Wall]:
    """By surface. Whether the fields do curve back to it shows only in a run."""
    switching = {
        side: j
        for j, (side, surface) in enumerate(zip(system.sides, system.surfaces, strict=True))
        if not (surface.jump or surface.continuous) and surface.level.has(*system.states)
    }
    found = {}
    for side, j in switching.items():
        surface = system.surfaces[j]
        if surface.has_many_sheets or surface.hysteresis.is_positive:
            continue
        restrict = _onto_surface(system, surface)
        below, above = (_on_side(system.field, side, value) for value in (0, 1))
        speed, other = (restrict(speed_of_level(system, surface, field)) for field in (below, above))
        if (
            speed.has(*switching)
            or reads_past(system, surface, speed + other)
            or not _vanish_together(system, speed, other)
        ):
            continue
        push = tuple(restrict(b - a) for a, b in zip(below, above, strict=True))
        pushed = [(state, size) for state, size in zip(system.states, push, strict=True) if size != 0]
        shift = tuple(
            restrict(sp.Add(*(derivative(rate, state) * size for state, size in pushed))) for rate in below
        )
        is_defined = not sp.Tuple(speed, *push, *shift).has(sp.nan, sp.zoo)
        if is_defined and any(speed.has(state) for state, _ in pushed):
            found[j] = Wall(speed, push, shift)
    return found


def _on_side(field: tuple[sp.Expr, ...], side: sp.Symbol, value: int) -> tuple[sp.Expr, ...]:
    return tuple(rate.xreplace({side: sp.Integer(value)}) for rate in field)


def _onto_surface(system: System, surface: Surface) -> Callable[[sp.Expr], sp.Expr]:
    """What drops the terms that vanish with the level. A root of it would have no slope there."""
    rule = {}
    for state in system.states:
        slope = derivative(surface.level, state)
        if slope != 0 and not slope.has(system.time, *system.states, *system.sides):
            rule = {state: -surface.level.xreplace({state: sp.S.Zero}) / slope}
            if slope.is_Number:
                break

    def restrict(expression: sp.Expr) -> sp.Expr:
        value = expression.xreplace(rule)
        return value.xreplace({power: sp.S.Zero for power in value.atoms(sp.Pow) if power.base == 0})

    return restrict


def _vanish_together(system: System, speed: sp.Expr, other: sp.Expr) -> bool:
    if speed == other:
        return True
    variables = {system.time, *system.states}
    if speed.free_symbols & variables != other.free_symbols & variables or speed == 0:
        return False
    ratio = other / speed
    if speed.free_symbols & variables and ratio.count_ops() <= _LARGEST_CANCELLED:
        ratio = sp.factor_terms(ratio)
    return not ratio.has(*variables)
