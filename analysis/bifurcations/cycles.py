"""A cycle with one sequence of legs, by multiple shooting.

The unknowns are each node's state, each leg's duration and, if the model is forced, the first node's time.
A leg that ends in an event ends where its guard is 0. Any other node may move only across the orbit.

For cycles with events this follows Dankowicz and Schilder (Recipes for Continuation, 2013), with shooting in
place of collocation. It ends where the sequence of events changes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from filippov.analysis.bifurcations.continuation import (
    NOISY,
    Corrector,
    Findings,
    Lost,
    Point,
    Problem,
    Quantity,
)
from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.analysis.bifurcations.equilibria import Rest
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.orbits import clearances
from filippov.analysis.orbits.legs import BY_END, BY_START, BY_STATE, GUARD, IS_INSTANT, VALUE
from filippov.analysis.orbits.multiple_shooting import AGREES, MULTIPLIERS, PERIOD

# The limits of each arc and guard. The durations of the arcs follow them all.
START, START_SLOPE, END, END_SLOPE, DIP, PER_GUARD = range(6)

FEWEST_LEGS = 3  # so that the nodes show the cycle's size
MOST_LEGS = 150
_SPLIT_GROWTH, _MERGED_GROWTH = 40.0, 8.0  # of an error along a leg
_SPLIT_REACH, _MERGED_REACH = 12.0, 4.0  # how far a leg's last speed would carry it in its duration
_HIDDEN = 10.0  # by which growth that only undoes a contraction may be greater
_SHORTEST_LEG = 1e-7  # share of the period
_NOISE = 1e-8  # of a multiplier's logarithm
_TINIEST = -50.0  # logarithm of a multiplier: all below are as good as 0
_ZERO = 1e-9  # a limit that is this small on a new cycle is 0 by the nature of its events
_CRAWL = 0.02  # a cycle that is this slow somewhere passes an equilibrium, and is no canard
_AT_REST, _AT_SURFACE = 1e-2, 1e-3  # in the scales: of a node from an equilibrium, and of that from a surface
_SHORT_ARC = 0.02  # share of the period
_SMALL = 0.1  # of a cycle that shrinks to a point: its extent in the scales, and a multiplier's logarithm
_UNKNOWNS_A_CALL = 110  # whose linear algebra costs about one unit of work
_NEARER_NEIGHBOURS = 3
_LINEAR = 1e-3  # in the units: the most by which a neighbour in the parameters may end elsewhere
_LOG_UNIT = 2.0  # e-folds of a positive state that count as 1, near its scale


@dataclass(frozen=True, eq=False)
class Cycle(Problem):
    dynamics: Dynamics
    frame: Frame
    legs: np.ndarray  # the last ends in an event, if any does
    is_log: (
        np.ndarray
    )  # for each node and state: the unknown is its logarithm, so a deep trough keeps its digits
    absent: np.ndarray  # the positive states that are held at 0
    periods: int  # of the forcing
    watched: list[np.ndarray] = field(
        default_factory=list
    )  # which limits count, once a solution has shown it
    is_cycle = True

    @classmethod
    def through(
        cls, dynamics: Dynamics, frame: Frame, legs: np.ndarray, nodes: np.ndarray, z: np.ndarray
    ) -> tuple[Cycle, np.ndarray]:
        """The problem and its unknowns, from rows of time, duration and state."""
        events = np.flatnonzero(legs[:, GUARD] >= 0)
        first = (events[-1] + 1) % len(legs) if events.size else 0
        legs = np.roll(legs, -first, axis=0)
        nodes = np.roll(nodes, -first, axis=0)
        states = nodes[:, 2:]
        periods = round(nodes[:, 1].sum()) if dynamics.forced else 0
        is_log = dynamics.positive & (states > 0)
        absent = dynamics.positive & (states <= 0).all(axis=0)
        unknowns = np.where(is_log, np.log(np.where(is_log, states, 1.0)), states)
        u = np.concatenate([unknowns.ravel(), nodes[:, 1], nodes[:1, 0] if dynamics.forced else [], z])
        return cls(dynamics, frame, legs, is_log, absent, periods), u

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
        return self.legs[np.append(np.flatnonzero(self.legs[:-1, GUARD] >= 0), -1)]

    def surface_of(self, leg: np.ndarray, guard: int | None = None) -> int:
        """The surface of one of a leg's guards; by default, of that which ends it."""
        guard = int(leg[GUARD]) if guard is None else guard
        return int(np.argmax(self.dynamics.slots(leg) == 0)) if guard == self.dynamics.m else guard

    def durations(self, u: np.ndarray) -> np.ndarray:
        return u[self.is_log.size : self.is_log.size + len(self.legs)]

    def states(self, u: np.ndarray) -> np.ndarray:
        states = u[: self.is_log.size].reshape(self.is_log.shape).copy()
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

    def units(self, u: np.ndarray) -> np.ndarray:
        scale = self.dynamics.scale
        count = len(self.legs)
        size = self.is_log.size
        depth = np.abs(u[:size].reshape(self.is_log.shape) - np.log(scale))
        linear = np.maximum(scale, np.ptp(self.states(u), axis=0))
        units = np.ones(len(u))
        units[:size] = np.where(self.is_log, _LOG_UNIT + depth, linear).ravel() * count**0.5
        units[size : -self.frame.size] = abs(self.durations(u).sum())
        return units

    def _maps(self, nodes: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each leg, here and at neighbours in the parameters. And the weights that make slopes of them."""
        closeness = 1.0
        nodes = np.broadcast_to(nodes, (1 + 2 * len(z), *nodes.shape))
        for _ in range(_NEARER_NEIGHBOURS):
            parameters, weights = self.frame.neighbours(z, closeness)
            maps = self.dynamics.maps(self.legs, parameters, nodes)
            ends = maps[:, :, :-1, VALUE]
            change = np.abs((ends - ends[0]) / (self.dynamics.scale + np.abs(ends[0]))).max()
            if not change > _LINEAR:
                break
            closeness *= max(0.1 * _LINEAR / change, _LINEAR)
        return maps, weights

    def linearise(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dynamics = self.dynamics
        legs = self.legs
        count = len(self.legs)
        size = self.is_log.size
        n = dynamics.n
        nodes = self.nodes(u)
        index = np.arange(count)
        units = self.units(u)
        dynamics.work += (len(u) / _UNKNOWNS_A_CALL) ** 3
        maps, weights = self._maps(nodes, u[-self.frame.size :])
        following = (index + 1) % count
        values = maps[..., VALUE]
        slopes = maps[0]
        ends_in_log = self.is_log[following]
        if values[0, :, :n][:, self.absent].any():
            raise Lost("a state does not stay at 0")
        slopes[:, :, BY_STATE:] *= np.where(self.is_log, nodes[:, 2:], 1.0)[:, None]
        slopes[:, :n, BY_START:] /= np.where(ends_in_log, values[0, :, :n], 1.0)[..., None]
        np.log(values[..., :n], out=values[..., :n], where=ends_in_log)

        rows = np.zeros((count, n + 1, len(u)))  # each leg's: its state, then its guard
        columns = index[:, None] * n + np.arange(n)
        rows[index[:, None], :, columns] = slopes[:, :, BY_STATE:].transpose(0, 2, 1)
        if dynamics.forced:
            shift = slopes[:, :, BY_START] + slopes[:, :, BY_END]
            rows[:, :, size : size + count] = shift[..., None] * np.tri(count, k=-1)[:, None]
            rows[:, :, size + count] = shift
        rows[index, :, size + index] = slopes[:, :, BY_END]
        rows[:, :, -self.frame.size :] = np.tensordot(values - values[0], weights, (0, 1))
        residual = values[0].copy()
        if self.absent.any():
            absent = np.flatnonzero(self.absent)
            rows[:, absent] = 0.0
            rows[:, :, columns[:, absent].ravel()] = 0.0
            residual[:, absent] = 0.0
        rows[index[:, None], np.arange(n), columns[following]] -= 1.0
        residual[:, :n] -= u[:size].reshape(count, n)[following]

        for k in np.flatnonzero((legs[:, GUARD] < 0) | (legs[:, IS_INSTANT] > 0)):
            row = rows[k, n]
            row[:], row[size + k], residual[k, n] = 0.0, 1.0, nodes[k, 1] * legs[k, IS_INSTANT]
            if legs[k, GUARD] < 0:  # the move of the next node along the orbit, which changes nothing
                row[columns[following[k]]] = slopes[k, :n, BY_END]
                row[size + following[k]] -= 1.0
                row[size + count] += dynamics.forced and following[k] == 0
                row /= units * units
        residual = residual.ravel()
        jacobian = rows.reshape(-1, len(u))
        if dynamics.forced:
            total = np.zeros(len(u))
            self.durations(total)[:] = 1.0
            return np.append(residual, total @ u - self.periods), np.vstack([jacobian, total])
        return residual, jacobian

    def _limits(self, u: np.ndarray, period: float, guards: np.ndarray) -> np.ndarray:
        durations = np.bincount(self.arcs, self.durations(u))
        limits = np.empty((*guards.shape[:2], PER_GUARD))
        limits[..., START], limits[..., END] = guards[..., clearances.START], guards[..., clearances.END]
        limits[..., START_SLOPE] = period * guards[..., clearances.START_SLOPE]
        limits[..., END_SLOPE] = -period * guards[..., clearances.END_SLOPE]
        limits[..., DIP] = np.minimum(guards[..., clearances.DIP], guards[..., clearances.LAST_DIP])
        has_events = self.legs[-1, GUARD] >= 0
        if not has_events:  # the arc has no ends
            limits[..., DIP] = limits[..., [START, END, DIP]].min(axis=-1)
        if not self.watched:
            watched = ~(np.abs(limits) < _ZERO) & ~np.isnan(limits)
            watched[..., START_SLOPE] &= ~watched[..., START]
            watched[..., END_SLOPE] &= ~watched[..., END]
            watched[..., :DIP] &= has_events
            watched[..., DIP] = True
            lasts = self.last_legs[:, IS_INSTANT] == 0
            watched[~lasts] = False
            self.watched.append(np.append(watched, lasts))
        watched = self.watched[0][: limits.size].reshape(limits.shape)
        if has_events:  # a guard that ends at 0 has a last dip only after its slope there has changed sign
            limits[..., DIP] = np.where(watched[..., END], limits[..., DIP], guards[..., clearances.DIP])
        return np.where(self.watched[0], np.append(limits, durations / durations.sum()), np.inf)

    def examine(self, points: Sequence[np.ndarray]) -> list[Findings]:
        dynamics = self.dynamics
        n = self.dynamics.n
        parameters = self.frame.vectors(np.array([u[-self.frame.size :] for u in points]))
        rows, guards, rebounds = dynamics.laps(
            self.legs, parameters, np.array([self.nodes(u) for u in points])
        )
        found = []
        count = n - (not dynamics.forced)
        for u, row, own, growths in zip(points, rows, guards, rebounds, strict=True):
            logarithms, angles = row[MULTIPLIERS : MULTIPLIERS + 2 * n].reshape(2, n)[:, :count]
            spectrum = np.sort(np.clip(logarithms, _TINIEST, -_TINIEST) + 1j * angles)[::-1]
            low, high, mean = row[MULTIPLIERS + 2 * n :].reshape(3, -1)
            limits = self._limits(u, row[PERIOD], own)
            agrees = bool(row[AGREES])
            if np.isnan(limits).any() or (
                limits.min() > 0 and self.durations(u).min() < -_ZERO * row[PERIOD]
            ):
                raise Lost("a leg has vanished")
            noise = np.full(count, _NOISE)
            found.append(
                Findings(spectrum, noise, limits, low, high, mean, row[PERIOD], agrees, own, growths)
            )
        return found

    @cached_property
    def _returning_arcs(self) -> list[int]:
        """Those that begin and end on one surface. As they vanish, the equations become singular."""
        surfaces = [self.surface_of(leg) for leg in self.last_legs]
        return [
            arc
            for arc, leg in enumerate(self.last_legs)
            if len(surfaces) > 1 and surfaces[arc - 1] == surfaces[arc] and not leg[IS_INSTANT]
        ]

    def dwindling(self, u: np.ndarray) -> dict[Quantity, float]:
        shares = self.states(u) / self.dynamics.scale
        durations = np.bincount(self.arcs, self.durations(u))
        period = durations.sum()
        greatest = np.abs(shares).max(axis=0)
        found = {
            ("state", int(i)): greatest[i] for i in np.flatnonzero(self.dynamics.positive & ~self.absent)
        }
        found |= {("arc", arc): durations[arc] for arc in self._returning_arcs}
        found["bound", 0] = 1 / (1 + greatest.max())
        if not self.dynamics.forced:
            found["amplitude", 0] = np.linalg.norm(shares - shares.mean(axis=0))
            found["period", 0] = period
            found["frequency", 0] = 1 / period
        return found

    def _extent(self, found: Findings) -> float:
        return float(((found.high - found.low)[: self.dynamics.n] / self.dynamics.scale).max())

    def is_a_point(self, found: Findings) -> bool:
        """An equilibrium solves a cycle's equations too, with any period."""
        return not self.dynamics.forced and self._extent(found) < NOISY

    def is_at_end(self, point: Point, quantity: Quantity) -> bool:
        if quantity[0] == "arc":
            durations = np.bincount(self.arcs, self.durations(point.u))
            return durations[quantity[1]] < _SHORT_ARC * durations.sum()
        if quantity[0] == "amplitude":  # the nodes also gather where the cycle lingers, or along a canard
            is_neutral = np.abs(point.found.spectrum).min(initial=np.inf) < _SMALL
            return self._extent(point.found) < _SMALL and bool(is_neutral or self.legs[-1, GUARD] >= 0)
        return quantity[0] != "frequency" or self._lingers_at_rest(point)

    def _lingers_at_rest(self, point: Point) -> bool:
        """At an equilibrium that it can both reach and leave. A canard is slow too, but passes none."""
        state, index, speed = self.slowest_point(point.u)
        if not speed < _CRAWL:
            return False
        rest = Rest(self.dynamics, self.frame, self.dynamics.plain(self.legs[index]), self.absent)
        try:
            near = rest.nearest(state, point.z)
        except Lost:
            return False
        rates = near.spectrum.real
        has_events = self.legs[-1, GUARD] >= 0
        is_saddle = rates.max(initial=0.0) > 0 and (rates.min() < 0 or has_events)
        is_near = self.dynamics.distance(near.mean[: self.dynamics.n], state) < _AT_REST
        return bool(is_near and (is_saddle or np.abs(near.limits).min() < _AT_SURFACE))

    def slowest_point(self, u: np.ndarray) -> tuple[np.ndarray, int, float]:
        """Of the legs' ends: its state, its leg, and its speed in the cycle's extents a period."""
        nodes = np.array([self.nodes(u)] * 2)
        scale = self.dynamics.scale
        count = len(self.legs)
        plain = np.array([self.dynamics.plain(leg) for leg in self.legs])
        nodes[0, :, 1] = 0.0
        parameters = self.frame.vectors(np.array([u[-self.frame.size :]] * 2))
        ends = np.concatenate(self.dynamics.maps(plain, parameters, nodes))[:, :-1]
        speeds = np.abs(ends[..., BY_END] / scale).max(axis=1)
        extent = np.ptp(ends[..., VALUE] / scale, axis=0)
        index = int(speeds.argmin())
        return ends[index, :, VALUE], index % count, speeds[index] * nodes[1, :, 1].sum() / extent.max()

    def node_after(self, u: np.ndarray, index: int, share: float) -> np.ndarray:
        """A node part of the way along a leg, with what is left of its duration."""
        nodes = self.nodes(u)
        leg = self.dynamics.plain(self.legs[index])
        node = nodes[index]
        part = share * nodes[index, 1]
        first = np.concatenate([[node[0], part], node[2:]])
        maps = self.dynamics.maps(
            leg[None], self.frame.vectors(u[None, -self.frame.size :]), first[None, None]
        )
        return np.concatenate(
            [[node[0] + part * self.dynamics.forced, node[1] - part], maps[0, 0, :-1, VALUE]]
        )

    def _growths(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """For each leg: that of an error in its first state, and the speed at its end, in units a period."""
        count, n = self.is_log.shape
        index = np.arange(count)
        units = point.units[: count * n].reshape(count, n)
        rows = np.abs(point.jacobian[: count * (n + 1)]).reshape(count, n + 1, -1)[:, :n]
        rows /= np.roll(units, -1, axis=0)[..., None]
        blocks = rows[..., : count * n].reshape(count, n, count, n)[index, :, index]
        speeds = rows[index, :, count * n + index].max(axis=1) * count**0.5
        hidden = np.exp(point.found.rebounds) / _HIDDEN  # after a contraction, as along a canard
        hidden *= not self.absent.any()  # an absent state has no error to grow
        return np.maximum(np.maximum(blocks.max(axis=(1, 2)), hidden), 1.0), speeds

    def remeshed(self, point: Point, step: float, corrector: Corrector) -> Point:
        """With legs split where errors grow much, and joined where they need not be apart or would vanish."""
        u = point.u
        count = len(self.legs)
        n = self.dynamics.n
        (growths, speeds) = self._growths(point)
        durations = self.durations(u)
        changes = self.durations(point.tangent)
        shares = durations / durations.sum()
        fades = durations + 3 * step * changes < 0
        splits = (growths > _SPLIT_GROWTH) | (speeds * shares > _SPLIT_REACH)
        if count >= MOST_LEGS and growths.max() > _SPLIT_GROWTH**2:
            raise Lost(f"errors grow too much along it for {MOST_LEGS} legs, as along a canard")
        splits &= (shares > _SHORTEST_LEG) & (count < MOST_LEGS)
        is_tame = (growths[:-1] * growths[1:] < _MERGED_GROWTH) & (count > FEWEST_LEGS + 1)
        is_tame &= speeds[1:] * (shares[:-1] + shares[1:]) < _MERGED_REACH
        joins = (self.legs[:-1, GUARD] < 0) & (fades[:-1] | fades[1:] | is_tame)
        if count < FEWEST_LEGS:
            splits[durations.argmax()] = True
            joins[:] = False
        if not (splits.any() or joins.any()):
            return point
        nodes = self.nodes(u)
        moves = np.column_stack([changes, point.tangent[: count * n].reshape(count, n)])
        parts = []
        k = 0
        while k < count:
            if k < count - 1 and joins[k]:
                nodes[k, 1] += nodes[k + 1, 1]
                moves[k, 0] += moves[k + 1, 0]
                parts.append((self.legs[k + 1], nodes[k], moves[k]))
                k += 1
            elif splits[k]:
                nodes[k, 1] /= 2
                moves[k, 0] /= 2
                parts.append((self.dynamics.plain(self.legs[k]), nodes[k], moves[k]))
                parts.append((self.legs[k], self.node_after(u, k, 0.5), np.append(moves[k, 0], np.zeros(n))))
            else:
                parts.append((self.legs[k], nodes[k], moves[k]))
            k += 1
        legs, nodes, moves = map(np.array, zip(*parts, strict=True))
        cycle, guess = Cycle.through(self.dynamics, self.frame, legs, nodes, point.z)
        direction = np.concatenate([moves[:, 1:].ravel(), moves[:, 0], point.tangent[count * (n + 1) :]])
        try:
            return corrector(replace(cycle, watched=self.watched), guess, direction)
        except Lost:
            return point
