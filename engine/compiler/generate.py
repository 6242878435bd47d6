"""A model's expressions and their derivatives, as functions for the compiler.

Only expressions are generated, from generated symbols: no engine logic, and none of the user's text.
Each function serves one orbit or a vector of them, as its caller's types decide.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import sympy as sp

from filippov.engine.compiler.arithmetic import PRODUCT, Graph, Operation
from filippov.engine.compiler.delays import TangentStates, define_past, time_derivative
from filippov.engine.compiler.facts import Facts
from filippov.engine.compiler.rounding import level_rounding_bounds, rounding_bounds
from filippov.engine.compiler.schedule import find_schedule
from filippov.engine.compiler.sign_rules import sign_rules
from filippov.engine.compiler.singular_groups import singular_groups
from filippov.engine.compiler.sparsity import is_sparse, needed_entries, product
from filippov.engine.compiler.tables import Lookups
from filippov.engine.compiler.two_folds import find_two_folds
from filippov.engine.compiler.variation import find_clocks, variation
from filippov.engine.compiler.walls import find_walls, with_contact_forces
from filippov.engine.compiler.wraps import find_wraps
from filippov.engine.compiler.writer import Writer
from filippov.engine.model import Model
from filippov.engine.model.algebra import can_be_undefined
from filippov.engine.model.system import Surface, System, derivative
from filippov.engine.records.codes import ForcingKind, SurfaceFlag

_POINT = "t: float, y: Floats, p: Floats, u: Floats"
_FORCING = {
    "none": ForcingKind.none,
    "periodic": ForcingKind.periodic,
    "sinusoids": ForcingKind.sinusoids,
    "aperiodic": ForcingKind.aperiodic,
}


def _by_surface(graph: Graph, selector: sp.Symbol, rows: dict[int, list[sp.Expr]]) -> list[Operation]:
    """Entry by entry, the row of the surface that ``selector`` names."""
    selected = []
    for entries in zip(*rows.values(), strict=True):
        commonest = max(entries, key=entries.count)
        value = graph.of(commonest)
        for j, entry in zip(rows, entries, strict=True):
            if entry != commonest:
                operands = graph.of(selector), graph.number(float(j)), graph.of(entry), value
                value = graph.apply("where({} == {}, {}, {})", *operands)
        selected.append(value)
    return selected


def _flags(surface: Surface, system: System) -> int:
    # A reset with an offset reads the side of the time at which its dates begin.
    pairs = zip(system.sides, system.surfaces, strict=True)
    moving = (*system.states, *system.sides)
    is_dated = surface.jump is not None and not (
        surface.reads_clock or surface.level.has(*system.past_symbols)
    )
    dates = [u for u, s in pairs if surface.reads_clock and not (s.has_many_sheets or s.level.has(*moving))]
    timed = not surface.level.has(*(symbol for symbol in moving if symbol not in dates))
    return (
        SurfaceFlag.closed * surface.closed
        | SurfaceFlag.continuous * (surface.continuous or timed)
        | SurfaceFlag.jumps * (surface.jump is not None)
        | SurfaceFlag.timed * timed
        | SurfaceFlag.dated * (timed and is_dated)
        | SurfaceFlag.at_start * surface.at_start
        | SurfaceFlag.stops * surface.stops
    )


def _timed_symbols(system: System) -> set[sp.Symbol]:
    """Time, and the sides whose levels read it."""
    timed = {system.time}
    for side, surface in zip(system.sides, system.surfaces, strict=True):
        if surface.level.has(*timed):
            timed.add(side)
    return timed


def _is_unforced(
    graph: Graph, system: System, looked_up: dict[sp.Symbol, sp.Expr], formulas: Sequence[sp.Expr] = ()
) -> Operation:
    """1 for parameters that switch the forcing off, as an amplitude of 0 does; else 0."""
    one = graph.number(1.0)
    variables = {system.time, *system.states, *system.sides, *system.past_symbols, *looked_up}

    def both(flags: Iterable[Operation]) -> Operation:
        return functools.reduce(
            lambda a, b: b if a is one else a if b is one else graph.apply(PRODUCT, a, b), flags, one
        )

    @functools.cache
    def is_timeless(e: sp.Expr) -> Operation:
        if e in looked_up:
            return is_timeless(looked_up[e])
        flag = graph.number(0.0) if e == system.time else both(map(is_timeless, e.args))
        for factor in e.args if e.is_Mul and flag is not one else ():
            if not factor.has(*variables):
                flag = graph.apply("where({} == 0.0, 1.0, {})", graph.of(factor), flag)
        return flag

    parts = [*system.field, *(part for s in system.surfaces for part in (s.level, *(s.jump or ())))]
    parts += [*system.rate_outputs, *(impulse for s in system.surfaces for impulse in s.impulses)]
    return both(map(is_timeless, formulas or parts))


def generate(model: Model) -> tuple[str, Facts]:
    system, groups = singular_groups(model.system)
    own_states = len(system.states)
    tangents = TangentStates(system, model._vectors)
    system = tangents.added_to(system)
    states = system.states
    past = system.past_symbols
    selector = sp.Symbol("surface")
    velocity = sp.symbols(f"f:{len(states)}")
    arrays = {"y": states, "u": system.sides, "f": velocity}
    variables = {
        symbol: f"{name}[{i}]" for name, symbols in arrays.items() for i, symbol in enumerate(symbols)
    }
    step = sp.Symbol("step")
    graph = Graph(variables | {system.time: "t", selector: "surface", step: "step"}, system.parameters)
    timed = _timed_symbols(system)
    flags = [
        _flags(surface, system) | SurfaceFlag.reads_time * (side in timed)
        for side, surface in zip(system.sides, system.surfaces, strict=True)
    ]
    observers = (*system.outputs, *(value for _, value in system.switches[: len(model.switches)]))
    nested = any(surface.level.has(*system.sides) for surface in system.surfaces)
    levels_read_past = any(surface.level.has(*past) for surface in system.surfaces)
    past_room = define_past(graph, system)
    lookups = Lookups(system, graph, len(system.parameters) + past_room)
    system = tangents.with_equations(lookups.system)
    surfaces = system.surfaces
    forcing = system.forcing
    walls = {} if model._vectors else find_walls(system)
    flags = [flag | SurfaceFlag.wall * (j in walls) for j, flag in enumerate(flags)]
    two_folds = {} if model._vectors else find_two_folds(system)
    flags = [flag | SurfaceFlag.two_fold * (j in two_folds) for j, flag in enumerate(flags)]
    wraps = {} if lookups.room or past else find_wraps(system)
    flags = [flag | SurfaceFlag.wraps * (j in wraps) for j, flag in enumerate(flags)]
    schedule = find_schedule(graph, system)
    flags = [flag | SurfaceFlag.scheduled * (j in schedule) for j, flag in enumerate(flags)]
    watched = [sp.S.Zero if j in schedule else surface.level for j, surface in enumerate(surfaces)]
    writer = Writer(len(system.parameters) + past_room + lookups.room)

    def gradient(expression: sp.Expr) -> list[sp.Expr]:
        return [*(derivative(expression, state) for state in states), time_derivative(system, expression)]

    def along_flow(expression: sp.Expr) -> sp.Expr:
        return sp.Add(
            *(slope * speed for slope, speed in zip(gradient(expression), (*velocity, 1), strict=True))
        )

    def write(name: str, expressions: Sequence[sp.Expr]) -> int:
        return writer.function(name, _POINT, graph.of_all(expressions))

    cost = write("field", system.field) + write("watched_levels", watched)
    write("levels", [surface.level for surface in surfaces])
    writer.function("schedule", _POINT, [schedule.get(j) for j in range(len(surfaces))])
    jacobian = [[derivative(component, state) for state in states] for component in system.field]
    entries = graph.of_all([entry for row in jacobian for entry in row])
    sparse = is_sparse(jacobian)
    writer.function("jacobian", _POINT, entries)
    writer.function("sparse_jacobian", _POINT, needed_entries(jacobian, entries) if sparse else [])
    writer.function("sparse_product", "m: Floats, v: Floats", product(graph, jacobian) if sparse else [])
    write("output_values", system.outputs)
    write("switch_values", [value for _, value in system.switches])
    normals = {j: gradient(surface.level) for j, surface in enumerate(surfaces)}
    bends = {j: [along_flow(entry) for entry in normal[:-1]] for j, normal in normals.items()}
    jumps = {
        j: [*surface.jump, *(slope for value in surface.jump for slope in gradient(value)), *surface.impulses]
        for j, surface in enumerate(surfaces)
        if surface.jump
    }
    write("normals", [slope for normal in normals.values() for slope in normal])
    writer.function("normal", f"{_POINT}, surface: float", _by_surface(graph, selector, normals))
    writer.function("bend", f"{_POINT}, surface: float, f: Floats", _by_surface(graph, selector, bends))
    writer.function("jump", f"{_POINT}, surface: float", _by_surface(graph, selector, jumps))
    write("history", (*system.history, *system.lags))
    changes = {j: tangents.changes(surface.level) for j, surface in enumerate(surfaces)}
    changes = {j: [*change, *map(along_flow, change)] for j, change in changes.items()}
    writer.function(
        "level_changes", f"{_POINT}, surface: float, f: Floats", _by_surface(graph, selector, changes)
    )
    writer.function("hold", _POINT, [lookups.knot_rate(), *lookups.held])

    speeds = {j: gradient(wall.speed) for j, wall in (walls | two_folds).items()}
    rows = {j: [*speeds[j], *wall.push, *wall.shift, wall.speed] for j, wall in (walls | two_folds).items()}
    wall_bends = {j: [along_flow(entry) for entry in speed[:-1]] for j, speed in speeds.items()}
    slopes = {j: [derivative(size, y) for size in wall.push for y in states] for j, wall in walls.items()}
    writer.function("wall", f"{_POINT}, surface: float", _by_surface(graph, selector, rows))
    writer.function(
        "wall_bend", f"{_POINT}, surface: float, f: Floats", _by_surface(graph, selector, wall_bends)
    )
    writer.function("push_slopes", f"{_POINT}, surface: float", _by_surface(graph, selector, slopes))
    gradients = [normals[j] for j in normals if j not in schedule] + [speeds[j] for j in walls]
    planes = not any(entry.has(*states, system.time) for row in gradients for entry in row)
    planes &= not levels_read_past

    zero = graph.number(0.0)
    unforced = _is_unforced(graph, system, lookups.arguments)
    roundings = rounding_bounds(graph, with_contact_forces(system, walls))
    roundings[own_states:] = [None] * (len(states) - own_states)
    writer.function("rounding", _POINT, [bound or zero for bound in roundings])
    level_roundings = level_rounding_bounds(graph, system)
    writer.function("level_rounding", _POINT, [bound or zero for bound in level_roundings])
    sweep = variation(graph, system, watched, step, velocity)
    if sweep and not find_clocks(system):
        sweep = graph.apply("where({} > 0.0, 0.0, {})", unforced, sweep)
    writer.function("variation", f"{_POINT}, step: float, f: Floats", [sweep or zero])

    last_onset = graph.number(float("-inf"))
    for onset in map(graph.of, forcing.onsets):
        last_onset = graph.apply("where(({0} > {1}) & ({0} < inf), {0}, {1})", onset, last_onset)
    setup = [
        *map(graph.of, (*system.initial, *(surface.hysteresis for surface in surfaces))),
        *(graph.number(float(surface.initially)) for surface in surfaces),
        graph.apply("abs({})", graph.of(forcing.period)),
        last_onset,
        _is_unforced(graph, system, lookups.arguments, forcing.lasting) if forcing.lasting else unforced,
        graph.of(forcing.is_hurried),
        *map(graph.of, forcing.frequencies or forcing.waves),
    ]
    writer.function("prepare", "p: Floats", setup)

    owners = [surface.name for surface in surfaces]
    facts = Facts(
        states=len(states),
        parameters=len(system.parameters),
        constants=writer.parameters + len(writer.constants),
        held=len(lookups.held),
        has_tables=lookups.room > 0,
        table_slot=len(system.parameters) + past_room,
        lags=len(system.lags),
        recalled=len(past),
        recalled_states=[*(term.state for term in system.lagged), 0],
        recalled_lags=[*(term.lag for term in system.lagged), 0],
        has_history=model.system.history != model.system.states,
        field_reads_past=any(rate.has(*past) for rate in model.system.field),
        levels_read_past=levels_read_past,
        vectors=model._vectors,
        own_states=own_states,
        surfaces=len(surfaces),
        switches=len(system.switches),
        named_switches=len(model.switches),
        outputs=len(system.outputs),
        rates=system.rates,
        forcing=_FORCING[forcing.kind],
        frequencies=len(forcing.frequencies or forcing.waves),
        positive=[int(flag) for flag in system.positive],
        sign_rules=sign_rules(model.system),
        groups=groups,
        relays=[owners.index(name) for name in model.relays],
        resets=[owners.index(name) if name in owners else -1 for name in model.resets],
        observes_time=[int(formula.has(*timed)) for formula in observers],
        flags=flags,
        wraps=[float(x) for j in range(len(surfaces) + 1) for x in wraps.get(j, (0, 0, 0))],
        reads_time=bool(past) or any(e.has(system.time) for e in (*system.field, *watched)),
        can_slide=any(not flag & (SurfaceFlag.continuous | SurfaceFlag.jumps) for flag in flags),
        has_walls=bool(walls),
        smooth=all(
            flag & (SurfaceFlag.continuous | SurfaceFlag.jumps) == SurfaceFlag.continuous for flag in flags
        ),
        planes=planes,
        nested=nested,
        has_roots=any(map(can_be_undefined, system.field)),
        rounded=[int(bound is not None) for bound in roundings],
        has_timed_terms=sweep is not None,
        is_sparse=sparse,
        field_cost=cost,
        event_names=[*(name for name, _ in system.switches), *owners],
    )
    return writer.source(), facts
