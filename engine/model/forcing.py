"""Finds how a system depends on time: its one-off switches, and the period of what follows them."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import product as combinations

import sympy as sp

from filippov.engine.model.algebra import exact, magnitude
from filippov.engine.model.system import Choose, Forcing, Step, System, derivative

_WAVES = (sp.sin, sp.cos, sp.tan)
_MOST_SIDES = 6  # in one level that is searched for onsets, branch by branch
_LARGEST_DENOMINATOR = 1000  # of a ratio of frequencies that counts as rational
_TWO_PI = exact(2 * math.pi)


def find_forcing(system: System, given_period: sp.Expr | None) -> Forcing:
    onsets, last_sides = _onsets(system)
    # Of each surface that stays active: its level, and its jump.
    lasting = [(u, s) for u, s in zip(system.sides, system.surfaces, strict=True) if u not in last_sides]
    kinks = {u: s.level.xreplace(last_sides) for u, s in lasting if s.continuous}
    others = [e for _, s in lasting if not s.continuous for e in (s.level, *(s.jump or ()))]
    formulas = [e.xreplace(last_sides) for e in (*system.field, *others)]
    everything = sp.Tuple(*formulas, *kinks.values())

    if not everything.has(system.time):
        return Forcing(onsets=onsets)
    if given_period is not None:
        return Forcing("periodic", given_period, onsets=onsets)
    waves = _waves(everything, system)
    if everything.xreplace({wave: sp.Dummy() for wave in waves}).has(system.time) or any(
        wave.args[0].has(*(other for other in waves if other != wave)) for wave in waves
    ):
        return Forcing("aperiodic", onsets=onsets)

    first = next(iter(waves.values()))
    ratios = [_rational(frequency / first) for frequency in waves.values()]
    if None in ratios:
        frequencies = tuple(dict.fromkeys(map(_size, waves.values())))
        return Forcing("sinusoids", frequencies=frequencies, onsets=onsets)
    unit = sp.gcd_list(ratios)
    turns = {wave: ratio / unit for wave, ratio in zip(waves, ratios, strict=True)}
    period = _size(_TWO_PI / (first * unit))
    return Forcing("periodic", period / 2 if _repeats_halfway(formulas, kinks, turns) else period, (), onsets)


def _onsets(system: System) -> tuple[tuple[sp.Expr, ...], dict[sp.Symbol, sp.Expr]]:
    """The times at which levels that are piecewise affine in t alone can be crossed, and their last sides."""
    t, constants = system.time, set(system.parameters)
    times: dict[sp.Expr, None] = {}
    last_sides: dict[sp.Symbol, sp.Expr] = {}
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
        last = surface.level.xreplace(last_sides)
        slope = derivative(last, t)
        last_sides[side] = Choose(
            Step(slope) + Step(-slope), Step(slope), Step(last.xreplace({t: sp.S.Zero}))
        )
    return tuple(times), last_sides


def _quotient(rise: sp.Expr, slope: sp.Expr) -> sp.Expr:
    """A level whose slope is 0 in some cell is never crossed there."""
    return Choose(Step(slope) + Step(-slope), rise / slope, 0)


def _waves(expression: sp.Basic, system: System) -> dict[sp.Expr, sp.Expr]:
    """Each sine, cosine or tangent whose argument is affine in t, with its angular frequency."""
    waves = {}
    for wave in sorted(expression.atoms(*_WAVES), key=sp.default_sort_key):
        slope = derivative(wave.args[0], system.time)
        steps_in_time = any(step.has(system.time) for step in wave.atoms(Step))
        if slope != 0 and slope.free_symbols <= set(system.parameters) and not steps_in_time:
            waves[wave] = 2 * slope if isinstance(wave, sp.tan) else slope
    return waves


def _rational(ratio: sp.Expr) -> sp.Expr | None:
    if not ratio.is_Number:
        ratio = sp.factor_terms(ratio)
    if not ratio.is_Number or not math.isfinite(float(ratio)):
        return None
    size = abs(float(ratio))
    fraction = Fraction(max(size, 1 / size)).limit_denominator(_LARGEST_DENOMINATOR)
    fraction = fraction if size >= 1 else 1 / fraction
    return sp.Rational(fraction) if math.isclose(fraction, size, rel_tol=1e-14) else None


def _size(frequency: sp.Expr) -> sp.Expr:
    coefficient, rest = frequency.as_coeff_Mul()
    return abs(coefficient) * magnitude(rest)


def _repeats_halfway(
    formulas: list[sp.Expr], kinks: dict[sp.Symbol, sp.Expr], turns: dict[sp.Expr, sp.Expr]
) -> bool:
    """Whether half the common period is a period too, as with sin(t)^2, sin(t)*cos(t) or abs(sin(t))."""
    odd = [wave for wave, count in turns.items() if count.is_odd]
    if any(isinstance(wave, sp.tan) for wave in odd):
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
