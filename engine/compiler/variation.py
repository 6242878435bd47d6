"""How long a step may be before it could pass over a feature of a term in time, unseen by its stages.

Every such feature comes of one function, whose argument sweeps through the range in which that function
turns. The variation of a step is the widest sweep, each in units that a dozen stages resolve. The stepper
keeps it below 1. An overestimate shrinks with the step, so it costs steps and never stops an orbit.
"""

from __future__ import annotations

import functools

import sympy as sp

from filippov.engine.compiler.arithmetic import PRODUCT, Graph, Operation
from filippov.engine.compiler.intervals import Interval, Intervals
from filippov.engine.model.functions import EXP_RANGE, function_of
from filippov.engine.model.system import System

_WAVE_SWEEP = 3.0  # radians; accurate steps through a sinusoid sweep about 1
_EDGE_SWEEP = 4.0  # about 0, where a function has its edge; further out, half the distance more
_POLE_SWEEP = 8.0  # times its least size, by which a denominator may change
_BLUNT_POWER = 4.0  # a higher power sharpens the crests of its base, by its square root


def find_clocks(system: System) -> list[sp.Symbol]:
    """The states whose rate is constant between events."""
    rates = dict(zip(system.states, system.field, strict=True))
    moving = {system.time, *system.past_symbols, *(state for state, rate in rates.items() if rate != 0)}
    return [
        state for state, rate in rates.items() if state in moving and moving.isdisjoint(rate.free_symbols)
    ]


def variation(
    graph: Graph, system: System, levels: list[sp.Expr], step: sp.Symbol, rates: tuple[sp.Symbol, ...]
) -> Operation | None:
    """Of the step from the present point, whose field is ``rates``. None if no term has features."""
    clocks = find_clocks(system)
    ends = {system.time: graph.of(system.time + step)} | {
        state: graph.of(state + step * rate)
        for state, rate in zip(system.states, rates, strict=True)
        if state in clocks
    }
    others = {state for state, rate in zip(system.states, system.field, strict=True) if rate != 0} - set(
        clocks
    )
    sweeps = _Sweeps(graph, ends, others | set(system.past_symbols))
    return sweeps.widest([*map(sweeps.of, (*system.field, *system.outputs, *levels))])


class _Sweeps:
    def __init__(self, graph: Graph, ends: dict[sp.Symbol, Operation], other_states: set[sp.Symbol]) -> None:
        self._graph = graph
        self._clocks = set(ends)
        self._other_states = other_states
        spans = {
            symbol: (
                graph.apply("lesser({}, {})", graph.of(symbol), end),
                graph.apply("greater({}, {})", graph.of(symbol), end),
            )
            for symbol, end in ends.items()
        }
        self._over_step = Intervals(graph, spans)
        # Two names for one value, so that it counts as moving.
        self._at_end = Intervals(graph, {s: (end, graph.apply("{} + 0.0", end)) for s, end in ends.items()})
        self._known: dict[sp.Expr, Operation | None] = {}

    def of(self, e: sp.Expr) -> Operation | None:
        if e not in self._known:
            is_plain = e.is_Atom or self._clocks.isdisjoint(e.free_symbols)
            self._known[e] = None if is_plain else self.widest([self._own(e), self._inner(e)])
        return self._known[e]

    def widest(self, sweeps: list[Operation | None]) -> Operation | None:
        found = dict.fromkeys(sweep for sweep in sweeps if sweep is not None)
        return (
            functools.reduce(functools.partial(self._graph.apply, "greater({}, {})"), found)
            if found
            else None
        )

    def _is_timed(self, e: sp.Expr) -> bool:
        return self._other_states.isdisjoint(e.free_symbols) and self._over_step.moves(e)

    def _inner(self, e: sp.Expr) -> Operation | None:
        sweep = self.widest([*map(self.of, e.args)])
        if sweep is None or not e.is_Pow or (e.exp.is_Number and abs(e.exp) <= _BLUNT_POWER):
            return sweep
        sharpness = self._graph.apply(
            f"greater(sqrt(abs({{}}) / {_BLUNT_POWER}), 1.0)", self._graph.of(e.exp)
        )
        return self._graph.apply(PRODUCT, sharpness, sweep)

    def _own(self, e: sp.Expr) -> Operation | None:
        if e.is_Pow and self._is_timed(e) and self._over_step.moves(e.exp):
            return self._edge(self._over_step.exponent_of(e), EXP_RANGE)
        if e.is_Pow or isinstance(e, sp.log):
            exponent = e.exp if e.is_Pow else sp.S.NegativeOne
            has_pole = self._is_timed(e.args[0]) and not (exponent.is_Number and exponent > 0)
            return self._pole(e.args[0], exponent) if has_pole else None
        function = function_of(e)
        if function is None:
            return None
        argument = e.args[0]
        if isinstance(e, sp.exp) or function.is_wave:  # of a sum, these factor into functions of its terms
            argument = sp.Add(
                *(a for a in sp.Add.make_args(argument) if self._other_states.isdisjoint(a.free_symbols))
            )
        if not (function.is_wave or function.edge) or not self._is_timed(argument):
            return None
        if not function.edge:
            return self._graph.apply(f"({{1}} - {{0}}) * {1 / _WAVE_SWEEP!r}", *self._over_step.of(argument))
        return self._edge(self._over_step.of(argument), function.edge)

    def _distance_from_zero(self, bounds: Interval) -> Operation:
        return self._graph.apply("greater(greater({}, -{}), 0.0)", *bounds)

    def _edge(self, bounds: Interval, flat_beyond: float) -> Operation:
        template = f"where({{2}} > {flat_beyond!r}, 0.0, ({{1}} - {{0}}) / fma(0.5, {{2}}, {_EDGE_SWEEP}))"
        return self._graph.apply(template, *bounds, self._distance_from_zero(bounds))

    def _pole(self, base: sp.Expr, exponent: sp.Expr) -> Operation:
        """A base that truly changes sign makes no pulse, but a singularity, which error control sees."""
        graph = self._graph
        bounds = self._over_step.of(base)
        sweep = graph.apply(
            f"({{1}} - {{0}}) * -{{3}} / ({_POLE_SWEEP} * {{2}})",
            *bounds,
            self._distance_from_zero(bounds),
            graph.of(exponent),
        )
        return graph.apply(
            "where(({0} / {1} > 0.0) & ({2} > 0.0), {2}, 0.0)",
            graph.of(base),
            self._at_end.of(base)[0],
            sweep,
        )
