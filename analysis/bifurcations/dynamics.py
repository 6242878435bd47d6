"""A model's compiled mathematics, called with arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from filippov.analysis.bifurcations.continuation import Lost
from filippov.analysis.bifurcations.reduction import Reduced
from filippov.analysis.orbits import clearances
from filippov.analysis.orbits.equilibria.rest_equations import RestEquations, evaluate_rest
from filippov.analysis.orbits.legs import BY_STATE, GUARD, SIDES
from filippov.analysis.orbits.multiple_shooting import MULTIPLIERS, SHOOTING
from filippov.analysis.orbits.tracing import TRACING
from filippov.engine.compiler.program import compile_program
from filippov.engine.driver.driver import Driver
from filippov.engine.lanes import Memory
from filippov.engine.reasons import Reason
from filippov.engine.records.codes import SurfaceFlag
from filippov.engine.settings import Solver

_RTOL = 1e-11  # points are wanted to 1e-6, and slopes come from differences
_MOST_STEPS = 50_000  # of one lap
_LEGS_A_CALL, _STEPS_A_CALL = 4, 600  # that cost about as much as the call itself
_SHARE_OF_A_WALK, _LEAST_OF_A_WALK = 0.4, 6_000  # of the work that is left
_STIFF_LAP, _STIFF_STEP = 2000.0, 0.5  # e-folds of the fastest decay, beyond which implicit steps cost less
_FEWEST_STEPS = 32  # of a trace, so that it has points to choose nodes from


@dataclass(frozen=True)
class TrueOrbit:
    legs: np.ndarray
    times: np.ndarray
    states: np.ndarray
    autonomous: bool
    forcing_period: float
    t_onset: float


class Dynamics:
    """``check`` is called before each piece of work, and may raise to stop it."""

    def __init__(self, reduced: Reduced, check: Callable[[], None] | None = None) -> None:
        self.reduced, self.model, self.check = reduced, reduced.model, check or (lambda: None)
        self._rest = Memory(RestEquations)
        self._use("auto")
        self.n, self.m = self.facts.states, self.facts.surfaces
        self.positive = np.array(self.facts.positive, bool)
        self.scale = np.ones(self.n)  # the usual size of each state
        self.forced = False
        self.t_start = 0.0  # past every switch that turns only once
        self.work = 0.0  # so far, in the cost of one small call. Unlike a time, it is the same on every run.

    def _use(self, method: Literal["auto", "stiff"]) -> None:
        """Under "auto" the steps here stay explicit, and share the code that a scan has compiled."""
        solver = Solver(method=method, rtol=_RTOL, max_steps=_MOST_STEPS)
        program, self.facts = compile_program(self.model, solver, True)
        self._shooter = Driver(SHOOTING, program)
        self._shooter.scheduler.ignores_guards = True
        self._shooting = self._shooter.shared
        self._tracer = Driver(TRACING, program)
        self._shooting.program = self._rest.program = program
        self._method = method

    def allowance(self, last_work: float) -> Callable[[], bool]:
        """Says when a walk from here has had its share. So an endless one leaves work for others."""
        end = self.work + max(_SHARE_OF_A_WALK * (last_work - self.work), _LEAST_OF_A_WALK)
        return lambda: self.work > end

    def distance(self, states: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The greatest difference of a state, in its scale. Whole turns of an angle do not count."""
        gaps = states - other
        turns = self.reduced.turns
        gaps = np.where(turns < np.inf, gaps - turns * np.round(gaps / turns), gaps)
        return np.abs(gaps / self.scale).max(axis=-1)

    def signature(self, seen: Any) -> np.ndarray:
        """What tells two solutions apart, whatever their phases and legs, from their ranges and period."""
        ranges = np.array([seen.low, seen.high, seen.mean])[:, : self.n]
        turns = self.reduced.turns
        angles = 2 * np.pi * ranges[:, turns < np.inf] / turns[turns < np.inf]
        parts = np.hstack(
            [np.arcsinh(ranges / self.scale)[:, turns == np.inf], np.cos(angles), np.sin(angles)]
        )
        return np.append(parts, 0.0 if np.isnan(seen.period) else np.log(seen.period))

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

    def plain(self, leg: np.ndarray) -> np.ndarray:
        """A leg in the same mode that ends in no event."""
        plain = leg.copy()
        plain[:SIDES] = 0
        plain[GUARD] = -1
        self.jumps(plain)[:] = 0
        return plain

    def _shoot(self, legs: np.ndarray, parameters: np.ndarray, nodes: np.ndarray) -> None:
        if not np.isfinite(nodes).all():
            raise Lost("the states are not finite")
        batch = self._shooting
        batch.forced = self.forced
        batch.scale = self.scale
        batch.leg_count = len(legs)
        batch.reason = batch.steps = 0
        batch.legs, batch.parameters, batch.nodes = map(np.ascontiguousarray, (legs, parameters, nodes))
        self.check()
        self._shooter.run(np.empty((len(nodes) * (1 if batch.whole_laps else len(legs)), 0)))
        self.work += 1 + len(legs) / _LEGS_A_CALL + int(batch.steps) / _STEPS_A_CALL
        if batch.reason:
            raise Lost(f"an orbit failed ({Reason(batch.reason).name})")

    def maps(self, legs: np.ndarray, parameters: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """For each cycle and leg, as ``finish_leg`` writes them."""
        maps = np.empty((len(nodes), len(legs), self.n + 1, self.n + BY_STATE))
        self._shooting.whole_laps = False
        self._shooting.maps = maps
        self._shoot(legs, parameters, nodes)
        return maps

    def laps(
        self, legs: np.ndarray, parameters: np.ndarray, nodes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each cycle its row, the clearances of each arc and guard, and the rebound of each leg."""
        batch = self._shooting
        arcs = 1 + int(np.count_nonzero(legs[:-1, GUARD] >= 0))
        rows = np.empty((len(nodes), MULTIPLIERS + 5 * self.n + 3 * self.facts.outputs))
        guards = np.empty((len(nodes), arcs, self.m + 1, clearances.COLUMNS))
        batch.whole_laps = True
        batch.arc_count = arcs
        batch.laps = rows
        batch.clearances = guards
        batch.rebounds = rebounds = np.zeros(nodes.shape[:2])
        self._shoot(legs, parameters, nodes)
        logarithms = rows[0, MULTIPLIERS : MULTIPLIERS + self.n]
        decay = -logarithms[np.isfinite(logarithms)].min(initial=0.0)
        if self._method != "stiff" and decay > max(_STIFF_LAP, _STIFF_STEP * int(batch.steps) / len(nodes)):
            self._use("stiff")
        return rows, guards, rebounds

    def rest(self, leg: np.ndarray, parameters: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For each point, the rows that ``RestEquations`` describes."""
        self.check()
        self.work += 1
        out = np.empty((len(points), 2 * self.n + 2 * self.m + self.facts.outputs, 1 + points.shape[1]))
        batch = self._rest
        batch.count, batch.t, batch.scale, batch.out = len(points), self.t_start, self.scale, out
        batch.leg, batch.parameters, batch.points = map(np.ascontiguousarray, (leg, parameters, points))
        evaluate_rest(batch)  # type: ignore[arg-type]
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
        self._tracer.set_inputs(inputs.copy(), {})
        job = self._tracer.shared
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
        self._tracer.run(np.empty((1, 0)))
        if job.reason == Reason.stiff and self._method != "stiff":  # a true orbit is, and not a wild guess
            self._use("stiff")
            return self.trace(inputs, t, span, mode, room)
        count = job.count
        timing = bool(job.autonomous), float(job.forcing_period), float(job.t_onset)
        return TrueOrbit(legs[:count], points[:count, 0], points[:count, 1:], *timing)
