"""A model's field and switching surfaces on a mesh, for phase portraits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from filippov.analysis.geometry.fields import at_rest, fields_of, parameter_column
from filippov.engine.model import Model
from filippov.engine.model.system import Surface


class SurfaceFacts(NamedTuple):
    name: str  # of its reset, or of the first switch that it decides
    hysteresis: float  # a relay turns at the levels +hysteresis and -hysteresis
    is_reset: bool


def _drawn_level(surface: Surface) -> sp.Expr:
    if surface.steps_of is not None:
        return sp.sin(sp.pi * surface.steps_of)
    return sp.S.One if surface.has_many_sheets else surface.level


class VectorField:
    """A model at one choice of parameters and one time.

    ``states`` is one array or number for each state, in the model's order; they are broadcast together.
    Each result has one such array for each state, surface or named switch. ``fixed`` holds surfaces,
    by index, on the side 0 or 1, and so gives a field beyond its own region. With delays, the past is
    taken to equal the present.

    Examples
    --------
    >>> gause = VectorField(load_model("gause"))
    >>> mesh = np.meshgrid(np.linspace(0, 1, 50), np.linspace(0, 3, 40))
    >>> gause.field(mesh, fixed={0: 0}).shape, gause.levels(mesh).shape
    ((2, 40, 50), (1, 40, 50))
    """

    def __init__(self, model: Model, parameters: Mapping[str, float] | None = None, t: float = 0.0) -> None:
        self._fields = fields_of(model)
        self._knowns = np.r_[t, parameter_column(model, parameters)[:, 0]]
        system = at_rest(model.system)
        self._levels = self._fields.evaluator(map(_drawn_level, system.surfaces))
        self.surfaces = tuple(
            SurfaceFacts(
                surface.name or next((name for name, value in system.switches if value.has(side)), ""),
                float(width),
                surface.jump is not None,
            )
            for surface, side, width in zip(
                system.surfaces, system.sides, self._fields.hysteresis(self._knowns), strict=True
            )
        )

    def _point(self, states: Sequence[ArrayLike], fixed: Mapping[int, float] | None) -> list[np.ndarray]:
        points = np.array(np.broadcast_arrays(*states), float)
        return [points, self._fields.sides(points, self._knowns, fixed or {}), self._knowns]

    def field(self, states: Sequence[ArrayLike], fixed: Mapping[int, float] | None = None) -> np.ndarray:
        return self._fields.field(*self._point(states, fixed))

    def levels(self, states: Sequence[ArrayLike], fixed: Mapping[int, float] | None = None) -> np.ndarray:
        """Each surface is where its level is 0, and its side is 1 where the level is above 0.

        That of a floor is 0 at its jumps alone, and that of a table nowhere, so their signs are not sides.
        """
        return self._levels(*self._point(states, fixed))

    def switches(self, states: Sequence[ArrayLike], fixed: Mapping[int, float] | None = None) -> np.ndarray:
        return self._fields.switches(*self._point(states, fixed))[: len(self._fields.model.switches)]
