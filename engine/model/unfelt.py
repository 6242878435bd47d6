"""Stops time, for the orbits that may no longer feel their forcing.

A season means nothing to a species that has died out, or under a threshold that the orbit never reaches.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from filippov.engine.limits import MAX_OUTPUTS
from filippov.engine.model.algebra import exact
from filippov.engine.model.forcing import find_onsets
from filippov.engine.model.model import Model
from filippov.engine.model.reduced import Reduction
from filippov.engine.model.system import Choose, Forcing, Step, System, derivative

_NOW, _THEN = exact(0.23**0.5), exact(1e3 * 0.37**0.5)  # times at which no two formulas are likely to agree


def with_time_stopped(
    model: Model, system: System, reduction: Reduction, extinct: Iterable[int]
) -> tuple[System, Reduction] | None:
    """With a further output, which is 0 where the forcing has no effect. None if it has one everywhere.

    The states that are ``extinct`` stay so, although they might invade in the season that has stopped.
    """
    t, count = system.time, len(model.outputs)
    passed = {Step(t - onset): sp.S.One for onset in system.forcing.onsets}
    last_sides = find_onsets(system)[1]
    system = system.xreplace(last_sides | passed)
    dates: list[sp.Symbol] = []
    for side, surface in zip(system.sides, system.surfaces, strict=True):
        if side in last_sides or not sp.Tuple(surface.level, *(surface.jump or ())).has(t, *dates):
            continue
        if not surface.level.free_symbols <= {t, *dates, *system.parameters}:
            return None  # no output can tell whether a threshold that moves is met at some other time
        dates.append(side)

    def stopped(e: sp.Expr, time: sp.Expr = _NOW, side: int = 0) -> sp.Expr:
        return e.xreplace({t: time} | dict.fromkeys(dates, sp.Integer(side)))

    effects = [stopped(rate, _THEN, 1) - stopped(rate) for rate in (*system.field, *system.rate_outputs)]
    for side, surface in zip(system.sides, system.surfaces, strict=True):
        if side in dates and surface.jump:
            changes = (new - old for new, old in zip(surface.jump, system.states, strict=True))
            effects += map(stopped, (*changes, *surface.impulses))
    absent = {system.states[i]: sp.S.Zero for i in extinct}
    effects = [effect.xreplace(absent) for effect in effects]
    terms = [term for effect in effects if effect != 0 for term in sp.Add.make_args(effect)]
    if len(system.outputs) == MAX_OUTPUTS or not all(term.has(Step, *system.sides) for term in terms):
        return None

    def dying(y: sp.Symbol, rate: sp.Expr) -> sp.Expr:
        growth = derivative(rate, y)
        return Choose(Step(growth), -growth, growth) * y if y in absent else rate

    observers = zip(
        (*model.outputs, *model.switches),
        (*system.outputs[:count], *(value for _, value in system.switches)),
        strict=False,
    )
    timed = [name for name, formula in observers if formula.has(t, *dates)]
    system = system.silenced([*dates, *last_sides]).xreplace({t: _NOW})
    return replace(
        system,
        field=tuple(map(dying, system.states, system.field)),
        switches=system.switches[: len(model.switches)],
        outputs=(*system.outputs[:count], sp.Add(*(e**2 for e in effects)), *system.outputs[count:]),
        forcing=Forcing(),
    ), replace(reduction, timed=timed)
