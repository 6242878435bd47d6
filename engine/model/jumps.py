"""Floor and atan2 in forms that follow a surface's side, so that they are smooth between its events.

floor(g) has one surface for all its jumps. Its side is 1 on the first half of each unit of g and 0 on the
second, so the side repeats with g, and the level rises at every whole number. The value takes the side's
word for which piece it is in, and so holds for a quarter of a unit beyond that piece.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import sympy as sp

from filippov.engine.model.algebra import exact, magnitude, product
from filippov.engine.model.nodes import NEARLY_WHOLE
from filippov.engine.model.system import Choose, Floor, Step, Surface, atan2, derivative
from filippov.engine.model.tabulated import Tabulated

_PI = exact(math.pi)
# Where a unit of a state is split. An equilibrium at one half, which is likely, would be on the surface.
_OFF_CENTRE = exact(math.sqrt(0.23))
# The rounding that is forgiven in a count of periods, which may be a million.
_NEARLY_DUE = sp.Rational(1, 2**30)


def stepped_parts(value: sp.Expr) -> set[sp.Expr]:
    """The floors and stepped tables in it, which are constant between events whatever they are of."""
    return value.atoms(Floor) | {part for part in value.atoms(Tabulated) if part.table.degree == 0}


def split_offset(value: sp.Expr, variables: Sequence[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """The part of a sum that is constant between events, and the part that moves.

    The engine takes a level's rounding from its moving terms, so a large offset must cancel before it
    meets them.
    """
    hidden = {part: sp.Dummy() for part in stepped_parts(value)}
    plain = value.xreplace(hidden)
    slopes = [derivative(plain, variable) for variable in variables]
    if sp.Tuple(*slopes, *plain.atoms(Step)).has(*variables):
        offset, moving = plain.as_independent(*variables, as_Add=True)
    else:
        offset = plain.xreplace(dict.fromkeys(variables, sp.S.Zero))
        moving = sp.Add(*(slope * variable for slope, variable in zip(slopes, variables, strict=True)))
    shown = {dummy: part for part, dummy in hidden.items()}
    return offset.xreplace(shown), moving.xreplace(shown)


def floor_level(value: sp.Expr, time: sp.Symbol, states: Sequence[sp.Symbol]) -> sp.Expr:
    offset, moving = split_offset(value, (time, *states))
    if not value.has(*states):
        return _sine_of_half_turns(2 * offset, 2 * moving)
    return _sine_of_half_turns(offset, moving) * _sine_of_half_turns(_OFF_CENTRE - offset, -moving)


def _sine_of_half_turns(offset: sp.Expr, moving: sp.Expr) -> sp.Expr:
    whole = Floor(offset + sp.S.Half)
    rest = Choose(Step(offset - whole + 1), offset - whole, 0)  # always the difference, as a term of its own
    return (1 - 2 * parity(whole)) * sp.sin(product(_PI, moving + rest), evaluate=False)


def floor_on_side(value: sp.Expr, side: sp.Expr) -> sp.Expr:
    return Floor(value + side / 2 - sp.Rational(1, 4))


def floor_on_the_spot(value: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """With no event: of parameters, of other floors, or in a reset's new values."""
    if value.has(time, Floor):
        return Floor(value + _NEARLY_DUE)
    nearest = Floor(value + sp.S.Half)
    return nearest - Step(nearest - value - exact(NEARLY_WHOLE) * magnitude(nearest))


def side_at_a_point(surface: Surface) -> sp.Expr:
    """The side that a point is on, with no orbit to go by."""
    if surface.steps_of is not None:
        value = surface.steps_of + exact(NEARLY_WHOLE) * magnitude(surface.steps_of)
        return Step(sp.S.Half - value + Floor(value))
    return 1 - Step(-surface.level) if surface.closed else Step(surface.level)


def parity(whole: sp.Expr) -> sp.Expr:
    return whole - 2 * Floor(whole / 2)


def angle_on_side(y: sp.Expr, x: sp.Expr, above: sp.Expr) -> sp.Expr:
    """atan2(y, x), continued across its cut from the half-plane that ``above`` names."""
    angle = atan2(y, x)
    sign = 2 * above - 1
    return angle + 2 * _PI * sign * Step(-sign * angle - _PI / 2)
