"""A model's compiled mathematics, called with arrays."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from filippov.analysis.bifurcations.continuation import Findings, Lost, Point
from filippov.analysis.bifurcations.corrector.records import Failure, Room
from filippov.analysis.bifurcations.jobs import JobPool
from filippov.analysis.bifurcations.reduction import Reduced
from filippov.analysis.orbits.equilibria.rest_equations import RestEquations, evaluate_rest
from filippov.analysis.orbits.legs import BY_STATE, GUARD, SIDES
from filippov.analysis.orbits.multiple_shooting import SHOOTING
from filippov.analysis.orbits.tracing import TRACING
from filippov.engine.compiler.program import compile_program
from filippov.engine.driver.driver import Driver
from filippov.engine.lanes import Memory
from filippov.engine.model import Model
from filippov.engine.reasons import Reason
from filippov.engine.records.codes import SurfaceFlag
from filippov.engine.settings import Solver

_RTOL = 1e-11  # points are wanted to 1e-6, and slopes come from differences
_MOST_STEPS = 50_000  # of one lap
_WORK_OF_A_TRACED_STEP = 0.01
_LONG_CALL = 3.0  # of work, which pays for letting another thread in
_SHARE_OF_A_WALK = 0.4  # of the work that is left
_LEAST_OF_A_WALK = 1_500
_STIFF_LAP = 2000.0  # e-folds of the fastest decay, beyond which implicit steps cost less
_STIFF_STEP = 0.1  # if there are so many in a step, too
_FEWEST_STEPS = 32  # of a trace, so that it has points to choose nodes from
_FAILURES = {
    Failure.not_finite: "the equations are not finite",
    Failure.singular: "the equations are singular",
    Failure.diverges: "Newton's method does not converge",
    Failure.leaves_zero: "a state does not stay at 0",
    Failure.leg_vanished: "a leg has vanished",
    Failure.no_test: "the test function is not defined",
}

MethodName = Literal["auto", "stiff"]


@dataclass(frozen=True)
class TrueOrbit:
    legs: np.ndarray
    times: np.ndarray
    states: np.ndarray
    autonomous: bool
    forcing_period: float
    t_onset: float


class _OutOfSteps(Lost):
    pass


class _Workspace:
    """One thread's memory for one method. Under "auto" the steps stay explicit, in a scan's own code."""

    def __init__(self, model: Model, method: MethodName) -> None:
        program, self.facts = compile_program(
            model, Solver(method=method, rtol=_RTOL, max_steps=_MOST_STEPS), True
        )
        self.tracer = Driver(TRACING, program)
        self.shooter = Driver(SHOOTING, program)
        self.shooter.scheduler.ignores_guards = True
        self.shooter.shared.program = program
        self.shooter.run(np.empty((0, 0)))  # which sets it up for compiled callers
        self.rest = Memory(RestEquations)
        self.rest.program = program
        self.room = Memory(Room)
        self.room.program = program
        self.room.scheduler = self.shooter.scheduler
        self.room.shooting = self.shooter.shared
        self.room.rest = self.rest

    def lost(self, failure: int) -> Lost:
        if failure != Failure.orbit_failed:
            return Lost(_FAILURES[Failure(failure)])
        reason = Reason(self.shooter.shared.reason)
        kind = _OutOfSteps if reason in (Reason.step_budget, Reason.stiff) else Lost
        return kind(f"an orbit failed ({reason.name})")


class Dynamics:
    """Each job uses its own `fork`."""

    def __init__(self, reduced: Reduced, jobs: JobPool) -> None:
        self.reduced = reduced
        self.model = reduced.model
        self.check = jobs.check
        self._long_call = jobs.long_call
        self._last_work = 0.0  # of one call, which foretells that of the next
        self._method: MethodName = "auto"
        self._workspaces = threading.local()
        self.facts = self._workspace.facts
        self.n = self.facts.states
        self.m = self.facts.surfaces
        self.observed = self.n + self.facts.outputs
        self.positive = np.array(self.facts.positive, bool)
        self.scale = np.ones(self.n)  # the usual size of each state
        self.forced = False
        self.t_start = 0.0  # past every switch that turns only once
        self.work = 0.0  # so far, in the cost of one small call. Unlike a time, it is the same on every run.
        self._angles = np.flatnonzero(reduced.turns < np.inf)

    def fork(self) -> Dynamics:
        """With its own count of the work, and its own choice of method from here on."""
        other = copy.copy(self)
        other.work = 0.0
        return other

    @property
    def _workspace(self) -> _Workspace:
        own = vars(self._workspaces)
        if self._method not in own:
            own[self._method] = _Workspace(self.model, self._method)
        return own[self._method]

    def allowance(self, last_work: float) -> Callable[[], bool]:
        """Says when a walk from here has had its share. So an endless one leaves work for others."""
        end = self.work + max(_SHARE_OF_A_WALK * (last_work - self.work), _LEAST_OF_A_WALK)
        return lambda: self.work > end

    def offsets(self, states: np.ndarray, other: np.ndarray) -> np.ndarray:
        """In the scales. Whole turns of an angle do not count."""
        gaps = states - other
        turns = self.reduced.turns
        return np.where(turns < np.inf, gaps - turns * np.round(gaps / turns), gaps) / self.scale

    def distance(self, states: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.abs(self.offsets(states, other)).max(axis=-1)

    def signatures(self, ranges: np.ndarray, periods: Any) -> np.ndarray:
        """What tells solutions apart, whatever their phases and legs. The period's logarithm is last."""
        parts = np.arcsinh(ranges[..., : self.n] / self.scale)
        if self._angles.size:
            angles = 2 * np.pi * ranges[..., self._angles] / self.reduced.turns[self._angles]
            parts[..., self._angles] = np.cos(angles)
            parts = np.concatenate([parts, np.sin(angles)], axis=-1)
        whole = np.empty((*parts.shape[:-2], 3 * parts.shape[-1] + 1))
        whole[..., :-1] = parts.reshape(*parts.shape[:-2], 3 * parts.shape[-1])
        whole[..., -1] = np.log(np.where(periods > 0, periods, 1.0))
        return whole

    def signature(self, found: Findings) -> np.ndarray:
        if found.signature is None:
            found.signature = self.signatures(found.ranges, found.period)
        return found.signature

    def has(self, surface: int, flags: SurfaceFlag) -> bool:
        return bool(self.facts.flags[surface] & flags)

    def is_physical(self, surface: int) -> bool:
        """Whether meeting it can be a bifurcation: it is no date, and no mark that only the engine needs."""
        own = self.reduced.original.system.surfaces
        return surface < len(own) and not (
            self.has(surface, SurfaceFlag.timed) or own[surface].has_many_sheets
        )

    def can_slide(self, surface: int, parameters: np.ndarray) -> bool:
        leg = np.zeros(SIDES + 3 * self.m)
        self.slots(leg)[:] = -1
        hysteresis = self.rest(leg, parameters[None], self.scale[None])[0, self.n + self.m + surface, 0]
        return hysteresis == 0 and not self.has(surface, SurfaceFlag.continuous | SurfaceFlag.jumps)

    def sides(self, legs: np.ndarray) -> np.ndarray:
        return legs[..., SIDES : SIDES + self.m]

    def slots(self, legs: np.ndarray) -> np.ndarray:
        return legs[..., SIDES + self.m : SIDES + 2 * self.m]

    def jumps(self, legs: np.ndarray) -> np.ndarray:
        return legs[..., SIDES + 2 * self.m :]

    def same_mode(self, leg: np.ndarray, other: np.ndarray) -> bool:
        return bool((leg == other)[SIDES : SIDES + 2 * self.m].all())

    def plain(self, legs: np.ndarray) -> np.ndarray:
        """Legs in the same modes that end in no event."""
        plain = legs.copy()
        plain[..., :SIDES] = 0
        plain[..., GUARD] = -1
        self.jumps(plain)[:] = 0
        return plain

    def call(self, routine: Callable[..., Any], *arguments: Any) -> None:
        """One of the corrector's routines. It starts again whenever it has had to ask for memory."""
        self.check()
        workspace = self._workspace
        room = workspace.room
        run = partial(self._long_call, routine) if self._last_work > _LONG_CALL else routine
        while (failure := run(room, *arguments)) in (Failure.needs_room, Failure.needs_part):
            if failure == Failure.needs_room:
                room.capacity = 2 * room.needed
                room.spare = np.empty(room.capacity)
            else:
                workspace.shooter.serve()
        self._last_work = float(room.work)
        self.work += 1 + self._last_work
        if failure:
            raise workspace.lost(failure)

    def by_either_method(self, attempt: Callable[[], Point]) -> Point:
        """For a true cycle, whose steps run out only if it is stiff. Those of a wild guess may anyway."""
        try:
            return attempt()
        except _OutOfSteps:
            if self._method == "stiff":
                raise
            self._method = "stiff"
            return attempt()

    def note_decay(self, folds: float) -> None:
        """Of the lap that has just been run."""
        if folds > _STIFF_LAP and folds > _STIFF_STEP * self._workspace.room.lap_steps:
            self._method = "stiff"

    def maps(self, legs: np.ndarray, parameters: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """For each cycle and leg, as ``finish_leg`` writes them."""
        self.check()
        workspace = self._workspace
        batch = workspace.shooter.shared
        batch.maps = maps = np.empty((len(nodes), len(legs), self.n + 1, self.n + BY_STATE))
        batch.whole_laps = False
        batch.rtol = _RTOL
        batch.forced = self.forced
        batch.scale = self.scale
        batch.leg_count = len(legs)
        batch.reason = Reason.none
        batch.legs, batch.parameters, batch.nodes = map(np.ascontiguousarray, (legs, parameters, nodes))
        workspace.shooter.run(np.empty((len(nodes) * len(legs), 0)))
        self.work += 1
        if batch.reason:
            raise workspace.lost(Failure.orbit_failed)
        return maps

    def rest(self, leg: np.ndarray, parameters: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For each point, the rows that ``evaluate_rest`` describes."""
        self.check()
        self.work += 1
        out = np.empty((len(points), self.n + 2 * self.m + self.observed, 1 + points.shape[1]))
        leg, parameters, points = map(np.ascontiguousarray, (leg, parameters, points))
        batch = self._workspace.rest
        evaluate_rest(batch, len(points), self.t_start, leg, self.scale, parameters, points, out)  # type: ignore[arg-type]
        return out

    def trace(
        self,
        inputs: np.ndarray,
        t: float,
        span: float,
        mode: np.ndarray | None = None,
        room: int = _MOST_STEPS,
    ) -> TrueOrbit:
        """The true orbit, from parameters, states and sides. It finds its own mode unless one is given."""
        legs = np.empty((room, SIDES + 3 * self.m))
        points = np.empty((room, 1 + self.n))
        tracer = self._workspace.tracer
        tracer.set_inputs(inputs.copy(), {})
        job = tracer.shared
        job.t_start = t
        job.t_end = t + span
        job.has_mode = mode is not None
        job.longest_step = span / _FEWEST_STEPS if span > 0 else math.inf
        job.room = room
        job.legs = legs
        job.points = points
        if mode is not None:
            legs[0] = mode
        self.check()
        tracer.run(np.empty((1, 0)))
        count = int(job.count)
        self.work += 1 + _WORK_OF_A_TRACED_STEP * count
        if job.reason == Reason.stiff and self._method != "stiff":  # a true orbit is, and not a wild guess
            self._method = "stiff"
            return self.trace(inputs, t, span, mode, room)
        timing = bool(job.autonomous), float(job.forcing_period), float(job.t_onset)
        return TrueOrbit(legs[:count], points[:count, 0], points[:count, 1:], *timing)
