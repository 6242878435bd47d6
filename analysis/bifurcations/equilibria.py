"""An equilibrium or pseudo-equilibrium in one mode. The unknowns are the states and Filippov's weights."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from filippov.analysis.bifurcations.continuation import (
    NOISY,
    Findings,
    Lost,
    Point,
    Problem,
    Quantity,
    axis_direction,
    correct,
)
from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.walk import VIOLATED
from filippov.analysis.orbits.equilibria.arrays import find_roots
from filippov.engine.records.codes import SurfaceFlag

_OF_EIGENVALUE, _OF_JACOBIAN = 1e-10, 1e-15  # shares of these within which a real part is rounding
_ON_SURFACE = 1e-7  # of a level, in the states' scales
_PARALLEL = 1e-9
_SAME = 1e-5  # in the units: a solution this near to where it was sought is that one
_ABSENT = 1e-12  # share of its scale below which a positive state is 0
_MOST_MODES = 81
_FAR = 0.5  # share of a large state that is its unit, so that the way to infinity takes few steps


@dataclass(frozen=True, eq=False)
class Rest(Problem):
    """Its limits are each surface's guard or else weight; then each 1 - weight; then the attraction."""

    dynamics: Dynamics
    frame: Frame
    leg: np.ndarray
    absent: np.ndarray  # the positive states that are held at 0
    repels: bool = False  # its sliding surfaces do
    is_cycle = False

    @cached_property
    def leads(self) -> np.ndarray:
        """The surface that stands for each weight."""
        slots = self.dynamics.slots(self.leg)
        return np.array([np.argmax(slots == slot) for slot in range(int(slots.max(initial=-1)) + 1)], int)

    @property
    def kind(self) -> str:
        return "pseudo_equilibrium" if self.leads.size else "equilibrium"

    def state(self, u: np.ndarray) -> np.ndarray:
        return np.where(self.absent, 0.0, u[: self.dynamics.n])

    def units(self, u: np.ndarray) -> np.ndarray:
        units = np.ones(len(u))
        units[: self.dynamics.n] = np.maximum(self.dynamics.scale, _FAR * np.abs(self.state(u)))
        return units

    def rows(self, u: np.ndarray, parameters: np.ndarray | None = None) -> np.ndarray:
        """As ``Dynamics.rest``, at the point's own parameters or for each row of others."""
        size = self.frame.size
        parameters = self.frame.vectors(u[None, -size:]) if parameters is None else parameters
        points = np.empty((len(parameters), len(u) - size))
        points[:] = u[:-size]
        points[:, : self.dynamics.n] = self.state(u)
        return self.dynamics.rest(self.leg, parameters, points)

    def linearise(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n = self.dynamics.n
        (parameters, weights) = self.frame.neighbours(u[-self.frame.size :])
        rows = self.rows(u, parameters)[:, np.concatenate([np.arange(n), n + self.leads])]
        residual = rows[0, :, 0]
        jacobian = np.hstack([rows[0, :, 1:], (weights @ (rows[:, :, 0] - residual)).T])
        if (absent := np.flatnonzero(self.absent)).size:
            if residual[absent].any():
                raise Lost("a state does not stay at 0")
            jacobian[absent] = 0.0
            jacobian[:, absent] = 0.0
            residual[absent] = u[absent]
            jacobian[absent, absent] = 1.0
        return residual, jacobian

    def coupling(self, rows: np.ndarray) -> np.ndarray:
        """How the weights change the speeds across their surfaces."""
        n = self.dynamics.n
        return rows[n + self.leads, 1 : 1 + n] @ rows[:n, 1 + n :]

    def levels(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of every surface, with its hysteresis, in the states' scales."""
        n = self.dynamics.n
        m = self.dynamics.m
        level = rows[n : n + m, 0]
        normal = rows[n : n + m, 1 : 1 + n]
        unit = np.abs(normal) @ self.dynamics.scale + np.abs(level) + np.finfo(float).tiny
        return level / unit, rows[n + m : n + 2 * m, 0] / unit

    def _examine(self, u: np.ndarray) -> Findings:
        dynamics = self.dynamics
        rows = self.rows(u)[0]
        leads = self.leads
        n = dynamics.n
        m = dynamics.m
        k = len(leads)
        state = self.state(u)
        level, band = self.levels(rows)
        limits = np.full(2 * m + 1, np.inf)
        free = dynamics.slots(self.leg) < 0
        limits[:m][free] = ((2 * dynamics.sides(self.leg) - 1) * level + band)[free]
        limits[leads], limits[m + leads] = u[n : n + k], 1 - u[n : n + k]
        jacobian = rows[n + 2 * m : 2 * n + 2 * m, 1 : 1 + n]
        if not np.isfinite(jacobian).all():
            raise Lost("the Jacobian is not finite")
        spectrum = np.sort(np.linalg.eigvals(jacobian).astype(complex))[::-1][: n - k]
        if k:
            size = np.abs(rows[n + leads, 1 : 1 + n]) @ dynamics.scale
            speed = np.abs(rows[:n, 1 + n :] / dynamics.scale[:, None]).max(axis=0)
            limits[-1] = (-1 if self.repels else 1) * np.linalg.det(
                -self.coupling(rows) / np.outer(size, speed)
            )
        noise = _OF_EIGENVALUE * np.abs(spectrum) + _OF_JACOBIAN * np.abs(spectrum).max(initial=0.0)
        values = np.concatenate([state, rows[2 * n + 2 * m :, 0]])
        return Findings(spectrum, noise, limits, values, values, values, rate=np.abs(jacobian).max())

    def examine(self, points: Sequence[np.ndarray]) -> list[Findings]:
        return [self._examine(u) for u in points]

    def nearest(self, state: np.ndarray, z: np.ndarray) -> Findings:
        """The equilibrium beside a state. It need not be isolated, as it is not with a timer at rest."""

        def linearised(column: np.ndarray) -> np.ndarray:
            residual, jacobian = self.linearise(np.append(column, z))
            return np.column_stack([jacobian[:, : -len(z)], residual])[..., None]

        start = np.append(state, np.full(len(self.leads), 0.5))[:, None]
        units = self.units(start[:, 0])[:, None]
        root = find_roots(linearised, start, units)[0]
        again, unmet = find_roots(linearised, root, units, most_steps=1)
        if not np.append(np.abs(again - root) / units, unmet).max() < NOISY:
            raise Lost("there is no equilibrium")
        return self._examine(np.append(root, z))

    def dwindling(self, u: np.ndarray) -> dict[Quantity, float]:
        shares = self.state(u) / self.dynamics.scale
        present = np.flatnonzero(self.dynamics.positive & ~self.absent)
        return {("state", int(i)): shares[i] for i in present} | {
            ("bound", 0): 1 / (1 + np.abs(shares).max())
        }


def is_admissible(point: Point) -> bool:
    problem = point.problem
    assert isinstance(problem, Rest)
    state = problem.state(point.u)[problem.dynamics.positive & ~problem.absent]
    return bool(point.found.limits.min() > VIOLATED and (state > 0).all())


def modes_at(dynamics: Dynamics, frame: Frame, z: np.ndarray, x: np.ndarray) -> Iterator[np.ndarray]:
    """The modes that a state may have: the engine's own, and others where it is on a surface or in a band."""
    inputs = np.concatenate([frame.vectors(z[None])[0], x, np.full(dynamics.m, np.nan)])
    own = dynamics.trace(inputs, dynamics.t_start, 0.0, room=1).legs[0]
    free = own.copy()
    dynamics.slots(free)[:] = -1
    probe = Rest(dynamics, frame, free, np.zeros(dynamics.n, bool))
    rows = probe.rows(np.concatenate([x, z]))[0]
    level, band = probe.levels(rows)
    normals = rows[dynamics.n : dynamics.n + dynamics.m, 1:] * dynamics.scale
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    groups: dict[int, list[tuple[int, bool]]] = {}  # surfaces that coincide, and whether each is opposed
    for j in np.flatnonzero(
        (np.abs(level) <= band + _ON_SURFACE) & np.isfinite(normals).all(axis=1)
    ).tolist():
        twins = [
            i for i in groups if band[i] == band[j] == 0 and abs(normals[i] @ normals[j]) > 1 - _PARALLEL
        ]
        lead = twins[0] if twins else j
        groups.setdefault(lead, []).append((j, bool(normals[lead] @ normals[j] < 0)))
    never_slides = SurfaceFlag.continuous | SurfaceFlag.jumps
    choices = [(0, 1) if band[j] > 0 or dynamics.has(j, never_slides) else (0, 1, 2) for j in groups]
    for choice in itertools.islice(itertools.product(*choices), _MOST_MODES):
        leg = free.copy()
        slot = 0
        for members, side in zip(groups.values(), choice, strict=True):
            for j, is_opposed in members:
                dynamics.sides(leg)[j] = (side == 1) ^ is_opposed
                dynamics.slots(leg)[j] = slot if side == 2 else -1
            slot += side == 2
        yield leg


def _at_its_parameters(problem: Rest, u: np.ndarray) -> Point:
    """In a plane, the point is one of the line along the first axis."""
    if problem.frame.size == 2:
        problem = replace(problem, frame=problem.frame.line(0, u[-1]))
        u = u[:-1]
    return correct(problem, u, axis_direction(u, -1))


def rests_at(dynamics: Dynamics, frame: Frame, z: np.ndarray, x: np.ndarray) -> list[Point]:
    """The equilibria at this very state, one for each mode that rests there. They head up the first axis."""
    found = []
    absent = dynamics.positive & (np.abs(x) <= _ABSENT * dynamics.scale)
    for leg in modes_at(dynamics, frame, z, np.where(absent, 0.0, x)):
        for held in (absent, np.zeros_like(absent)) if absent.any() else (absent,):
            with suppress(Lost, np.linalg.LinAlgError):
                problem = Rest(dynamics, frame, leg, held)
                n = dynamics.n
                u = np.concatenate([x, np.full(len(problem.leads), 0.5), z])
                if problem.leads.size:
                    rows = problem.rows(u)[0]
                    coupling = problem.coupling(rows)
                    normals = rows[n + problem.leads, 1 : 1 + n]
                    gaps = rows[:n, 1 + n :] / dynamics.scale[:, None]
                    field = rows[:n, 0] / dynamics.scale
                    if not (
                        np.isfinite(normals).all() and np.isfinite(gaps).all() and np.isfinite(field).all()
                    ):
                        break
                    u[n : -len(z)] -= np.linalg.lstsq(gaps, field, rcond=None)[0]
                    problem = Rest(dynamics, frame, leg, held, bool(np.linalg.det(-coupling) < 0))
                point = _at_its_parameters(problem, u)
                if np.abs((point.u[:n] - x) / point.units[:n]).max() < _SAME:
                    found.append(point)
                break
    return found
