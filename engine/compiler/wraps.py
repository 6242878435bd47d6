"""Resets that only take whole turns off an angle. When they fire does not matter, so none is located."""

from __future__ import annotations

import math

import sympy as sp

from filippov.engine.model.system import Surface, System

_WHOLE = 1e-9  # share by which a shift may miss whole turns


def _shift_of(surface: Surface, system: System) -> tuple[int, float, float] | None:
    """The one state that it moves back from its threshold, by how much, and by how much its level falls."""
    if surface.jump is None or surface.stops:
        return None
    changes = {
        i: new - y for i, (new, y) in enumerate(zip(surface.jump, system.states, strict=True)) if new != y
    }
    if len(changes) != 1:
        return None
    ((i, shift),) = changes.items()
    fall = -shift * surface.level.diff(system.states[i])
    is_plain = surface.level.free_symbols <= {system.states[i], *system.parameters}
    return (
        (i, float(shift), float(fall))
        if is_plain and shift.is_number and fall.is_number and fall > 0
        else None
    )


def _repeats(e: sp.Expr, state: sp.Symbol, shift: float) -> bool:
    if isinstance(e, sp.sin | sp.cos | sp.tan) and (slope := e.args[0].diff(state)).is_number:
        turns = float(slope) * shift / math.tau
        if abs(turns - round(turns)) < _WHOLE * abs(turns):
            return True
    return e != state and all(_repeats(part, state, shift) for part in e.args if part.has(state))


def find_wraps(system: System) -> dict[int, tuple[int, float, float]]:
    """By surface: the state, its shift, and the fall of the level."""
    found = {j: shift for j, surface in enumerate(system.surfaces) if (shift := _shift_of(surface, system))}

    def is_symmetry(i: int, shift: float) -> bool:
        others = [surface for j, surface in enumerate(system.surfaces) if j not in found or found[j][0] != i]
        jumps = [new - y for s in others for new, y in zip(s.jump or (), system.states, strict=False)]
        formulas = [*system.field, *(surface.level for surface in others), *jumps]
        return all(_repeats(formula, system.states[i], shift) for formula in formulas)

    held = {i for i, shift, _ in found.values() if not is_symmetry(i, shift)}
    return {j: wrap for j, wrap in found.items() if wrap[0] not in held}
