"""Compiles a model and a method into a Program: a table of C functions and settings."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable

from filippov.engine.compiler.configuration import (
    configure,
    first_method,
    lane_count,
    method_traits,
    model_traits,
    vector_routines,
)
from filippov.engine.compiler.facts import Facts
from filippov.engine.compiler.held import for_lanes
from filippov.engine.lanes import Memory
from filippov.engine.lanes.cache import COMPILING, Entry, cached
from filippov.engine.lanes.digests import digest, source_digest
from filippov.engine.lanes.linking import ROUTINES
from filippov.engine.lanes.templates import Addresses, compile_model
from filippov.engine.lanes.workers import linking_meanwhile
from filippov.engine.model import Model
from filippov.engine.records.block import Block, ModelBlock
from filippov.engine.records.program import Program
from filippov.engine.settings import Solver
from filippov.engine.stepping.lean.kernel import advance_lean

Gatherer = Callable[[ModelBlock], None] | None  # a vector routine in place of gather_statistics

_compiled: dict[tuple[str, str, bool, bool, Gatherer], tuple[Addresses, Facts]] = {}


def _equations(model: Model) -> tuple[str, Facts]:
    def build() -> Entry:
        from filippov.engine.compiler.generate import generate

        source, facts = generate(model)
        return Entry(source.encode("ascii"), dataclasses.asdict(facts))

    key = digest(source_digest("filippov.engine.compiler.generate"), model.code_fingerprint)
    entry = cached(f"equations-{key}", build)
    return entry.content.decode("ascii"), Facts(**entry.notes)


def _compile(
    model: Model, method: str, with_analysis: bool, to_one_time: bool, gatherer: Gatherer
) -> tuple[Addresses, Facts]:
    if model.has_delays:
        from filippov.engine.compiler import past_routines  # noqa: F401 (so that they compile beside the model)
    ours = [module for module in ROUTINES if module.startswith("filippov.")]
    with linking_meanwhile([module for module in ours if method == "stiff" or ".radau." not in module]):
        source, facts = _equations(model)
        routines = vector_routines(facts, method, with_analysis) + ([gatherer] if gatherer else [])
        width = lane_count(facts, to_one_time)
        traits = (method_traits(method), model_traits(facts))
        return compile_model(source, for_lanes(source), routines, Block, width, *traits), facts


def compile_program(
    model: Model,
    solver: Solver,
    with_analysis: bool = False,
    to_one_time: bool = False,
    gatherer: Gatherer = None,
) -> tuple[Memory, Facts]:
    """``with_analysis`` adds tangents and statistics, which plain integration need not wait for.

    ``to_one_time`` says that many cells will take such steps, all to the same end.
    The routines of every module that has been imported are compiled too, side by side with the model.
    """
    key = model.code_fingerprint, first_method(solver), with_analysis, to_one_time, gatherer
    with COMPILING:
        if key not in _compiled:
            _compiled[key] = _compile(model, *key[1:])
    addresses, facts = _compiled[key]
    program = Memory(Program)
    for name in addresses.keys() & Program.layout.keys():
        setattr(program, name, addresses[name])
    if gatherer:
        program.gather_statistics = addresses[gatherer.__name__]
        program.has_own_statistics = True
    program.width = lane_count(facts, to_one_time)
    if model.tables:
        program.tables = model.table_data
    configure(program, facts, solver)
    return program, facts


def compile_stiff_program(
    model: Model,
    solver: Solver,
    with_analysis: bool = False,
    to_one_time: bool = False,
    gatherer: Gatherer = None,
) -> Memory:
    """For the lanes of the cells that "auto" has found stiff."""
    stiff = solver.model_copy(update={"method": "stiff"})
    return compile_program(model, stiff, with_analysis, to_one_time, gatherer)[0]


def compile_lean_program(model: Model, solver: Solver) -> Memory:
    """For the lanes of long averages."""
    program, facts = compile_program(model, solver, True)
    kernel = advance_lean
    if model.has_delays:
        from filippov.engine.compiler.past_routines import LEAN_KERNEL

        kernel = LEAN_KERNEL
    key = model.code_fingerprint, "lean", True, False, None
    with COMPILING:
        if key not in _compiled:
            source = _equations(model)[0]
            traits = method_traits("dop853"), model_traits(facts)
            rough = re.sub(r"\b(sin|cos|exp)\(", r"rough_\1(", for_lanes(source))
            addresses = compile_model(source, rough, [kernel], Block, int(program.width), *traits)
            _compiled[key] = addresses, facts
    program.advance = _compiled[key][0][kernel.__name__]
    return program
