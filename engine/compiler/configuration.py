"""What compiled code is told of a model, a method and the solver's settings."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from filippov.engine.compiler.facts import Facts
from filippov.engine.driver import scheduler, start  # noqa: F401 (they define routines)
from filippov.engine.lanes import Memory, cpu
from filippov.engine.lanes.machine import lapack_address
from filippov.engine.numerics.signs import RULE
from filippov.engine.records.codes import MAX_EVEN_STATES, MAX_LEAN_STATES, ForcingKind, SurfaceFlag
from filippov.engine.records.program import Program
from filippov.engine.settings import Solver
from filippov.engine.stepping.field import slide
from filippov.engine.stepping.guards import interpolate
from filippov.engine.stepping.methods.dop853 import DOP853
from filippov.engine.stepping.methods.radau.method import RADAU
from filippov.engine.stepping.methods.rk4 import RK4
from filippov.engine.stepping.statistics import gather_statistics
from filippov.engine.stepping.stepper import advance

METHODS = {"dop853": DOP853.method(), "stiff": RADAU, "rk4": RK4.method()}
# Past these sizes, writing the stages out gains little and compiles slowly.
_MOST_UNROLLED_STATES = 4
_MOST_UNROLLED_OPERATIONS = 120


def first_method(solver: Solver) -> str:
    return "dop853" if solver.method == "auto" else solver.method


def lane_count(facts: Facts, to_one_time: bool) -> int:
    """A flow in the plane has no chaos, so its cells are of about one length too."""
    has_resets = any(flag & SurfaceFlag.jumps for flag in facts.flags)
    is_planar = facts.states <= 2 and facts.forcing == ForcingKind.none and not (has_resets or facts.lags)
    return cpu.width_for(facts.states, to_one_time or is_planar)


def method_traits(method: str) -> dict[str, Any]:
    """The part of ``block.traits`` that is the same for every model."""
    return METHODS[method].traits()


def model_traits(facts: Facts) -> dict[str, Any]:
    """The rest, but for the generated functions: each a bool, an int, a float or a list of ints."""
    few_states = facts.states <= _MOST_UNROLLED_STATES
    traits = dataclasses.asdict(facts)
    # These are for scalar code alone, so that declaring a state compiles nothing.
    for name in ("positive", "sign_rules", "resets"):
        del traits[name]
    return traits | {
        "group_count": len(facts.groups),
        "guards": facts.surfaces + facts.can_slide,
        "any_rounded": any(facts.rounded),
        "has_resets": any(flag & SurfaceFlag.jumps and not flag & SurfaceFlag.wraps for flag in facts.flags),
        "has_events": any(not flag & SurfaceFlag.wraps for flag in facts.flags),
        "has_schedule": any(flag & SurfaceFlag.scheduled for flag in facts.flags),
        "recalls_slopes": facts.levels_read_past and facts.can_slide,
        "few_states": few_states,
        "small": few_states and facts.field_cost <= _MOST_UNROLLED_OPERATIONS,
    }


def vector_routines(facts: Facts, method: str, with_analysis: bool) -> list[Callable[..., Any]]:
    """Those that a run needs, the slowest to compile first. Each has a field in Program."""
    routines: list[Callable[..., Any]] = [advance, interpolate]
    if facts.can_slide or facts.has_walls:
        routines.append(slide)
    if facts.lags:  # whose tangent vectors are states
        from filippov.engine.compiler.past_routines import VECTOR_ROUTINES

        routines += VECTOR_ROUTINES
        return [*routines, gather_statistics] if with_analysis else routines
    return [METHODS[method].carry_tangents, *routines, gather_statistics] if with_analysis else routines


def configure(program: Memory, facts: Facts, solver: Solver) -> None:
    """Fill all of a Program but its width and its compiled functions."""
    for name in Program.layout.keys() & vars(facts).keys() - {"sign_rules"}:
        setattr(program, name, getattr(facts, name))
    program.sign_rules = np.array(facts.sign_rules, float)
    program.sign_rule_count = len(facts.sign_rules) // RULE
    program.group_count = len(facts.groups)
    program.relay_count = len(facts.relays)
    program.reset_count = len(facts.resets)
    program.has_stops = any(flag & SurfaceFlag.stops for flag in facts.flags)
    if facts.lags:
        from filippov.engine.compiler.past_routines import link_past_routines

        link_past_routines(program)
    program.dgeev = lapack_address("dgeev")
    program.curved = not facts.planes
    cannot_slide = SurfaceFlag.continuous | SurfaceFlag.jumps
    program.has_two_folds = any(flag & SurfaceFlag.two_fold for flag in facts.flags)
    program.can_spiral = program.has_two_folds or sum(not flag & cannot_slide for flag in facts.flags) > 1
    method = METHODS[first_method(solver)]
    program.fixed_step = method.fixed_step
    program.is_implicit = method.is_implicit
    program.changes_method = solver.method == "auto" and not facts.lags
    is_small = facts.own_states <= MAX_LEAN_STATES and not facts.has_tables
    if facts.lags:
        is_small &= facts.states <= MAX_EVEN_STATES and not facts.surfaces
    program.has_lean_kernel = is_small and first_method(solver) == "dop853"
    program.has_smooth_laps = all(flag & (SurfaceFlag.scheduled | SurfaceFlag.wraps) for flag in facts.flags)
    program.max_steps = solver.max_steps
    program.has_atol = solver.atol is not None
    atol = solver.atol or 0.0
    program.rtol, program.floor, program.dt = solver.rtol, atol / solver.rtol, solver.dt or math.inf
