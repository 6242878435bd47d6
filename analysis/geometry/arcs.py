"""Cuts the switching curves of a planar model into arcs of one kind, for many cells at once.

The kind can change only at a tangent point, at another curve or at the edge of a positive state.
Lines through those points, and through the curve's folds, cut the plane into strips. Within a strip
each branch of the curve is a graph over the strip's width, and one point of it tells its kind.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np
import sympy as sp

from filippov.analysis.geometry.fields import Fields
from filippov.analysis.geometry.rewriting import numerator
from filippov.analysis.geometry.roots import RootFinder, distinct, guesses
from filippov.engine.errors import InputError
from filippov.engine.model.system import derivative

MAX_CURVES = 10  # each is cut once for every choice of the others' sides
_NODES = 32  # along each half of a curved arc
_FAR = 1e3  # times its distance from the origin: how far an endless arc is followed
_SLANT = (0.8253356149096783, 0.5646424733950354)  # an angle that no straight piece is likely to have


class ArcKind(IntEnum):
    crossing = 0
    sliding = 1
    escaping = 2


@dataclass(frozen=True)
class Arcs:
    """One column an arc."""

    cell: np.ndarray
    kind: np.ndarray
    switch: np.ndarray  # the first that changes across the arc
    low: np.ndarray  # the places of the points that set the edges of its strip
    high: np.ndarray
    middle: np.ndarray  # the place of a point on it
    knowns: np.ndarray  # the frame, the sides, the time and the parameters

    def __getitem__(self, columns: np.ndarray) -> Arcs:
        return Arcs(*(array[..., columns] for array in vars(self).values()))


@dataclass(frozen=True)
class Tangencies:
    """One column a point."""

    states: np.ndarray
    switch: np.ndarray
    on: np.ndarray  # the value of that switch in the field that touches
    visible: np.ndarray


class Curve:
    """One switching surface. A frame (a, b, c, d) puts the place (s, r) at x = a*s + c*r, y = b*s + d*r."""

    def __init__(self, fields: Fields, index: int) -> None:
        self._fields = fields
        self._index = index
        system = fields.system
        x, y = states = system.states
        level = system.surfaces[index].level
        side = system.sides[index]
        cleared = numerator(level, states)
        normal = [derivative(cleared, state) for state in states]
        self._straight = not any(entry.has(*states) for entry in normal)
        self._line = fields.evaluator([*normal, cleared])

        def along(field: list[sp.Expr], expression: sp.Expr) -> sp.Expr:
            return field[0] * derivative(expression, x) + field[1] * derivative(expression, y)

        both = [[rate.xreplace({side: value}) for rate in system.field] for value in (sp.S.Zero, sp.S.One)]
        speeds = [along(field, level) for field in both]
        self._speeds = fields.evaluator(speeds)
        self._bends = fields.evaluator(map(along, both, speeds))

        s, r, a, b, c, d = sp.symbols("s r a b c d")
        knowns = (a, b, c, d, *system.sides, *fields.knowns)
        others = [system.surfaces[j].level for j in fields.spatial if j != index]
        cuts = [
            *speeds,
            *dict.fromkeys(other.xreplace({side: v}) for other in others for v in (sp.S.Zero, sp.S.One)),
        ]
        cuts += [state for state, positive in zip(states, system.positive, strict=True) if positive]
        if not self._straight:
            cuts.append(along([c, d], cleared))
        elif cleared != level:  # the level changes sign at a pole too
            cuts.append(numerator(1 / level, states))
        # The cleared level keeps a cut that lies on its pole, as the origin does for x/y > c.
        self._cuts = [RootFinder([cleared, cut], states, knowns, system.positive) for cut in cuts]
        self._onto = [
            RootFinder([cleared], [states[i]], (states[1 - i], *knowns), system.positive[i : i + 1])
            for i in (0, 1)
        ]
        self._branch = RootFinder([level.xreplace({x: a * s + c * r, y: b * s + d * r})], [r], (s, *knowns))

        choices = [
            (0.0, 1.0) if j in fields.switching and j != index else (0.0,) for j in range(len(system.sides))
        ]
        self._choices = np.array(list(itertools.product(*choices))).T

    def guesses_a_cell(self, effort: int) -> int:
        return self._choices.shape[1] * 2 * effort * (1 if self._straight else 8)

    def cut(self, parameters: np.ndarray, effort: int) -> tuple[Arcs, Tangencies, np.ndarray]:
        """The arcs, the tangent points, and all points at which an arc may end."""
        fields = self._fields
        cell, choice = np.indices((parameters.shape[1], self._choices.shape[1])).reshape(2, -1)
        sizes = fields.sizes(parameters)[:, cell]
        knowns = fields.settled(parameters)[:, cell]
        sides = self._choices[:, choice]
        with np.errstate(all="ignore"):
            if self._straight:
                nx, ny, offset = self._line(0 * sizes, sides, knowns)
                frame = np.array([ny, -nx, nx, ny]) / np.hypot(nx, ny)
            else:
                frame = np.array([*(sizes * np.c_[[*_SLANT]]), *(sizes * np.c_[[-_SLANT[1], _SLANT[0]]])])
            knowns = np.vstack([frame, sides, knowns])
            start, group = self._guesses(knowns, sizes, effort)
            searched = (equations.search(start, group, knowns, sizes) for equations in self._cuts)
            found = [(owner[~singular], points[:, ~singular]) for owner, points, singular in searched]
            owner, points = (np.concatenate(arrays, axis=-1) for arrays in zip(*found, strict=True))
            kept = distinct(points, owner, sizes[:, owner])
            owner = owner[kept]
            points = points[:, kept]

            strip, low, high = _strips(owner, _place_of(points, frame[:, owner]), len(cell))
            s = _inside(low[0], high[0])
            if self._straight:
                r = -(offset / np.hypot(nx, ny))[strip]
            else:
                branch, r = self._branches(s, knowns[:, strip], effort)
                strip = strip[branch]
                low = low[:, branch]
                high = high[:, branch]
                s = s[branch]
            middle = np.array([s, r])
            given = knowns[:, strip]
            point = self._point(_placed(middle, given), given)
            real, switch, _ = self._crossed(*point)
            below, above = self._speeds(*point)
        real &= np.isfinite(below) & np.isfinite(above)
        kind = np.select(
            [(below > 0) & (above < 0), (below < 0) & (above > 0)], [ArcKind.sliding, ArcKind.escaping]
        )
        arcs = Arcs(cell[strip], kind, switch, low, high, middle, given)
        return arcs[real], self._tangencies(found[:2], knowns), points

    def _point(self, states: np.ndarray, knowns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = len(self._choices)
        return states, knowns[4 : 4 + count], knowns[4 + count :]

    def _guesses(self, knowns: np.ndarray, sizes: np.ndarray, effort: int) -> tuple[np.ndarray, np.ndarray]:
        """Points on the curve, with their owners. One coordinate is guessed, and the other solved for."""
        owner, rank = np.indices((sizes.shape[1], effort * (1 if self._straight else 3))).reshape(2, -1)
        parameters = self._point(sizes, knowns)[2][1:]
        start = guesses(sizes, parameters, self._fields.system.positive, owner, rank)
        if not self._straight:
            start = start * np.float_power(start / sizes[:, owner], 2.0 * (rank % 3 == 1))  # reach further
        moved = np.array([start, start])
        for i, equation in enumerate(self._onto):
            given = np.vstack([start[1 - i], knowns[:, owner]])
            moved[i, i] = equation.follow(start[i : i + 1], given, sizes[i : i + 1, owner])[0]
        points = np.hstack(list(moved))
        owner = np.tile(owner, 2)
        kept = np.isfinite(points).all(axis=0)
        return points[:, kept], owner[kept]

    def _branches(self, s: np.ndarray, knowns: np.ndarray, effort: int) -> tuple[np.ndarray, np.ndarray]:
        """Where the curve meets the line at each ``s``: the index of that line, and the place on it."""
        line, rank = np.indices((len(s), 2 * effort)).reshape(2, -1)
        sizes = 1 + np.abs(s[None])
        start = guesses(sizes, np.empty((0, len(s))), [False], line, rank)
        line, r, _ = self._branch.search(start, line, np.vstack([s, knowns]), sizes)
        return line, r[0]

    def _crossed(self, states: np.ndarray, sides: np.ndarray, knowns: np.ndarray) -> tuple[np.ndarray, ...]:
        """Whether the model switches at each point under these sides; which switch does; its upper value."""
        fields = self._fields
        own = self._index
        upper = sides.copy()
        upper[own] = 1.0
        widths = fields.hysteresis(knowns)
        margins = (2 * sides - 1) * fields.levels(states, sides, knowns) + widths
        holds = (margins > 0) | ((margins == 0) & (sides == 0))
        values = fields.switches(states, upper, knowns)
        changes = np.vstack([values != fields.switches(states, sides, knowns), np.ones(len(upper[0]), bool)])
        switch = changes.argmax(axis=0)
        real = holds[[j for j in fields.switching if j != own]].all(axis=0) & (switch < len(values))
        real &= (widths[own] == 0) & (states[list(fields.system.positive)] >= 0).all(axis=0)
        return real, switch, np.vstack([values, upper[0]])[switch, np.arange(len(switch))]

    def _tangencies(self, found: list[tuple[np.ndarray, np.ndarray]], knowns: np.ndarray) -> Tangencies:
        side = np.concatenate([np.full(len(owner), side) for side, (owner, _) in enumerate(found)])
        owner, states = (np.concatenate(arrays, axis=-1) for arrays in zip(*found, strict=True))
        point = self._point(states, knowns[:, owner])
        real, switch, upper = self._crossed(*point)
        below, above = self._bends(*point)
        visible = np.where(side == 1, above > 0, below < 0)  # the orbit that touches stays on its own side
        return Tangencies(states[:, real], switch[real], (upper == side)[real], visible[real])

    def trace(self, arcs: Arcs) -> np.ndarray:
        """Points along each arc, of shape (2, nodes, arcs). An endless arc is followed far out."""
        nodes = 2 if self._straight else _NODES
        s, r = arcs.middle
        turn = np.sin(np.linspace(0, np.pi / 2, nodes + 1))[1:, None]  # even steps along a fold
        reach = np.expm1(np.linspace(0, np.log(_FAR), nodes + 1))[1:, None] * (1 + np.abs(s))
        halves = []
        for (end, corner), direction in ((arcs.low, -1), (arcs.high, 1)):
            across = np.where(np.isfinite(end), s + (end - s) * turn, s + direction * reach)
            places = []
            last = r[None]
            for place in across:
                if not self._straight:
                    found = self._branch.follow(last, np.vstack([place, arcs.knowns]), 1 + np.abs(last))
                    # At a fold the root is double, and rounding may take it away.
                    last = np.where(np.isnan(found), np.where(np.isfinite(end), corner, last), found)
                places.append([place, last[0]])
            halves.append(places)
        path = np.array([*halves[0][::-1], arcs.middle, *halves[1]])
        return _placed(path.swapaxes(0, 1), arcs.knowns)

    def lengths(self, arcs: Arcs) -> np.ndarray:
        width = arcs.high[0] - arcs.low[0]
        if self._straight:
            return width
        bounded = np.isfinite(width)
        path = self.trace(arcs[bounded])
        fine, coarse = (sum(np.hypot(*np.diff(path[:, ::every], axis=1))) for every in (1, 2))
        width[bounded] = fine + (fine - coarse) / 3  # a polygon falls short by the square of its step
        return width


def _placed(place: np.ndarray, frame: np.ndarray) -> np.ndarray:
    return np.array([frame[0] * place[0] + frame[2] * place[1], frame[1] * place[0] + frame[3] * place[1]])


def _place_of(points: np.ndarray, frame: np.ndarray) -> np.ndarray:
    a, b, c, d = frame
    return np.array([d * points[0] - c * points[1], a * points[1] - b * points[0]]) / (a * d - b * c)


def _strips(owner: np.ndarray, cuts: np.ndarray, owners: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The owner and the two edges of each interval that the cuts leave."""
    owner = np.r_[np.arange(owners), owner]
    low = np.hstack([np.full((2, owners), -np.inf), cuts])
    order = np.lexsort((low[0], owner))
    owner = owner[order]
    low = low[:, order]
    high = np.roll(low, -1, axis=1)
    high[high == -np.inf] = np.inf
    wide = high[0] > low[0]
    return owner[wide], low[:, wide], high[:, wide]


def _inside(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    cases = [np.isfinite(high - low), np.isfinite(low), np.isfinite(high)]
    return np.select(
        cases, [(low + high) / 2, low + 0.1 * (1 + np.abs(low)), high - 0.1 * (1 + np.abs(high))], 0.1
    )


@lru_cache(maxsize=16)
def curves_of(fields: Fields) -> dict[int, Curve]:
    """The curves on which the field may jump, by the index of their surface."""
    model = fields.model
    fields.require_autonomous()
    if model.has_delays:
        raise InputError(
            f"{model.name} has delays, so where it slides depends on its past and is no fixed segment; "
            "its segments exist only where every lag is 0"
        )
    if len(model.states) != 2:
        raise InputError(f"segments need a model with two states, and {model.name} has {len(model.states)}")
    if not fields.has_finite_curves:
        raise InputError(f"{model.name} jumps at every step of a floor or a table: too many curves to cut")
    if len(fields.switching) > MAX_CURVES:
        raise InputError(f"{model.name} has too many switching curves to cut: the limit is {MAX_CURVES}")
    return {index: Curve(fields, index) for index in fields.slidable}
