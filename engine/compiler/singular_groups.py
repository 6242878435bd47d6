"""Groups of states at whose joint extinction the field has no limit or no derivative.

Ratio-dependent predation, x*y/(x + y), makes one, and so does the square root of a herd, sqrt(x)*y.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from filippov.engine.compiler.sign_rules import vanishes
from filippov.engine.limits import MAX_STATES
from filippov.engine.model.system import Choose, Step, System

# Added to a divisor that is 0 in such a group, so that 0/0 is 0. The square of its reciprocal is finite.
_LEAST_DIVISOR = sp.Rational(1, 10**150)


def singular_groups(system: System) -> tuple[System, list[int]]:
    """The system with a field that is finite there, and each group with a bit for each of its states."""
    states = set(system.states)
    candidates: dict[frozenset[sp.Symbol], set[sp.Pow]] = {}
    for product in sp.Tuple(*system.field).atoms(sp.Mul):
        for power in product.args:
            group = _group_of(product, power, states) if power.is_Pow else None
            if group and _branches_at_zero(system, group).has(power):
                candidates.setdefault(group, set()).update([power] if power.exp.is_negative else [])

    def guarded(rates: tuple[sp.Expr, ...], powers: set[sp.Pow]) -> tuple[sp.Expr, ...]:
        return tuple(sp.Tuple(*rates).xreplace({p: sp.Pow(p.base + _LEAST_DIVISOR, p.exp) for p in powers}))

    rates = dict(zip(system.states, guarded(system.field, set().union(*candidates.values())), strict=True))
    groups = [group for group in candidates if all(_stays_at_zero(rates[state], group) for state in group)]
    masks = sorted(sum(1 << system.states.index(state) for state in group) for group in groups)[:MAX_STATES]
    field = guarded(system.field, set().union(*(candidates[group] for group in groups)))
    return replace(system, field=field), [mask - (mask >> 63 << 64) for mask in masks]


def _branches_at_zero(system: System, group: frozenset[sp.Symbol]) -> sp.Tuple:
    """The field, less the branches that are not taken where the group is 0."""
    zeros = dict.fromkeys(group, sp.S.Zero)
    levels = {side: surface.level for side, surface in zip(system.sides, system.surfaces, strict=True)}
    field = sp.Tuple(*system.field)
    levels |= {step: step.args[0] for step in field.atoms(Step)}
    values = {flag: level.xreplace(zeros) for flag, level in levels.items()}
    known = {flag: Step(value) for flag, value in values.items() if value.is_Number and value.is_nonzero}
    choices = field.atoms(Choose)
    return field.xreplace(
        {choice: Choose(choice.args[0].xreplace(known), *choice.args[1:]) for choice in choices}
    )


def _stays_at_zero(rate: sp.Expr, group: frozenset[sp.Symbol]) -> bool:
    roots = {p: sp.S.Zero for p in rate.atoms(sp.Pow) if p.base in group and not p.exp.is_Number}
    return vanishes(rate.xreplace(roots), set(group))


def _group_of(product: sp.Mul, power: sp.Pow, states: set[sp.Symbol]) -> frozenset[sp.Symbol]:
    """The states at whose extinction this factor makes the product singular; none if it does not."""
    own = power.base.free_symbols & states
    if not own or not _stays_at_zero(power.base, frozenset(own)):
        return frozenset()
    others = [factor for factor in product.args if factor != power]
    factors = {factor.as_base_exp()[0] for factor in others if not factor.as_base_exp()[1].is_negative}
    if power.exp.is_negative:
        if any(_stays_at_zero(factor, frozenset(own)) for factor in factors):
            return frozenset(own)
    elif power.exp.is_Number:
        if power.exp >= 1:
            return frozenset()
    elif any(factor.has(power) for factor in others):  # a Hill function, whose power is seldom below 1
        return frozenset()
    return frozenset(own | factors & states) if factors & states else frozenset()
