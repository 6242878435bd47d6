"""An equilibrium or pseudo-equilibrium in one mode. The unknowns are the states and Filippov's weights."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from filippov.analysis.bifurcations.compiled import CompiledProblem
from filippov.analysis.bifurcations.continuation import Dwindling, Findings, Lost, Point, axis_direction
from filippov.analysis.bifurcations.dynamics import Dynamics
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.tolerances import NOISY, VIOLATED
from filippov.analysis.orbits.equilibria.arrays import find_roots
from filippov.engine.lanes import Memory
from filippov.engine.records.codes import SurfaceFlag

_ON_SURFACE = 1e-7  # of a level, in the states' scales
_PARALLEL = 1e-9
_SAME = 1e-5  # in the units: a solution this near to where it was sought is that one
_ABSENT = 1e-12  # share of its scale below which a positive state is 0
_MOST_MODES = 81


@dataclass(frozen=True, eq=False)
class Rest(CompiledProblem):
    """Its limits are each surface's guard or else weight; then each 1 - weight; then the attraction."""

    dynamics: Dynamics
    frame: Frame
    leg: np.ndarray
    absent: np.ndarray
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

    def _formulate(self, form: Memory) -> int:
        form.unknowns = self.dynamics.n + len(self.leads) + self.frame.size
        form.legs = np.ascontiguousarray(self.leg)
        form.leg_count = 1
        form.weights = len(self.leads)
        form.leads = self.leads.astype(np.int64)
        form.repels = self.repels
        form.spectrum_count = self.dynamics.n - len(self.leads)
        form.limit_count = 2 * self.dynamics.m + 1
        return 0

    def rows(self, u: np.ndarray, moves: np.ndarray | None = None) -> np.ndarray:
        """As ``Dynamics.rest``: at the point, or after each of these moves of its states and weights."""
        size = self.frame.size
        points = u[:-size] + (np.zeros((1, 1)) if moves is None else moves)
        points[:, : self.dynamics.n][:, self.absent] = 0.0
        parameters = self.frame.vectors(u[None, -size:]).repeat(len(points), axis=0)
        return self.dynamics.rest(self.leg, parameters, points)

    def jacobians(self, u: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Of the field and the sliding surfaces' levels, in the states and weights."""
        n = self.dynamics.n
        return self.rows(u, moves)[:, [*range(n), *(n + self.leads)], 1:]

    def coupling(self, rows: np.ndarray) -> np.ndarray:
        """How the weights change the speeds across their surfaces."""
        n = self.dynamics.n
        return rows[n + self.leads, 1 : 1 + n] @ rows[:n, 1 + n :]

    def nearest(self, state: np.ndarray, z: np.ndarray) -> Findings:
        """The equilibrium beside a state. It need not be isolated, as it is not with a timer at rest."""

        def linearised(column: np.ndarray) -> np.ndarray:
            residual, jacobian = self.linearise(np.append(column, z))
            return np.column_stack([jacobian[:, : -len(z)], residual])[..., None]

        start = np.append(state, np.full(len(self.leads), 0.5))[:, None]
        units = self.units(np.append(start, z))[: -len(z), None]
        root = find_roots(linearised, start, units)[0]
        again, unmet = find_roots(linearised, root, units, most_steps=1)
        if not np.append(np.abs(again - root) / units, unmet).max() < NOISY:
            raise Lost("there is no equilibrium")
        u = np.append(root, z)
        return self.point_at(u, axis_direction(u, -1)).found

    def dwindling(self, point: Point) -> Dwindling:
        return self._dwindling_states(point)


def is_admissible(point: Point) -> bool:
    problem = point.problem
    assert isinstance(problem, Rest)
    state = problem.state(point.u)[problem.dynamics.positive & ~problem.absent]
    return bool(point.found.least_limit > VIOLATED and (state > 0).all())


def modes_at(dynamics: Dynamics, frame: Frame, z: np.ndarray, x: np.ndarray) -> Iterator[np.ndarray]:
    """The modes that a state may have: the engine's own, and others where it is on a surface or in a band."""
    inputs = np.concatenate([frame.vectors(z[None])[0], x, np.full(dynamics.m, np.nan)])
    own = dynamics.trace(inputs, dynamics.t_start, 0.0, room=1).legs[0]
    free = own.copy()
    dynamics.slots(free)[:] = -1
    probe = Rest(dynamics, frame, free, np.zeros(dynamics.n, bool))
    rows = probe.rows(np.concatenate([x, z]))[0]
    surfaces, bands = rows[dynamics.n : dynamics.n + 2 * dynamics.m].reshape(2, dynamics.m, 1 + dynamics.n)
    normals = surfaces[:, 1:] * dynamics.scale
    units = np.abs(normals).sum(axis=1) + np.abs(surfaces[:, 0]) + np.finfo(float).tiny
    level = surfaces[:, 0] / units
    band = bands[:, 0] / units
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
    return problem.correct(u, axis_direction(u, -1))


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
