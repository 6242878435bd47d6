"""The start of an orbit and its resets, from initial values, `global` lines and `@ fold`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from filippov.engine.model.reading.xpp.lines import Line
from filippov.engine.model.reading.xpp.quantities import Quantities
from filippov.engine.model.reading.xpp.statements import Global
from filippov.engine.model.reading.xpp.terms import (
    CONDITIONS,
    TOUCHING,
    Term,
    builtin,
    compared,
    name,
    number,
    term,
    touching,
)
from filippov.engine.model.reading.xpp.values import Values
from filippov.engine.model.spelling import shortened


class OdeReset(NamedTuple):
    line: Line
    when: Term
    values: dict[str, Term]
    is_fold: bool = False


class OdeEvent(NamedTuple):
    line: Line
    sign: int
    condition: str
    level: Term
    values: dict[str, Term]  # all in terms of the state before the jump


def read_event(quantities: Quantities, event: Global) -> OdeEvent:
    """States are assigned in turn, and parameters after them. Fixed quantities keep their old values."""
    line = event.line
    states: dict[str, Term] = {}
    parameters: dict[str, Term] = {}
    for target, text in event.assignments:
        if target not in quantities.states:
            raise line.error(f"'{shortened(target)}' is no state and no parameter, so it cannot be set")
        with quantities.at(line):
            value = quantities.substituted(quantities.read(text, line), states, in_fixed=False)
        (parameters if target in quantities.held else states)[target] = value
    return OdeEvent(
        line, event.sign, event.condition, quantities.read(event.condition, line), states | parameters
    )


def initial_values(quantities: Quantities, events: list[OdeEvent]) -> dict[str, Term]:
    """Formulas in the parameters. An event of sign 0 whose condition is 0 at the start has fired."""
    start = {state: number(quantities.start[state]) for state in ("t", *quantities.states)}
    for entry in quantities.source.initial_formulas:
        with quantities.at(entry.line):
            formula = quantities.substituted(quantities.read(entry.text, entry.line), start, in_fixed=False)
            start[entry.name] = quantities.substituted(quantities.as_at_start(formula, entry.line), start)
    for event in events:
        with quantities.at(event.line):
            if event.sign or quantities.constant(level := quantities.substituted(event.level, start)):
                continue
            new = {state: quantities.substituted(value, start) for state, value in event.values.items()}
            if quantities.reads(level):  # with other parameters it may not be 0
                new = {state: term("if", touching(level), new[state], start[state]) for state in new}
        start |= new
    return {state: start[state] for state in quantities.states}


def resets(quantities: Quantities, events: list[OdeEvent], at_start: Values) -> list[OdeReset]:
    found: list[OdeReset] = []
    for event in sorted(events, key=lambda event: event.sign == 0):  # sign 0 follows the others' jumps
        with quantities.at(event.line):
            if event.values and _can_fire(quantities, event, events, at_start):
                found += _resets(quantities, event, events, at_start)
    return found


def folds(quantities: Quantities) -> Iterator[OdeReset]:
    """Each way, a little past the end: a rest at 0 is then on no surface, and no jump lands on one."""
    turn = quantities.source.turn
    margin = TOUCHING * turn
    for state, line in quantities.source.folded.items():
        values = {state: builtin("mod", name(state), number(turn))}
        yield OdeReset(line, compared(name(state), ">", turn + margin), values, is_fold=True)
        yield OdeReset(line, compared(name(state), "<", -margin), values, is_fold=True)


def _can_fire(quantities: Quantities, event: OdeEvent, events: list[OdeEvent], at_start: Values) -> bool:
    reads = quantities.reads(event.level)
    quantities.effort.spend(len(events))
    if event.sign == 0 and all(reads.isdisjoint(other.values) for other in events if other is not event):
        if at_start.of(event.level) != 0:
            cause = "sign 0 means a condition that is exactly 0 at the start, or that a jump carries past 0"
            quantities.notes.add(event.line, f"this never fires: {cause}; for a crossing write 1 or -1")
        return False
    if event.level.op in CONDITIONS or not quantities.varies(event.level):
        quantities.notes.add(
            event.line, "this never fires: a condition is a number that changes sign, as x-1"
        )
        return False
    return True


def _resets(
    quantities: Quantities, event: OdeEvent, events: list[OdeEvent], at_start: Values
) -> Iterator[OdeReset]:
    moves = not quantities.reads(event.level).isdisjoint(quantities.moving)
    # An event with a sign carries its own condition back across 0, and so fires any of sign 0 that has it.
    crossings = {other.sign for other in events if other.condition == event.condition} - {0}
    directions = [event.sign] if event.sign else sorted(crossings) or _either_way(quantities, event, at_start)
    for direction in directions:
        op = ">" if direction > 0 else "<"
        values = event.values
        if moves and direction not in crossings:  # only a jump leaves the orbit clear of the threshold
            clear = compared(event.level, op, direction * TOUCHING)
            values = {state: term("if", clear, value, name(state)) for state, value in values.items()}
        # A start on the threshold must not fire, and a counter that lands on it must.
        early = -direction * TOUCHING if at_start.of(event.level) == 0 or not moves else 0.0
        yield OdeReset(event.line, compared(event.level, op, early), values)


def _either_way(quantities: Quantities, event: OdeEvent, at_start: Values) -> list[int]:
    """Sign 0 fires either way, but not on the way back by its own jump."""
    if quantities.reads(event.level).isdisjoint(event.values):
        return [1, -1]
    after = at_start.of(quantities.substituted(event.level, event.values))
    return [-1 if (after or at_start.of(event.level)) > 0 else 1]
