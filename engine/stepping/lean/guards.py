"""The first root of a guard in a lean step, which has no interpolant.

A guard is Hermite's cubic, plus a bump that its values at two inner stages give. Those stages are rough, so
a step is taken again, shorter, if a bump of a few times that size could hide a root.
"""

from __future__ import annotations

import math

from filippov.engine.lanes import Lanes, Mask, bits, fma, greater, inline, lesser, sqrt, where
from filippov.engine.records.block import ModelBlock
from filippov.engine.stepping.lean.equations import is_watched
from filippov.engine.stepping.methods.dop853 import END, C
from filippov.engine.stepping.schedule import reaches_schedule

EARLY_STAGE = 7
LATE_STAGE = 8
MIDDLE = 0.45  # share of the step on each side of its middle; beyond it the bump is next to nothing
_EARLY = float(C[EARLY_STAGE])
_LATE = float(C[LATE_STAGE])
_DOUBT = 2.0  # times the bumps at both stages together
_ROOT_ITERATIONS = 2


@inline
def take_inner_guards(block: ModelBlock, t: Lanes, is_late: bool) -> None:
    """At one of those stages, whose state is in ``lean.end``."""
    model = block.traits
    inner = block.lean.inner + int(is_late) * model.surfaces
    model.watched_levels(t, block.lean.end, block.p, block.side, inner)
    for j in range(model.surfaces):
        inner[j] = fma(fma(2.0, block.side[j], -1.0), inner[j], block.event.offset[j])


@inline
def _ends(block: ModelBlock, j: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """A guard's values and slopes, over a step of length 1. After its event it is 0 but for error."""
    lean = block.lean
    last = block.traits.surfaces + j
    return (
        greater(lean.guards[j], 0.0),
        lean.guards[last],
        block.step * lean.speeds[j],
        block.step * lean.speeds[last],
    )


@inline
def _bump(block: ModelBlock, j: int, is_late: bool) -> Lanes:
    """The multiple of theta**2 * (1 - theta)**2 that an inner stage adds to the cubic."""
    first, last, first_slope, last_slope = _ends(block, j)
    theta = _LATE if is_late else _EARLY
    rest = 1.0 - theta
    cubic = fma(theta * theta * (1.0 + 2.0 * rest), last - first, first)
    cubic = fma(theta * rest * rest, first_slope, fma(-theta * theta * rest, last_slope, cubic))
    value = block.lean.inner[int(is_late) * block.traits.surfaces + j]
    return (value - cubic) * (1.0 / (theta * theta * rest * rest))


@inline
def _has_clear_middle(block: ModelBlock, j: int) -> Mask:
    """Whether the middle control point of a quartic is positive, whatever the bump may be."""
    first, last, first_slope, last_slope = _ends(block, j)
    bumps = abs(_bump(block, j, False)) + abs(_bump(block, j, True))
    return fma(3.0, first + last, first_slope - last_slope) > _DOUBT * bumps


@inline
def _is_clear(block: ModelBlock, j: int) -> Mask:
    """Whether all its control points are."""
    first, last, first_slope, last_slope = _ends(block, j)
    least = lesser(lesser(fma(4.0, first, first_slope), fma(4.0, last, -last_slope)), last)
    return ((least > 0.0) & _has_clear_middle(block, j)) | (not is_watched(block, j))


@inline
def guards_in_doubt(block: ModelBlock, accepted: Mask) -> Mask:
    is_clear = ~reaches_schedule(block, block.times[END])
    for j in range(block.traits.surfaces):
        is_clear &= _is_clear(block, j)
    return accepted & ~is_clear


@inline
def _examine_guard(block: ModelBlock, j: int, in_doubt: Mask) -> None:
    """Bring forward ``block.theta`` to its root, or to where the step should end to show more."""
    first, last, first_slope, last_slope = _ends(block, j)
    rise = last - first
    square = fma(3.0, rise, -fma(2.0, first_slope, last_slope))
    cube = fma(-2.0, rise, first_slope + last_slope)
    dips = (first_slope < 0.0) & (last_slope > 0.0) & (last >= 0.0)
    crest = where(dips, first_slope / (first_slope - last_slope), 1.0)
    least = where(dips, fma(fma(fma(cube, crest, square), crest, first_slope), crest, first), last)
    early = _bump(block, j, False)
    change = (_bump(block, j, True) - early) * (1.0 / (_LATE - _EARLY))
    root = where(first_slope < 0.0, crest * first / (first - least), crest)
    for _ in range(_ROOT_ITERATIONS):  # to the falling root of the osculating parabola
        hump = root * (1.0 - root)
        value = fma(fma(fma(cube, root, square), root, first_slope), root, first)
        value = fma(fma(change, root - _EARLY, early), hump * hump, value)
        half_bend = fma(3.0 * cube, root, square)
        slope = fma(half_bend + square, root, first_slope)
        speed = sqrt(greater(fma(slope, slope, -4.0 * half_bend * value), 0.0))
        root = lesser(greater(root + 2.0 * value / (speed - slope), 0.0), crest)
    is_vague = ~_has_clear_middle(block, j)
    crosses = (least < 0.0) & ~(is_vague & (root > 0.5 + MIDDLE))
    theta = where(crosses, root, where(abs(crest - 0.5) < MIDDLE, crest, 0.5))
    is_first = in_doubt & (crosses | is_vague | ~dips) & (theta < block.theta)
    block.theta = where(is_first, theta, block.theta)
    block.event.fired = where(is_first, where(crosses, float(j), -1.0), block.event.fired)
    block.lean.bend = where(is_first, last_slope - first_slope, block.lean.bend)


@inline
def find_first_roots(block: ModelBlock, in_doubt: Mask) -> None:
    """Set ``theta``, which is infinite for a step that stands, and ``fired``, which is -1 with no root."""
    is_due = in_doubt & reaches_schedule(block, block.times[END])
    block.theta = where(is_due, 1.0, math.inf)
    block.event.fired = where(is_due, block.event.scheduled, -1.0)
    block.lean.bend = 0.0
    for j in range(block.traits.surfaces):
        own = in_doubt & ~_is_clear(block, j)
        if is_watched(block, j) and bits(own):
            _examine_guard(block, j, own)
