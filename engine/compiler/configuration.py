"""What compiled code is told of a model, a method and the solver's settings."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from filippov.engine import carriage, recorder  # noqa: F401 (they define routines)
from filippov.engine.compiler.facts import Facts
from filippov.engine.lanes import Memory
from filippov.engine.settings import Solver
from filippov.engine.stepping import guards, stages, stepper, tally, tangent
from filippov.engine.stepping.dop853 import DOP853
from filippov.engine.stepping.rk4 import RK4
from filippov.engine.structures import Program

METHODS = {"dop853": DOP853, "rk4": RK4}
# Past these sizes, writing the stages out gains little and compiles slowly.
_MOST_UNROLLED_STATES = 4
_MOST_UNROLLED_OPERATIONS = 120


def method_traits(method: str) -> dict[str, Any]:
    """The part of ``block.traits`` that is the same for every model."""
    tableau = METHODS[method]
    return vars(tableau) | {
        "stages": len(tableau.c),
        "dense_by_stage": np.ascontiguousarray(tableau.dense[1:].T),
        "fixed_step": not tableau.error.any(),
    }


def model_traits(facts: Facts) -> dict[str, Any]:
    """The rest, but for the generated functions: each a bool, an int, a float or a list of ints."""
    few_states = facts.states <= _MOST_UNROLLED_STATES
    return dataclasses.asdict(facts) | {
        "guards": facts.surfaces + facts.can_slide,
        "may_be_lean": facts.smooth or facts.states == 2,
        "few_states": few_states,
        "small": few_states and facts.field_cost <= _MOST_UNROLLED_OPERATIONS,
    }


def vector_routines(facts: Facts, method: str, with_analysis: bool) -> dict[str, list[Callable[..., Any]]]:
    """The routines that a run needs, in parts that are compiled apart. Each has a field in Program."""
    parts: dict[str, list[Callable[..., Any]]] = {"steps": [stepper.advance, guards.interpolate]}
    if facts.can_slide:
        parts["steps"].append(stages.slide)
    if with_analysis:
        parts["analysis"] = [tangent.carry_frame, tally.tally]
    return parts


def configure(program: Memory, facts: Facts, solver: Solver) -> None:
    """Fill all of a Program but its width and its compiled functions."""
    for name in Program.layout.keys() & vars(facts).keys():
        setattr(program, name, getattr(facts, name))
    program.dgeev = get_cython_function_address("scipy.linalg.cython_lapack", "dgeev")
    program.curved = not facts.planes
    program.fixed_step, program.max_steps = solver.method == "rk4", solver.max_steps
    atol = 1e-12 if solver.atol is None else solver.atol
    program.rtol, program.floor, program.dt = solver.rtol, atol / solver.rtol, solver.dt or math.inf
