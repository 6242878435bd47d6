"""Turns a system's tables into polynomials, whose coefficients change only at events.

Scalar code looks the coefficients up at each call, wherever it is asked to. A lane is handed them in its
``p`` before it steps, so for it a piece goes on beyond its knots, as any field does beyond its surface,
and no step can pass over a piece unseen.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import sympy as sp

from filippov.engine.compiler.arithmetic import Graph, Operation
from filippov.engine.errors import InputError
from filippov.engine.lanes.linking import Routine
from filippov.engine.limits import MAX_CONSTANTS, MAX_PARAMETERS
from filippov.engine.model.jumps import split_offset
from filippov.engine.model.system import Choose, Step, System, derivative
from filippov.engine.model.tables import NEARLY_AT_KNOT, ON_THE_SPOT
from filippov.engine.model.tabulated import KnotLevel, LastKnot, TableFunction
from filippov.engine.numerics import tables

_MOST_HELD = MAX_CONSTANTS - MAX_PARAMETERS - 1


class Lookups:
    """``system`` has a symbol for each number that is looked up, which ``graph`` is told how to compute.

    At ``slot``, ``p`` has the address of the tables' data, and then the numbers that a lane holds.
    """

    def __init__(self, system: System, graph: Graph, slot: int) -> None:
        self._original = system
        self._slot = slot
        self._moving = (*system.states, *system.past_symbols)
        self._graph = graph
        self._address = sp.Symbol("tables")
        self._symbols: dict[Operation, sp.Symbol] = {}
        self._slots: dict[Operation, int] = {}
        self._lowered: dict[sp.Expr, sp.Expr] = {}
        self._inverse_widths: dict[sp.Expr, sp.Expr] = {}  # of pieces, with the arguments that are in them
        self.held: list[Operation] = []  # what a lane is handed
        self.arguments: dict[sp.Symbol, sp.Expr] = {}  # on which each symbol that varies depends
        graph.define(self._address, graph.constant(f"p[{slot}]"))
        self.system = system.mapped(self._lower)

    @property
    def room(self) -> int:
        """In ``p``."""
        return len(self.held) + bool(self._symbols)

    def knot_rate(self) -> Operation:
        """The most pieces that an argument passes in unit time, at its present speed."""
        graph = self._graph
        system = self.system
        rate = graph.number(0.0)
        for inverse_width, argument in self._inverse_widths.items():
            terms = zip((*system.states, system.time), (*system.field, 1), strict=True)
            speed = sp.Add(*(derivative(argument, symbol) * change for symbol, change in terms))
            rate = graph.apply("greater(abs({}), {})", graph.of(speed * inverse_width), rate)
        return rate

    def _lower(self, expression: sp.Expr) -> sp.Expr:
        uses = sorted(expression.atoms(TableFunction), key=sp.default_sort_key)
        for use in uses:
            if use not in self._lowered:
                self._lowered[use] = self._use(use, self._lower(use.argument))
        return expression.xreplace(self._lowered) if uses else expression

    def _use(self, use: TableFunction, x: sp.Expr) -> sp.Expr:
        original = self._original
        if isinstance(use, LastKnot):
            end = self._graph.of(Choose(Step(x), sp.oo, 0))
            return self._look_up(use, x, tables.knot_place, end)
        if isinstance(use, KnotLevel):
            side = next(u for u, s in zip(original.sides, original.surfaces, strict=True) if s.level == use)
            return self._level(use, x, side)
        side = use.args[3]
        if side == ON_THE_SPOT:
            return self._on_the_spot(use)
        if use.table.is_continuous or not x.has(*original.states):
            return self._polynomial(use, x, side)
        return Choose(side, self._polynomial(use, x, sp.S.One), self._polynomial(use, x, sp.S.Zero))

    def _on_the_spot(self, use: TableFunction) -> sp.Expr:
        """A lane that slides needs the value for both sides of its surface."""
        original = self._original
        pairs = zip(original.sides, original.surfaces, strict=True)
        sliding = [u for u, s in pairs if not s.continuous and s.level.has(*original.states)]

        @functools.cache
        def value(argument: sp.Expr) -> sp.Expr:
            for side in (u for u in sliding if argument.has(u)):
                return Choose(side, *(value(argument.xreplace({side: u})) for u in (sp.S.One, sp.S.Zero)))
            return self._polynomial(use, self._lower(argument), sp.Integer(ON_THE_SPOT))

        return value(use.argument)

    def _polynomial(self, use: TableFunction, x: sp.Expr, side: sp.Expr) -> sp.Expr:
        piece = self._piece(use, x, side)
        degree = use.table.degree

        def entry(column: int) -> sp.Expr:
            return self._look_up(use, x, tables.piece_entry, piece, self._graph.number(float(column)))

        value = entry(1 + degree)
        for power in reversed(range(degree)):
            value = entry(1 + power) + (x - entry(0)) * value
        return value

    def _level(self, use: TableFunction, x: sp.Expr, side: sp.Expr) -> sp.Expr:
        """A lane's level must change sign at each end of its piece that the argument can reach.

        One that runs steadily with time reaches the knot ahead only. For any other the level is a parabola.
        """
        graph = self._graph
        system = self._original
        knot = self._call(use, tables.nearest_knot, graph.of(x))
        piece = self._piece(use, x, side)
        slope = derivative(x, system.time)
        is_steady = not x.has(*self._moving) and not slope.has(system.time)
        ahead = graph.apply("{} - {}", piece, graph.of(Step(-slope))) if is_steady else knot
        sign, place = (
            self._look_up(use, x, part, knot, in_lanes=ahead)
            for part in (tables.knot_sign, tables.knot_place)
        )
        inverse_width = self._look_up(use, x, tables.inverse_width, piece)
        self._inverse_widths[inverse_width] = x
        offset, moving = split_offset(x, (system.time, *self._moving))
        past = moving + self._symbol(graph.of(offset - place), x)
        return sign * past - (0 if is_steady else (2 * side - 1) * inverse_width * past**2)

    def _piece(self, use: TableFunction, x: sp.Expr, side: sp.Expr) -> Operation:
        point = self._graph.of(x)
        knot = self._call(use, tables.nearest_knot, point)
        if side == ON_THE_SPOT:
            point = self._graph.apply(f"fma({NEARLY_AT_KNOT!r}, abs({{0}}), {{0}})", point)
        return self._call(use, tables.piece_beside, knot, point, self._graph.of(side))

    def _call(
        self, use: TableFunction, routine: Callable[..., float], *operands: Operation, note: str = ""
    ) -> Operation:
        assert isinstance(routine, Routine)
        graph = self._graph
        operands = graph.of(self._address), graph.number(float(use.args[0].index)), *operands
        return graph.apply(f"{routine.symbol}({', '.join(['{}'] * len(operands))}){note}", *operands)

    def _look_up(
        self,
        use: TableFunction,
        x: sp.Expr,
        routine: Callable[..., float],
        *operands: Operation,
        in_lanes: Operation | None = None,
    ) -> sp.Symbol:
        """A symbol for the routine's result. A lane's is taken at the index ``in_lanes``, if given."""
        call = self._call(use, routine, *operands)
        if call.constant:
            return self._symbol(call, x)
        if call not in self._slots:
            if len(self.held) == _MOST_HELD or self._slot + 1 + len(self.held) == MAX_CONSTANTS:
                raise InputError(f"tables are used too often: the limit is {_MOST_HELD} coefficients")
            self._slots[call] = self._slot + 1 + len(self.held)
            self.held.append(self._call(use, routine, in_lanes) if in_lanes else call)
        return self._symbol(self._call(use, routine, *operands, note=f"  # p[{self._slots[call]}]"), x)

    def _symbol(self, operation: Operation, argument: sp.Expr) -> sp.Symbol:
        if operation not in self._symbols:
            symbol = self._symbols[operation] = sp.Symbol(f"w{len(self._symbols)}")
            self._graph.define(symbol, operation)
            if not operation.constant:
                self.arguments[symbol] = argument
        return self._symbols[operation]
