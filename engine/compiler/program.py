"""Compiles a model and a method into a Program: a table of C functions and settings."""

from __future__ import annotations

import dataclasses
import functools
import json
import re
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from filippov.engine.compiler.cache import COMPILING, cached, digest, has_entry, source_digest
from filippov.engine.compiler.configuration import configure, method_traits, model_traits, vector_routines
from filippov.engine.compiler.facts import Facts
from filippov.engine.lanes import Memory, cpu
from filippov.engine.lanes.linking import ROUTINES, Routine, annotated_signature, compile_c_function
from filippov.engine.lanes.structs import specialised
from filippov.engine.model import Model
from filippov.engine.settings import Solver
from filippov.engine.structures import Block, Program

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
    names = re.findall(r"^def (\w+)", source.read_text(), re.MULTILINE)
    functions = {name: getattr(module, name) for name in names}
    compiled = {
        name: compile_c_function(f, annotated_signature(f), forceinline=True) for name, f in functions.items()
    }
    return module, Facts(**json.loads(record.read_bytes())), compiled


def _compile_each(calls: dict[Any, Any], folder: Path) -> dict[str, Any]:
    return {function.__name__: compile_c_function(function, call) for function, call in calls.items()}


def _vector_routines(key: str, method: str, with_analysis: bool) -> dict[str, Any]:
    module, facts, scalar = _equations[key]
    width = cpu.width_for(facts.states)
    known = {name: getattr(module, name) for name in scalar} | model_traits(facts) | method_traits(method)
    known = {k: np.array(v) if isinstance(v, list) else v for k, v in known.items()}
    block = specialised(Block, width, f"{method}_{key}", SimpleNamespace(**known))
    parts = {
        part: {f: annotated_signature(f, block) for f in functions}
        for part, functions in vector_routines(facts, method, with_analysis).items()
    }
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
    program.width = cpu.width_for(facts.states)
    configure(program, facts, solver)
    return program, facts
