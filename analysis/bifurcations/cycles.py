"""A cycle with one sequence of legs, by multiple shooting.

For cycles with events this follows Dankowicz and Schilder (Recipes for Continuation, 2013), with shooting in
place of collocation. It ends where the sequence of events changes. Its equations are in `corrector/cycle.py`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from filippov.analysis.bifurcations.compiled import CompiledProblem
from filippov.analysis.bifurcations.continuation import Dwindling, Findings, Lost, Point, Quantity
from filippov.analysis.bifurcations.corrector.lap import PER_GUARD
from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.analysis.bifurcations.equilibria import Rest
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.tolerances import NOISY
from filippov.analysis.orbits.clearances import COLUMNS
from filippov.analysis.orbits.legs import BY_END, GUARD, IS_INSTANT, VALUE
from filippov.engine.lanes import Memory

FEWEST_LEGS = 3  # so that the nodes show the cycle's size
MOST_LEGS = 150
_SPLIT_GROWTH = 40.0  # of an error along a leg
_MERGED_GROWTH = 8.0
_SPLIT_REACH = 12.0  # how far a leg's last speed would carry it in its duration
_MERGED_REACH = 4.0
_HIDDEN = 10.0  # by which growth that only undoes a contraction may be greater
_GREATEST_REBOUND = 100.0  # e-folds: more would overflow, and say no more
_SHORTEST_LEG = 1e-7  # share of the period
_CRAWL = 0.02  # a cycle that is this slow somewhere passes an equilibrium, and is no canard
_AT_REST = 1e-2  # in the scales: of a node from an equilibrium
_AT_SURFACE = 1e-3  # and of that from a surface
_SHORT_ARC = 0.02  # share of the period
_GATHERED = 0.2  # share of the extent: nodes that spread less have gathered where the cycle lingers
_TINY = 0.02  # its extent in the scales
_SMALL = 0.1  # of a cycle that shrinks to a point: its extent in the scales, and a multiplier's logarithm


@dataclass(frozen=True, eq=False)
class Cycle(CompiledProblem):
    dynamics: Dynamics
    frame: Frame
    legs: np.ndarray  # the last ends in an event, if any does
    is_log: np.ndarray  # for each node and state, so that a deep trough keeps its digits
    absent: np.ndarray
    periods: int  # of the forcing
    watched: np.ndarray  # as in a Formulation. The first solution sets it.
    is_cycle = True

    @classmethod
    def through(
        cls, dynamics: Dynamics, frame: Frame, legs: np.ndarray, nodes: np.ndarray, z: np.ndarray
    ) -> tuple[Cycle, np.ndarray]:
        """The problem and its unknowns, from rows of time, duration and state."""
        events = np.flatnonzero(legs[:, GUARD] >= 0)
        if events.size and events[-1] < len(legs) - 1:
            legs = np.roll(legs, -1 - events[-1], axis=0)
            nodes = np.roll(nodes, -1 - events[-1], axis=0)
        states = nodes[:, 2:]
        periods = max(round(nodes[:, 1].sum()), 1) if dynamics.forced else 0
        is_log = dynamics.positive & (states > 0)
        absent = dynamics.positive & ~is_log.any(axis=0)
        unknowns = np.column_stack([np.where(is_log, np.log(states), states), nodes[:, 1]])
        u = np.concatenate([unknowns.ravel(), nodes[:1, 0] if dynamics.forced else [], z])
        watched = np.zeros(max(events.size, 1) * ((dynamics.m + 1) * PER_GUARD + 1) + 1, np.int64)
        return cls(dynamics, frame, np.array(legs), is_log, absent, periods, watched), u

    def _formulate(self, form: Memory) -> int:
        count, n = self.is_log.shape
        form.unknowns = count * (n + 1) + self.dynamics.forced + self.frame.size
        form.legs = self.legs
        form.leg_count = count
        form.arc_count = arcs = len(self.last_legs)
        form.periods = self.periods
        form.is_log = np.ascontiguousarray(self.is_log, np.int64)
        form.watched = self.watched
        form.spectrum_count = n - (not self.dynamics.forced)
        form.limit_count = len(self.watched) - 1
        return count + arcs * (self.dynamics.m + 1) * COLUMNS

    @property
    def kind(self) -> str:
        return "sliding_cycle" if (self.dynamics.slots(self.legs) >= 0).any() else "cycle"

    @cached_property
    def arcs(self) -> np.ndarray:
        """The arc of each leg."""
        return np.concatenate([[0], np.cumsum(self.legs[:-1, GUARD] >= 0)])

    @cached_property
    def last_legs(self) -> np.ndarray:
        """The leg that ends each arc."""
        events = self.legs[self.legs[:, GUARD] >= 0]
        return events if len(events) else self.legs[-1:]

    def clearances(self, found: Findings) -> np.ndarray:
        """A row for each arc and guard."""
        return found.clearances.reshape(len(self.last_legs), -1, COLUMNS)

    def surface_of(self, leg: np.ndarray, guard: int | None = None) -> int:
        """The surface of one of a leg's guards; by default, of that which ends it."""
        guard = int(leg[GUARD]) if guard is None else guard
        return int(np.argmax(self.dynamics.slots(leg) == 0)) if guard == self.dynamics.m else guard

    def by_leg(self, u: np.ndarray) -> np.ndarray:
        """A view of the unknowns of each: its first state, and then its duration."""
        count, n = self.is_log.shape
        return u[: count * (n + 1)].reshape(count, n + 1)

    def durations(self, u: np.ndarray) -> np.ndarray:
        return self.by_leg(u)[:, -1]

    def lengthening(self, u: np.ndarray, direction: np.ndarray) -> float:
        """The slope of the period's logarithm."""
        return sum(self.durations(direction).tolist()) / sum(self.durations(u).tolist())

    def states(self, u: np.ndarray) -> np.ndarray:
        states = self.by_leg(u)[:, :-1].copy()
        np.exp(states, out=states, where=self.is_log)
        np.maximum(states, 0.0, out=states, where=self.dynamics.positive)
        states[:, self.absent] = 0.0
        return states

    def state(self, u: np.ndarray) -> np.ndarray:
        return self.states(u)[0]

    def nodes(self, u: np.ndarray) -> np.ndarray:
        nodes = np.empty((len(self.legs), 2 + self.dynamics.n))
        durations = self.durations(u)
        first = u[-self.frame.size - 1] if self.dynamics.forced else self.dynamics.t_start
        nodes[:, 0] = first + (durations.cumsum() - durations if self.dynamics.forced else 0.0)
        nodes[:, 1] = durations
        nodes[:, 2:] = self.states(u)
        return nodes

    @cached_property
    def _returning_arcs(self) -> list[int]:
        """Those that begin and end on one surface. As they vanish, the equations become singular."""
        surfaces = [self.surface_of(leg) for leg in self.last_legs]
        return [
            arc
            for arc, leg in enumerate(self.last_legs)
            if len(surfaces) > 1 and surfaces[arc - 1] == surfaces[arc] and not leg[IS_INSTANT]
        ]

    def dwindling(self, point: Point) -> Dwindling:
        found = self._dwindling_states(point)
        if self._returning_arcs:
            durations = np.bincount(self.arcs, self.durations(point.u)).tolist()
            changes = np.bincount(self.arcs, self.durations(point.tangent)).tolist()
            found += [(("arc", arc), durations[arc], changes[arc]) for arc in self._returning_arcs]
        if not self.dynamics.forced:
            period = point.found.period
            growth = self.lengthening(point.u, point.tangent)
            found.append((("amplitude", 0), point.sizes[-1], point.slopes[-1]))
            found.append((("period", 0), period, growth * period))
            found.append((("frequency", 0), 1 / period, -growth / period))
        return found

    def _extent(self, found: Findings) -> float:
        low, high, _ = found.ranges[:, : self.dynamics.n]
        return float(((high - low) / self.dynamics.scale).max())

    def is_a_point(self, found: Findings) -> bool:
        """An equilibrium solves a cycle's equations too, with any period."""
        return not self.dynamics.forced and self._extent(found) < NOISY

    def is_tiny(self, found: Findings) -> bool:
        """Its multipliers then differ from those of an equilibrium by too little to show what changes."""
        return not self.dynamics.forced and self._extent(found) < _TINY

    def is_at_end(self, point: Point, quantity: Quantity) -> bool:
        if quantity[0] == "arc":
            durations = np.bincount(self.arcs, self.durations(point.u))
            return durations[quantity[1]] < _SHORT_ARC * durations.sum()
        if quantity[0] == "amplitude":
            is_neutral = any(abs(value) < _SMALL for value in point.found.spectrum)
            return self._extent(point.found) < _SMALL and bool(is_neutral or self.legs[-1, GUARD] >= 0)
        return quantity[0] != "frequency" or self.lingers_at_rest(point)

    def lingers_at_rest(self, point: Point) -> bool:
        """At an equilibrium that it can both reach and leave. A canard is slow too, but passes none."""
        state, index, speed = self.slowest_point(point.u)
        if not speed < _CRAWL:
            return False
        rest = Rest(self.dynamics, self.frame, self.dynamics.plain(self.legs[index]), self.absent)
        try:
            near = rest.nearest(state, point.z)
        except Lost:
            return False
        rates = [value.real for value in near.spectrum]
        has_events = self.legs[-1, GUARD] >= 0
        is_saddle = max(rates, default=0.0) > 0 and (min(rates) < 0 or has_events)
        is_near = self.dynamics.distance(near.ranges[0, : self.dynamics.n], state) < _AT_REST
        return bool(is_near and (is_saddle or np.abs(near.limits).min() < _AT_SURFACE))

    def slowest_point(self, u: np.ndarray) -> tuple[np.ndarray, int, float]:
        """Of the legs' ends: its state, its leg, and its speed in the cycle's extents a period."""
        nodes = np.array([self.nodes(u)] * 2)
        scale = self.dynamics.scale
        count = len(self.legs)
        nodes[0, :, 1] = 0.0
        parameters = self.frame.vectors(np.array([u[-self.frame.size :]] * 2))
        ends = np.concatenate(self.dynamics.maps(self.dynamics.plain(self.legs), parameters, nodes))[:, :-1]
        speeds = np.abs(ends[..., BY_END] / scale).max(axis=1)
        extent = np.ptp(ends[..., VALUE] / scale, axis=0)
        index = int(speeds.argmin())
        return ends[index, :, VALUE], index % count, speeds[index] * nodes[1, :, 1].sum() / extent.max()

    def nodes_after(self, u: np.ndarray, indices: list[int], share: float) -> np.ndarray:
        """Nodes part of the way along some legs, with what is left of their durations."""
        nodes = self.nodes(u)[indices]
        left = (1 - share) * nodes[:, 1]
        nodes[:, 1] *= share
        parameters = self.frame.vectors(u[None, -self.frame.size :])
        maps = self.dynamics.maps(self.dynamics.plain(self.legs[indices]), parameters, nodes[None])
        nodes[:, 0] += nodes[:, 1] * self.dynamics.forced
        nodes[:, 1] = left
        nodes[:, 2:] = maps[0, :, :-1, VALUE]
        return nodes

    def _mesh_changes(self, point: Point, step: float) -> tuple[list[int], list[int]]:
        """The legs to split, where errors grow much, and those to join with the next."""
        count = len(self.legs)
        measures = point.legs.tolist()
        growths = measures[:count]
        speeds = measures[count:]
        if not self._has_absent:  # an absent state has no error to grow
            for k, rebound in enumerate(point.found.rebounds.tolist()):  # as along a canard
                growths[k] = max(growths[k], math.exp(min(rebound, _GREATEST_REBOUND)) / _HIDDEN)
        durations = self.durations(point.u).tolist()
        changes = self.durations(point.tangent).tolist()
        period = sum(durations)
        if count < FEWEST_LEGS:
            return [durations.index(max(durations))], []
        if count >= MOST_LEGS and max(growths) > _SPLIT_GROWTH**2:
            raise Lost(f"errors grow too much along it for {MOST_LEGS} legs, as along a canard")
        fades = [
            duration + 3 * step * change < 0 for duration, change in zip(durations, changes, strict=True)
        ]
        splits: list[int] = []
        joins: list[int] = []
        for k, guard in enumerate(self.legs[:, GUARD].tolist()):
            if joins and joins[-1] == k - 1:
                continue
            if k + 1 < count and guard < 0:
                is_tame = (
                    growths[k] * growths[k + 1] < _MERGED_GROWTH and count - len(joins) > FEWEST_LEGS + 1
                )
                is_tame &= speeds[k + 1] * (durations[k] + durations[k + 1]) < _MERGED_REACH * period
                if is_tame or fades[k] or fades[k + 1]:
                    joins.append(k)
                    continue
            is_wild = growths[k] > _SPLIT_GROWTH or speeds[k] * durations[k] > _SPLIT_REACH * period
            if is_wild and durations[k] > _SHORTEST_LEG * period and count < MOST_LEGS:
                splits.append(k)
        return splits, joins

    def _widest_leg(self, u: np.ndarray) -> int:
        middles = self.nodes_after(u, list(range(len(self.legs))), 0.5)[:, 2:]
        return int(self.dynamics.distance(middles, self.states(u)).argmax())

    def remeshed(self, point: Point, step: float, accuracy: float) -> Point:
        splits, joins = self._mesh_changes(point, step)
        if not self.dynamics.forced and point.sizes[-1] < _GATHERED * self._extent(point.found):
            splits = [self._widest_leg(point.u)] if len(self.legs) < MOST_LEGS else []
            joins = []
        if not (splits or joins):
            return point
        nodes = self.nodes(point.u)
        moves = self.by_leg(point.tangent).copy()
        legs = self.legs.copy()
        for k in joins:
            nodes[k, 1] += nodes[k + 1, 1]
            moves[k, -1] += moves[k + 1, -1]
            legs[k] = legs[k + 1]
        nodes[splits, 1] /= 2
        moves[splits, -1] /= 2
        copies = np.ones(len(legs), int)
        copies[splits] = 2
        copies[[k + 1 for k in joins]] = 0
        added = copies.cumsum()[splits] - 1
        legs, nodes, moves = (np.repeat(rows, copies, axis=0) for rows in (legs, nodes, moves))
        try:
            if splits:
                nodes[added] = self.nodes_after(point.u, splits, 0.5)
                moves[added, :-1] = 0.0
                legs[added - 1] = self.dynamics.plain(legs[added])
            cycle, guess = Cycle.through(self.dynamics, self.frame, legs, nodes, point.z)
            direction = np.concatenate([moves.ravel(), point.tangent[self.by_leg(point.u).size :]])
            return replace(cycle, watched=self.watched).correct(guess, direction, point.condition, accuracy)
        except Lost:
            return point

    @cached_property
    def _has_absent(self) -> bool:
        return bool(self.absent.any())
