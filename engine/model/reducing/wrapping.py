"""Resets that only keep an angle within one turn. They change no orbit, so meeting one is no bifurcation."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping

import sympy as sp

from filippov.engine.model import Model
from filippov.engine.model.reducing.record import Reduction
from filippov.engine.model.system import System


def shifts(model: Model, fixed: Mapping[str, float]) -> dict[str, tuple[str, float]]:
    """The resets that move one state by a constant as it passes a value: that state, and the constant."""
    system = model.system
    found = {}
    values = {
        symbol: fixed[name]
        for name, symbol in zip(model.parameters, system.parameters, strict=False)
        if name in fixed
    }
    for surface in system.surfaces:
        moved = [i for i, new in enumerate(surface.jump or ()) if new != system.states[i]]
        if surface.jump and len(moved) == 1 and surface.name in model.resets:
            state = system.states[moved[0]]
            level = surface.level.xreplace(values)
            if level.free_symbols == {state} and level.diff(state).is_number:
                place = -level.xreplace({state: sp.S.Zero}) / level.diff(state)
                shift = (surface.jump[moved[0]] - state).xreplace(values | {state: place})
                if shift.is_number and shift.is_real and math.isfinite(shift):
                    found[surface.name] = model.states[moved[0]], float(shift)
    return found


def reduce(system: System, resets: Container[str]) -> tuple[System, Reduction]:
    sides = {
        side for side, surface in zip(system.sides, system.surfaces, strict=True) if surface.name in resets
    }
    return system.silenced(sides), Reduction.of(system)
