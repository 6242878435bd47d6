"""A model's expressions on arrays. Each array has one row a state, side or parameter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np
import sympy as sp

from filippov.analysis.geometry.evaluator import Evaluator
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs
from filippov.engine.model import Model
from filippov.engine.model.system import derivative


class Fields:
    """``knowns`` are the time and then the parameters."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.system = system = model.system
        self.knowns = (system.time, *system.parameters)
        surfaces = system.surfaces
        self.field = self.evaluator(system.field)
        self.levels = self.evaluator(surface.level for surface in surfaces)
        self.switches = self.evaluator(value for _, value in system.switches)
        self.normals = self.evaluator(derivative(s.level, y) for s in surfaces for y in system.states)
        self.hysteresis = Evaluator(self.knowns, [surface.hysteresis for surface in surfaces])
        self._initial = Evaluator(self.knowns, system.initial)
        self._onsets = Evaluator(self.knowns, system.forcing.onsets)
        # The surfaces that are no reset's; those of them that depend on the state; of these, no kinks.
        self.switching = [j for j, surface in enumerate(surfaces) if surface.jump is None]
        self.spatial = [j for j in self.switching if surfaces[j].level.has(*system.states)]
        self.slidable = [j for j in self.spatial if not surfaces[j].continuous]

    def evaluator(self, expressions: Iterable[sp.Expr]) -> Evaluator:
        """To be called with the states, the sides and the knowns."""
        return Evaluator((*self.system.states, *self.system.sides, *self.knowns), expressions)

    def initial(self, parameters: np.ndarray) -> np.ndarray:
        return self._initial([np.zeros(parameters.shape[1])], parameters)

    def sizes(self, parameters: np.ndarray) -> np.ndarray:
        """A typical size of each state."""
        sizes = np.abs(self.initial(parameters))
        return np.where(np.isfinite(sizes) & (sizes > 1e-30), sizes, 1.0)

    def settled(self, parameters: np.ndarray) -> np.ndarray:
        """The knowns at a time after every one-off switch, such as t > 5."""
        onsets = self._onsets([np.zeros(parameters.shape[1])], parameters)
        return np.vstack(
            [2 * np.where(np.isfinite(onsets), onsets, 0).max(axis=0, initial=0) + 1, parameters]
        )

    def sides(self, states: np.ndarray, knowns: np.ndarray, fixed: Mapping[int, float]) -> np.ndarray:
        """The side of each surface at these points, but for those that are ``fixed``."""
        sides = np.zeros((len(self.system.sides), *states.shape[1:]))
        nested = sum(surface.level.has(*self.system.sides) for surface in self.system.surfaces)
        for _ in range(1 + nested):  # a level may depend on the sides of earlier surfaces
            sides = (self.levels(states, sides, knowns) > 0).astype(float)
            for surface, side in fixed.items():
                sides[surface] = side
        return sides

    def require_autonomous(self) -> None:
        if self.system.forcing.kind != "none":
            raise InputError(
                f"{self.model.name} depends on t, so it has no fixed equilibria or sliding segments; "
                "its geometry is that of a model with a parameter in place of the forcing"
            )


@lru_cache(maxsize=16)
def fields_of(model: Model) -> Fields:
    return Fields(model)


def parameter_column(model: Model, parameters: Mapping[str, float] | None) -> np.ndarray:
    """A user's values, checked and filled up with the model's own."""
    column = np.array(list(Inputs(model, parameters, None).parameters.values()), float)[:, None]
    fields = fields_of(model)
    for surface, width in zip(fields.system.surfaces, fields.hysteresis([0.0], column[:, 0]), strict=True):
        if not width >= 0:
            raise InputError(
                f"parameters: they make the hysteresis of {surface.name} {width:g}, not 0 or more"
            )
    return column
