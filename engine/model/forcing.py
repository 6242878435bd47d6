"""Finds how a system depends on time: its one-off switches, and the period of what follows them."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, reduce
from itertools import product as combinations

import sympy as sp

from filippov.engine.model.algebra import exact, magnitude
from filippov.engine.model.system import Choose, Floor, Forcing, Step, Surface, System, derivative
from filippov.engine.model.tabulated import LastKnot, TableFunction

_WAVES = (sp.sin, sp.cos, sp.tan)
_MOST_SIDES = 6  # in one level that is searched for onsets, branch by branch
_LARGEST_DENOMINATOR = 1000  # of a ratio of frequencies that counts as rational
_SAME_NUMBER = 1e-14  # relative; a few roundings apart
_TWO_PI = exact(2 * math.pi)


def find_forcing(system: System, given_period: sp.Expr | None) -> Forcing:
    ends, system = _after_tables(system)
    onsets, last_sides = find_onsets(system)
    onsets += ends
    # Of each surface that stays active: its level, and its jump.
    lasting = [(u, s) for u, s in zip(system.sides, system.surfaces, strict=True) if u not in last_sides]
    kinks = {u: s.level.xreplace(last_sides) for u, s in lasting if s.continuous}
    others = [e for _, s in lasting if not s.continuous for e in (_plain_level(s), *(s.jump or ()))]
    formulas = [e.xreplace(last_sides) for e in (*system.field, *others)]
    everything = sp.Tuple(*formulas, *kinks.values())

    if not everything.has(system.time):
        return Forcing(onsets=onsets)
    if given_period is not None:
        return Forcing("periodic", given_period, onsets=onsets, is_given=True)
    waves = _waves(everything, system)
    if not waves:
        return Forcing("aperiodic", onsets=onsets)

    first = next(iter(waves.values()))
    ratios = [rational(frequency / first) for frequency in waves.values()]
    frequencies = tuple(dict.fromkeys(map(_size, waves.values())))
    if None in ratios:
        return Forcing("sinusoids", frequencies=frequencies, onsets=onsets)
    unit = reduce(sp.gcd, ratios, sp.S.Zero)  # gcd_list stops at 1, which is too early for fractions
    turns = {wave: ratio / unit for wave, ratio in zip(waves, ratios, strict=True)}
    period = _size(_TWO_PI / (first * unit))
    period = period / 2 if _repeats_halfway(formulas, kinks, turns) else period
    return Forcing("periodic", period, onsets=onsets, waves=frequencies)


def _plain_level(surface: Surface) -> sp.Expr:
    """For a floor, a level that repeats as its own does, without the terms that only keep rounding small."""
    return surface.level if surface.steps_of is None else sp.sin(_TWO_PI * surface.steps_of)


def _after_tables(system: System) -> tuple[tuple[sp.Expr, ...], System]:
    """The times at which tables of t run out, and the system with an unknown for each one's last value."""
    t = system.time
    last_values = {}
    times: dict[sp.Expr, None] = {}
    parts = [e for s in system.surfaces for e in (s.level, *(s.jump or ()))]
    for use in sorted(sp.Tuple(*system.field, *parts).atoms(TableFunction), key=sp.default_sort_key):
        argument = use.argument
        slope = derivative(argument, t)
        offset = argument.xreplace({t: sp.S.Zero})
        is_affine = slope != 0 and (slope.free_symbols | offset.free_symbols) <= set(system.parameters)
        if (
            is_affine
            and not use.table.period
            and not any(part.has(t) for part in argument.atoms(Step, Floor))
        ):
            times[_quotient(LastKnot(use.args[0], 0, slope) - offset, slope)] = None
            last_values[use] = sp.Dummy()
    return tuple(times), system.xreplace(last_values)


def find_onsets(system: System) -> tuple[tuple[sp.Expr, ...], dict[sp.Expr, sp.Expr]]:
    """The times at which levels that are piecewise affine in t alone can be crossed, and their last sides.

    A comparison in a reset's new values has no side, and stands for itself.
    """
    t = system.time
    constants = set(system.parameters)
    times: dict[sp.Expr, None] = {}
    last_sides: dict[sp.Expr, sp.Expr] = {}
    for side, surface in zip(system.sides, system.surfaces, strict=True):
        used = sorted(surface.level.free_symbols - constants - {t}, key=str)
        if not surface.level.has(t) or not set(used) <= last_sides.keys() or len(used) > _MOST_SIDES:
            continue
        choices = combinations((sp.S.Zero, sp.S.One), repeat=len(used))
        branches = [surface.level.xreplace(dict(zip(used, choice, strict=True))) for choice in choices]
        slopes = [derivative(branch, t) for branch in branches]
        if any(slope.has(t, sp.zoo, sp.nan) for slope in slopes):
            continue
        for branch, slope in zip(branches, slopes, strict=True):
            for edge in (surface.hysteresis, -surface.hysteresis) if slope != 0 else ():
                times[_quotient(edge - branch.xreplace({t: sp.S.Zero}), slope)] = None
        last_sides[side] = _last_side(surface.level.xreplace(last_sides), t)
    jumps = sp.Tuple(*(part for s in system.surfaces for part in (*(s.jump or ()), *s.impulses)))
    for comparison in sorted(jumps.atoms(Step), key=sp.default_sort_key):
        if bounds := _affine_bounds(comparison.args[0], system):
            times |= {_quotient(-b.xreplace({t: sp.S.Zero}), derivative(b, t)): None for b in bounds}
            last_sides[comparison] = _last_side(bounds[0], t)
    return tuple(times), last_sides


