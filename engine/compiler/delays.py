"""What generated code needs for delays: look-ups in the past, and tangent vectors.

A tangent vector has a past too. So it is made of further states, with the linearised equations, and is
stepped and stored as any state is (Farmer 1982, Physica D 4, 366). switching/vectors.py sees to its events.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from filippov.engine.compiler.arithmetic import Graph
from filippov.engine.lanes.linking import Routine
from filippov.engine.model.system import Lagged, System, derivative

_ORDERS = 3  # a value, its slope and its bend. Lanes hold the first two.


def _of_order(term: Lagged, order: int) -> sp.Symbol:
    return sp.Symbol(term.symbol.name + "_" * order)


def time_derivative(system: System, e: sp.Expr) -> sp.Expr:
    """With the states held still. The past moves on with time."""
    through_past = (
        derivative(e, _of_order(term, order)) * _of_order(term, order + 1)
        for term in system.lagged
        for order in range(_ORDERS - 1)
    )
    return sp.Add(derivative(e, system.time), *through_past)


def define_past(graph: Graph, system: System) -> int:
    """Tell the graph how to read the past, whose address follows the parameters. Returns its room there."""
    if not system.lagged:
        return 0
    from filippov.engine.past.pieces import recall

    assert isinstance(recall, Routine)
    slot = len(system.parameters)
    address = graph.constant(f"p[{slot}]")
    for k, term in enumerate(system.lagged):
        for order in range(_ORDERS):
            held = f"  # p[{slot + 1 + 2 * k + order}]" * (order < 2)
            template = f"{recall.symbol}({{}}, {term.lag}.0, {term.state}.0, {order}.0, {{}}){held}"
            graph.define(_of_order(term, order), graph.apply(template, address, graph.of(system.time)))
    return 1 + 2 * len(system.lagged)


class TangentStates:
    """``count`` vectors for a system. Each has a state for each of the system's, and then its shift."""

    def __init__(self, system: System, count: int) -> None:
        n = len(system.states)
        self.states = [sp.symbols(f"v{c}_:{n + 1}") for c in range(count)]
        self.lagged = [
            [
                Lagged(sp.Symbol(f"v{c}{term.symbol}"), n + c * (n + 1) + term.state, term.lag)
                for term in system.lagged
            ]
            for c in range(count)
        ]
        self._system = system

    def added_to(self, system: System) -> System:
        """They start at 0, and have no equations yet."""
        added = sum(self.states, ())
        zeros = (sp.S.Zero,) * len(added)
        return replace(
            system,
            states=system.states + added,
            positive=system.positive + (False,) * len(added),
            field=system.field + zeros,
            initial=system.initial + zeros,
            history=system.history + zeros,
            lagged=system.lagged + tuple(term for terms in self.lagged for term in terms),
        )

    def changes(self, e: sp.Expr) -> list[sp.Expr]:
        """Of a formula, along each vector."""
        own = self._system
        slopes = [derivative(e, symbol) for symbol in (*own.states, *own.past_symbols) if self.states]
        return [
            sp.Add(*map(sp.Mul, slopes, (*states[:-1], *(term.symbol for term in terms))))
            for states, terms in zip(self.states, self.lagged, strict=True)
        ]

    def with_equations(self, system: System) -> System:
        """Of a system to which they have been added."""
        field = system.field[: len(self._system.states)]
        surfaces = tuple(replace(s, jump=s.jump and self._jump(s.jump)) for s in system.surfaces)
        rates = zip(*map(self.changes, field), strict=True)
        field += tuple(rate for vector in rates for rate in (*vector, sp.S.Zero))
        return replace(system, field=field, surfaces=surfaces)

    def _jump(self, values: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
        jump = list(values)
        changes = [self.changes(value) for value in values]
        for c, (*_, shift) in enumerate(self.states):
            lateness = (time_derivative(self._system, value) * shift for value in values)
            jump += [*(change[c] + late for change, late in zip(changes, lateness, strict=True)), shift]
        return tuple(jump)
