"""Floor and atan2 in forms that follow a surface's side, so that they are smooth between its events.

floor(g) has one surface for all its jumps. Its side is 1 on the first half of each unit of g and 0 on the
second, so the side repeats with g, and the level rises at every whole number. The value takes the side's
word for which piece it is in, and so holds for a quarter of a unit beyond that piece.
"""

from __future__ import annotations

import math

import sympy as sp

from filippov.engine.model.algebra import exact, magnitude, product
from filippov.engine.model.nodes import NEARLY_WHOLE
from filippov.engine.model.system import Floor, Step, Surface, atan2

_PI = exact(math.pi)
# Where a unit of a state is split. An equilibrium at one half, which is likely, would be on the surface.
_OFF_CENTRE = exact(math.sqrt(0.23))
# The rounding that is forgiven in a count of periods, which may be a million.
_NEARLY_DUE = sp.Rational(1, 2**30)


def floor_level(value: sp.Expr, variables: set[sp.Symbol], timed: bool) -> sp.Expr:
    offset = value.as_independent(*variables, as_Add=True)[0]
    phase = value - Floor(offset + sp.S.Half)  # so that the level of x + 1 is exactly 0 at x = 0
    if timed:
        return sp.sin(product(exact(2 * math.pi), phase), evaluate=False)
    return sp.sin(product(_PI, phase)) * sp.sin(product(_PI, _OFF_CENTRE - phase))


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
    angle, sign = atan2(y, x), 2 * above - 1
    return angle + 2 * _PI * sign * Step(-sign * angle - _PI / 2)
