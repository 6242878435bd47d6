"""The start of an orbit and its resets, from initial values and `global` lines."""

from __future__ import annotations

from typing import NamedTuple

from filippov.engine.model.reading.xpp.lines import Line
from filippov.engine.model.reading.xpp.quantities import Quantities
from filippov.engine.model.reading.xpp.statements import Global
from filippov.engine.model.reading.xpp.terms import (
    CONDITIONS,
    TOUCHING,
    Term,
    compared,
    name,
    number,
    term,
    touching,
)
from filippov.engine.model.reading.xpp.values import Values
from filippov.engine.model.spelling import shortened


class Reset(NamedTuple):
    line: Line
    when: Term
    values: dict[str, Term]


class Event(NamedTuple):
    line: Line
    sign: int
    level: Term
    values: dict[str, Term]  # all in terms of the state before the jump


def read_event(quantities: Quantities, event: Global) -> Event:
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
    return Event(line, event.sign, quantities.read(event.condition, line), states | parameters)


def initial_values(quantities: Quantities, events: list[Event]) -> dict[str, Term]:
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


def resets(quantities: Quantities, events: list[Event], at_start: Values) -> list[Reset]:
    found = []
    for event in (event for event in events if event.values):
        others = {state for other in events if other is not event for state in other.values}
        with quantities.at(event.line):
            found += _resets(quantities, event, others, at_start.of(event.level) == 0)
    return found


def _resets(
    quantities: Quantities, event: Event, set_by_others: set[str], starts_at_zero: bool
) -> list[Reset]:
    line, sign, level, values = event
    reads = quantities.reads(level)
    moves = not reads.isdisjoint(quantities.moving)
    if sign == 0 and reads.isdisjoint(set_by_others):
        if not starts_at_zero:
            cause = "sign 0 means a condition that is exactly 0 at the start, or that a jump carries past 0"
            quantities.notes.add(line, f"this never fires: {cause}; for a crossing write 1 or -1")
        return []
    if level.op in CONDITIONS or not quantities.varies(level):
        quantities.notes.add(line, "this never fires: a condition is a number that changes sign, as x-1")
        return []
    found = []
    for direction in (sign,) if sign else (1, -1):
        op = ">" if direction > 0 else "<"
        # A start on the threshold must not fire, and a counter that lands on it must.
        early = -direction * TOUCHING if starts_at_zero or not moves else 0.0
        new = values
        if sign == 0 and moves:  # only a jump leaves the orbit clear of the threshold
            clear = compared(level, op, direction * TOUCHING)
            new = {state: term("if", clear, value, name(state)) for state, value in values.items()}
        found.append(Reset(line, compared(level, op, early), new))
    return found
