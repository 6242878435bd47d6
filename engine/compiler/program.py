"""Compiles a model and a method into a Program: a table of C functions and settings."""

from __future__ import annotations

import dataclasses
import functools
import json
import math
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from filippov.engine import carriage, recorder  # noqa: F401 (they define routines)
from filippov.engine.compiler.cache import COMPILING, cached, digest, has_entry, source_digest
from filippov.engine.compiler.facts import Facts
from filippov.engine.lanes import Memory, cpu
from filippov.engine.lanes.linking import ROUTINES, Routine, annotated_signature, compile_c_function
from filippov.engine.lanes.structs import specialised
from filippov.engine.model import Model
from filippov.engine.settings import Solver
from filippov.engine.stepping import guards, stages, stepper, tally, tangent
from filippov.engine.stepping.dop853 import DOP853
from filippov.engine.stepping.rk4 import RK4
from filippov.engine.structures import Block, Program

METHODS = {"dop853": DOP853, "rk4": RK4}
_EQUATIONS = (
    "prepare",
    "field",
    "jacobian",
    "levels",
    "switch_values",
    "output_values",
    "normal",
    "jump",
    "bend",
)
# Past these sizes, writing the stages out gains little and compiles slowly.
_MOST_UNROLLED_STATES = 4
_MOST_UNROLLED_OPERATIONS = 120

_equations: dict[str, tuple[ModuleType, Facts, dict[str, Any]]] = {}
_vector_code: dict[str, dict[str, Any]] = {}


def _engine_digest() -> str:
    return source_digest("filippov.engine", without="model")


def _link_each(routines: list[Routine]) -> None:
    for routine in routines:
        routine.link()


def _unlinked(package: str) -> list[Routine]:
    return [routine for routine in ROUTINES if routine.symbol.startswith(package) and not routine.linked]


def _entry_name(package: str) -> str:
    own = "" if package == "filippov.engine" else source_digest(package)
    return f"{package.rpartition('.')[2]}-{digest(_engine_digest(), own)}"


def is_compiled(package: str) -> bool:
    """Or about to be, by another process."""
    return not _unlinked(package) or has_entry(_entry_name(package))


def link(package: str) -> None:
    """Make a package's routines callable. They serve every model."""
    if routines := _unlinked(package):
        cached(_entry_name(package), lambda _: _link_each(routines))


def _model_key(model: Model) -> str:
    return digest(_engine_digest(), source_digest("filippov.engine.model"), model.fingerprint)


def _load_equations(model: Model, key: str, folder: Path) -> tuple[ModuleType, Facts, dict[str, Any]]:
    source, record = folder / "equations.py", folder / "facts.json"
    if not record.exists():
        from filippov.engine.compiler.generate import generate

        text, facts = generate(model)
        source.write_text(text, encoding="ascii")
        record.write_text(json.dumps(dataclasses.asdict(facts)), encoding="ascii")
    module = sys.modules[f"filippov_model_{key}"] = ModuleType(f"filippov_model_{key}")
    module.__file__ = str(source)
    exec(compile(source.read_bytes(), source, "exec"), vars(module))
    functions = {name: getattr(module, name) for name in _EQUATIONS}
    compiled = {
        name: compile_c_function(f, annotated_signature(f), forceinline=True) for name, f in functions.items()
    }
    return module, Facts(**json.loads(record.read_bytes())), compiled


def _traits(module: ModuleType, facts: Facts, method: str) -> SimpleNamespace:
    """All that is constant in a model's vector code."""
    tableau = METHODS[method]
    few_states = facts.states <= _MOST_UNROLLED_STATES
    return SimpleNamespace(
        **{name: getattr(module, name) for name in _EQUATIONS},
        **dataclasses.asdict(facts) | {"positive": np.array(facts.positive)},
        **vars(tableau),
        stages=len(tableau.c),
        dense_by_stage=np.ascontiguousarray(tableau.dense[1:].T),
        fixed_step=not tableau.error.any(),
        guards=facts.surfaces + facts.can_slide,
        may_be_lean=facts.smooth or facts.states == 2,
        few_states=few_states,
        small=few_states and facts.field_cost <= _MOST_UNROLLED_OPERATIONS,
    )


def _compile_each(calls: dict[Any, Any], folder: Path) -> dict[str, Any]:
    return {function.__name__: compile_c_function(function, call) for function, call in calls.items()}


def _vector_routines(key: str, method: str, with_analysis: bool) -> dict[str, Any]:
    module, facts, _ = _equations[key]
    width = cpu.width_for(facts.states)
    block = specialised(Block, width, f"{method}_{key}", _traits(module, facts, method))
    parts: dict[str, dict[Any, Any]] = {
        "steps": {stepper.advance: types.int64(block), guards.interpolate: types.void(block)}
    }
    if facts.can_slide:
        parts["steps"][stages.slide] = types.void(block, types.int64)
    if with_analysis:
        parts["analysis"] = {tangent.carry_frame: types.void(block), tally.tally: types.void(block)}
    routines: dict[str, Any] = {}
    for part, calls in parts.items():
        name = f"{method}-{part}-{key}"
        if name not in _vector_code:
            _vector_code[name] = cached(name, functools.partial(_compile_each, calls))
        routines |= _vector_code[name]
    return routines


def compile_program(model: Model, solver: Solver, with_analysis: bool = False) -> tuple[Memory, Facts]:
    """``with_analysis`` adds tangents and tallies, which plain integration need not wait for."""
    with COMPILING:
        link("filippov.engine")
        key = _model_key(model)
        if key not in _equations:
            _equations[key] = cached(f"equations-{key}", lambda folder: _load_equations(model, key, folder))
        _, facts, scalar = _equations[key]
        vector = _vector_routines(key, solver.method, with_analysis)

    program = Memory(Program)
    for name, function in (scalar | vector).items():
        setattr(program, name, function.address)
    for name in Program.layout.keys() & vars(facts).keys():
        setattr(program, name, getattr(facts, name))
    program.dgeev = get_cython_function_address("scipy.linalg.cython_lapack", "dgeev")
    program.width, program.curved = cpu.width_for(facts.states), not facts.planes
    program.fixed_step, program.max_steps = solver.method == "rk4", solver.max_steps
    atol = 1e-12 if solver.atol is None else solver.atol
    program.rtol, program.floor, program.dt = solver.rtol, atol / solver.rtol, solver.dt or math.inf
    return program, facts