def _last_side(level: sp.Expr, t: sp.Symbol) -> sp.Expr:
    slope = derivative(level, t)
    return Choose(Step(slope) + Step(-slope), Step(slope), Step(level.xreplace({t: sp.S.Zero})))


def _affine_bounds(level: sp.Expr, system: System) -> list[sp.Expr]:
    """Lines in t between which a level lies, if it is one such line or the floor of one."""
    t = system.time
    bounds = [level]
    if level.free_symbols - set(system.parameters) != {t}:
        return []
    if floors := [part for part in level.atoms(Floor) if part.has(t)]:
        if level.xreplace({floors[0]: sp.Dummy()}).has(t):
            return []
        bounds = [level.xreplace({floors[0]: floors[0].args[0] - less}) for less in (0, 1)]
    is_plain = not any(part.has(t) for part in bounds[0].atoms(Step, Floor))
    return bounds if is_plain and not derivative(bounds[0], t).has(t, sp.zoo, sp.nan) else []


def _quotient(rise: sp.Expr, slope: sp.Expr) -> sp.Expr:
    """A level whose slope is 0 in some cell is never crossed there."""
    return Choose(Step(slope) + Step(-slope), rise / slope, 0)


class _Aperiodic(Exception):
    pass


def _waves(formulas: sp.Tuple, system: System) -> dict[sp.Expr, sp.Expr]:
    """Each part that repeats in t, with its angular frequency. Empty unless t acts through those alone.

    Every part is a multiple of t, its trend, plus something that repeats. Sines remove a trend and floors
    keep it, so that it cancels in t - T*floor(t/T).
    """
    waves: dict[sp.Expr, sp.Expr] = {}
    constants = set(system.parameters)

    @cache
    def trend(e: sp.Expr) -> sp.Expr:
        if e.is_Atom:
            return sp.Integer(e == system.time)
        inner = [trend(arg) for arg in e.args]
        if all(rate == 0 for rate in inner):
            return sp.S.Zero
        if e.is_Add:
            return sp.S.Zero if _cancel(inner) else sp.Add(*inner)
        if isinstance(e, _WAVES):
            waves[e] = 2 * inner[0] if isinstance(e, sp.tan) else inner[0]
            return sp.S.Zero
        if isinstance(e, TableFunction) and e.table.period:
            waves[e] = _TWO_PI / exact(e.table.period) * inner[2]
            return sp.S.Zero
        if isinstance(e, Floor):
            waves[e] = _TWO_PI * inner[0]
            return inner[0]
        varying = [i for i, arg in enumerate(e.args) if not arg.free_symbols <= constants]
        if e.is_Mul and len(varying) == 1:
            return sp.Mul(*(inner[i] if i in varying else arg for i, arg in enumerate(e.args)))
        if isinstance(e, Choose) and inner[0] == 0 and (0 not in varying or inner[1] == inner[2]):
            return Choose(e.args[0], *inner[1:])
        raise _Aperiodic

    try:
        repeats = all(trend(formula) == 0 for formula in formulas)
    except _Aperiodic:
        repeats = False
    return {wave: waves[wave] for wave in sorted(waves, key=sp.default_sort_key)} if repeats else {}


def _cancel(rates: list[sp.Expr]) -> bool:
    """Whether they sum to 0, but for the rounding of numbers such as 1/3."""
    first, *others = (rate for rate in rates if rate != 0)
    ratio = sp.factor_terms(sp.Add(*others)) / sp.factor_terms(first)
    return ratio.is_Number and math.isclose(ratio, -1, rel_tol=_SAME_NUMBER)


def rational(ratio: sp.Expr) -> sp.Expr | None:
    if not ratio.is_Number:
        ratio = sp.factor_terms(ratio)
    if not ratio.is_Number or not math.isfinite(float(ratio)):
        return None
    size = abs(float(ratio))
    fraction = Fraction(max(size, 1 / size)).limit_denominator(_LARGEST_DENOMINATOR)
    fraction = fraction if size >= 1 else 1 / fraction
    return sp.Rational(fraction) if math.isclose(fraction, size, rel_tol=_SAME_NUMBER) else None


def _size(frequency: sp.Expr) -> sp.Expr:
    coefficient, rest = frequency.as_coeff_Mul()
    return abs(coefficient) * magnitude(rest)


def _repeats_halfway(
    formulas: list[sp.Expr], kinks: dict[sp.Symbol, sp.Expr], turns: dict[sp.Expr, sp.Expr]
) -> bool:
    """Whether half the common period is a period too, as with sin(t)^2, sin(t)*cos(t) or abs(sin(t))."""
    odd = [wave for wave, count in turns.items() if count.is_odd]
    if not all(isinstance(w, sp.sin | sp.cos) for w in odd) or any(
        sp.Tuple(*w.args).has(*odd) for w in turns
    ):
        return False
    shift = {wave: -wave for wave in odd}
    flipped = set()

    def shifted(expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(shift).replace(
            lambda e: isinstance(e, Choose) and (e.args[0] in flipped or 1 - e.args[0] in flipped),
            lambda e: Choose(e.args[0], e.args[2], e.args[1]),
        )

    for side, level in kinks.items():
        if shifted(level) == -level:
            flipped.add(side)
        elif shifted(level) != level:
            return False
    return all(shifted(formula) == formula for formula in formulas)
