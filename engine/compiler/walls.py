"""The resets that may be impacts, and the direction in which each one's wall pushes.

An impact changes the state by W v, with v the speed into the wall. A body in contact feels a force
along the same W, which is just strong enough to keep v at 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from filippov.engine.model.system import Step, Surface, System, derivative


@dataclass(frozen=True)
class Wall:
    speed: sp.Expr  # the level's rate of change
    push: tuple[sp.Expr, ...]  # W, of any length and sign
    shift: tuple[sp.Expr, ...]  # the change of position that such a push sets off


def speed_of_level(system: System, surface: Surface, field: tuple[sp.Expr, ...]) -> sp.Expr:
    terms = (derivative(surface.level, y) * rate for y, rate in zip(system.states, field, strict=True))
    return sp.Add(derivative(surface.level, system.time), *terms)


def reads_past(system: System, surface: Surface, speed: sp.Expr) -> bool:
    """Contact and two-folds are not followed where they would need the second derivative of the past."""
    return sp.Tuple(surface.level, speed).has(*system.past_symbols)


def find_walls(system: System) -> dict[int, Wall]:
    """By surface. Whether a reset does turn the orbit back, and leave it on the wall, shows only in a run."""
    rates = dict(zip(system.states, system.field, strict=True))
    found = {}
    for j, surface in enumerate(system.surfaces):
        if surface.jump and not surface.stops and surface.level.has(*system.states):
            speed = speed_of_level(system, surface, system.field)
            if not reads_past(system, surface, speed) and (push := _push(system, surface, speed)):
                found[j] = speed, push
    positions = set().union(*(system.surfaces[j].level.free_symbols for j in found))

    def shift(push: dict[sp.Symbol, sp.Expr], state: sp.Symbol) -> sp.Expr:
        pushed = push.items() if state in positions else ()
        return sp.Add(*(derivative(rates[state], other) * size for other, size in pushed))

    return {
        j: Wall(
            speed,
            tuple(push.get(state, sp.S.Zero) for state in system.states),
            tuple(shift(push, state) for state in system.states),
        )
        for j, (speed, push) in found.items()
    }


def _push(system: System, surface: Surface, speed: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """The entries of W that are not 0: the jump's derivative by the velocities that it changes."""
    changes = {
        state: value - state
        for state, value in zip(system.states, surface.jump or (), strict=True)
        if value != state and not surface.level.has(state)
    }
    velocities = [state for state in changes if speed.has(state)]
    pushed = [
        state
        for state, change in changes.items()
        if change.has(*velocities)
        and (state in velocities or derivative(change, state) == 0)  # not a mere record of the speed
    ]
    if set(pushed).isdisjoint(velocities):
        return {}
    if len(pushed) == 1:  # whatever the law, which need have no derivative at v = 0
        return {pushed[0]: sp.S.One}
    return {
        state: sp.Add(
            *(derivative(_on_arrival(changes[state], speed), v) * derivative(speed, v) for v in velocities)
        )
        for state in pushed
    }


def _on_arrival(change: sp.Expr, speed: sp.Expr) -> sp.Expr:
    """With each comparison of the speed with 0, as in abs(v), decided for a speed into the wall."""
    ratios = {step: sp.cancel(step.args[0] / speed) for step in change.atoms(Step)}
    return change.xreplace({step: Step(ratio) for step, ratio in ratios.items() if ratio.is_Number})


def with_contact_forces(system: System, walls: dict[int, Wall]) -> System:
    """A field whose rounding bounds that of a body in contact, which takes on the forces on the others."""
    field = system.field
    for wall in walls.values():
        if sum(size != 0 for size in wall.push) > 1:
            slopes = [derivative(wall.speed, state) for state in system.states]
            force = sp.Add(*(slope * rate for slope, rate in zip(slopes, system.field, strict=True)))
            mobility = sp.Add(*(slope * size for slope, size in zip(slopes, wall.push, strict=True)))
            field = tuple(rate + size * force / mobility for rate, size in zip(field, wall.push, strict=True))
    return replace(system, field=field)
