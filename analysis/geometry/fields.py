"""A model's expressions on arrays. Each array has one row a state, side or parameter."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
import sympy as sp

from filippov.analysis.geometry.delayed_motion import DelayedMotion
from filippov.analysis.geometry.evaluator import Evaluator
from filippov.analysis.orbits.equilibria.linear_equation import alike
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs
from filippov.engine.model import Model
from filippov.engine.model.jumps import side_at_a_point
from filippov.engine.model.system import Surface, System, derivative
from filippov.engine.model.tables import ON_THE_SPOT
from filippov.engine.model.tabulated import KnotLevel
from filippov.engine.model.undelayed import lag_values, refuse_the_future, undelayed, zero_places

Twins = tuple[tuple[int, int, bool], ...]  # two surfaces that coincide, and whether their sides agree


class Fields:
    """``knowns`` are the time and then the parameters. Of ``twins``, the later follows the earlier.

    In ``system`` the past equals the present, as it does at rest. ``as_written`` tells them apart.
    """

    def __init__(self, model: Model, twins: Twins) -> None:
        self.model = model
        self.as_written = written = _merged(without_bends_of_tables(model.system), twins)
        self.system = system = at_rest(written)
        self.knowns = (system.time, *system.parameters)
        surfaces = system.surfaces
        self.field = self.evaluator(system.field)
        self.levels = self.evaluator(surface.level for surface in surfaces)
        self._sides = self.evaluator(map(side_at_a_point, surfaces))
        self.switches = self.evaluator(value for _, value in system.switches)
        self.normals = self.evaluator(derivative(s.level, y) for s in surfaces for y in system.states)
        self.hysteresis = Evaluator(self.knowns, [surface.hysteresis for surface in surfaces])
        self._initial = Evaluator(self.knowns, system.initial)
        self._onsets = Evaluator(self.knowns, system.forcing.onsets)
        # The surfaces that are no reset's; those of them that depend on the state; of these, no kinks.
        self.switching = [
            j for j, surface in enumerate(surfaces) if surface.jump is None and not _only_bends(surface)
        ]
        self.switching = [j for j in self.switching if all(j != later for _, later, _ in twins)]
        levels = [surface.level for surface in written.surfaces]
        self.spatial = [j for j in self.switching if levels[j].has(*system.states, *system.past_symbols)]
        self.slidable = [
            j for j in self.spatial if not surfaces[j].continuous and levels[j].has(*system.states)
        ]
        variables = *system.states, *system.past_symbols
        self._written_levels = Evaluator((*variables, *system.sides, *self.knowns), levels)
        self.has_finite_curves = not any(surfaces[j].has_many_sheets for j in self.spatial)

    @cached_property
    def motion(self) -> DelayedMotion:
        return DelayedMotion(self.as_written)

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
            sides = self._sides(states, sides, knowns)
            for surface, side in fixed.items():
                sides[surface] = side
        return sides

    def by_twins(self, parameters: np.ndarray) -> Iterator[tuple[Fields, np.ndarray]]:
        """The cells in groups, each with the fields in which its coinciding surfaces are one."""
        pairs = list(combinations(self.spatial, 2))
        knowns = self.settled(parameters)
        n = len(self.system.states)
        variables = [*range(n), *(one.state for one in self.as_written.lagged)]
        factors = np.sqrt(np.pi + np.arange(3 * len(variables)))  # unlikely to lie on a surface
        probes = self.sizes(parameters)[variables, None] * factors.reshape(-1, 3, 1)
        levels = self._written_levels(probes, self.sides(probes[:n], knowns, {}), knowns)
        widths = self.hysteresis(knowns)
        signs = np.zeros((1 + len(pairs), parameters.shape[1]))
        for row, (i, j) in enumerate(pairs):
            with np.errstate(all="ignore"):
                ratios = levels[i] / levels[j]
                same = (
                    (np.abs(ratios / ratios[0] - 1) < 1e-13).all(axis=0) & (widths[i] == 0) & (widths[j] == 0)
                )
            signs[row] = np.where(same, np.sign(ratios[0]), 0)
        patterns, group = np.unique(signs, axis=1, return_inverse=True)
        for index, pattern in enumerate(patterns.T):
            found = [(i, j, bool(sign > 0)) for (i, j), sign in zip(pairs, pattern, strict=False) if sign]
            twins = tuple(twin for twin in found if all(twin[0] != later for _, later, _ in found))
            yield fields_of(self.model, twins), np.flatnonzero(group == index)

    def require_autonomous(self) -> None:
        if self.system.forcing.kind != "none":
            raise InputError(
                f"{self.model.name} depends on t, so it has no fixed equilibria or sliding segments; "
                "its geometry is that of a model with a parameter in place of the forcing"
            )


def at_rest(system: System) -> System:
    """With the present in place of the past."""
    return system.xreplace({one.symbol: system.states[one.state] for one in system.lagged})


def _only_bends(surface: Surface) -> bool:
    return isinstance(surface.level, KnotLevel) and surface.continuous


def without_bends_of_tables(system: System) -> System:
    """A continuous table is one function here, and not a field for each piece."""
    pairs = zip(system.sides, system.surfaces, strict=True)
    return system.xreplace({side: sp.Integer(ON_THE_SPOT) for side, surface in pairs if _only_bends(surface)})


def _merged(system: System, twins: Twins) -> System:
    sides = system.sides
    surfaces = list(system.surfaces)
    follows = {sides[j]: sides[i] if agree else 1 - sides[i] for i, j, agree in twins}
    for i, j, _ in twins:
        surfaces[i] = replace(surfaces[i], continuous=surfaces[i].continuous and surfaces[j].continuous)
    return replace(system, surfaces=tuple(surfaces)).xreplace(follows)


def fields_of(model: Model, twins: Twins = ()) -> Fields:
    return _kept_fields(model, twins)


_kept_fields = lru_cache(maxsize=32)(Fields)


def lags_of(model: Model, parameters: np.ndarray) -> np.ndarray:
    """A row of lags for each row of all the model's parameters."""
    columns = dict(zip(model.parameters, parameters.T, strict=True))
    return lag_values(model, columns.__getitem__, len(parameters))


def by_lags(model: Model, parameters: np.ndarray) -> Iterator[tuple[Model, np.ndarray]]:
    """The rows in groups, each with the model that lacks its lags of 0. Rows with bad lags are in none."""
    if not model.has_delays:
        yield model, np.arange(len(parameters))
        return
    lags = lags_of(model, parameters)
    valid = np.flatnonzero(((lags >= 0) & (lags < np.inf)).all(axis=1))
    for rows in alike(lags[valid] == 0):
        yield undelayed(model, zero_places(lags[valid[rows[0]]])), valid[rows]


def with_acting_lags(model: Model, parameters: np.ndarray, place: str) -> Model:
    """Without the lags that are 0 in all these rows. Raises InputError if one is no lag."""
    if not model.has_delays:
        return model
    lags = lags_of(model, parameters)
    refuse_the_future(model, lags, place)
    if not np.isfinite(lags).all():
        raise InputError(f"{place}: they leave a lag of {model.name} undefined or infinite")
    return undelayed(model, zero_places(lags.max(axis=0)))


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
