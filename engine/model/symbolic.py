"""The symbolic step: from a model's nodes to a ``System``."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import sympy as sp

from filippov.engine.errors import InputError
from filippov.engine.limits import MAX_SURFACES
from filippov.engine.model import jumps
from filippov.engine.model.algebra import (
    can_be_undefined,
    exact,
    function,
    orientation,
    power,
    product,
    terms_of,
)
from filippov.engine.model.forcing import find_forcing
from filippov.engine.model.functions import SMOOTH
from filippov.engine.model.nodes import TABLES, WHOLE_PARTS, Node, reachable
from filippov.engine.model.reading.formulas import Formulas
from filippov.engine.model.system import Choose, Forcing, Lagged, Step, Surface, System, atan2
from filippov.engine.model.tables import ON_THE_SPOT
from filippov.engine.model.tabulated import KnotLevel, TableAtom, Tabulated


def build_system(formulas: Formulas) -> System:
    builder = _Builder(formulas)
    named = tuple((name, builder.value(node)) for name, node in formulas.switches.items())
    field = tuple(map(builder.value, formulas.equations.values()))
    outputs = tuple(map(builder.value, formulas.outputs.values()))
    for name in formulas.resets:
        builder.add_reset(name)
    system = System(
        time=builder.time,
        states=tuple(builder.states.values()),
        parameters=tuple(builder.parameters.values()),
        sides=tuple(builder.sides),
        positive=tuple(name in formulas.positive for name in formulas.states),
        field=field,
        initial=tuple(map(builder.value, formulas.initial.values())),
        surfaces=tuple(builder.surfaces),
        switches=(*named, *((text, flag) for text, flag in builder.unnamed.items())),
        outputs=outputs,
        forcing=Forcing(),
        lags=tuple(map(builder.value, formulas.lags)),
        lagged=tuple(
            Lagged(symbol, formulas.states.index(node.args[0].text), formulas.lags.index(node.args[1]))
            for node, symbol in builder.lagged.items()
        ),
        history=tuple(map(builder.history, formulas.states if formulas.lags else ())),
    )
    period = builder.value(formulas.forcing_period) if formulas.forcing_period else None
    return replace(system, forcing=find_forcing(system, period))


class _Builder:
    """Translates nodes, and collects the surfaces that their comparisons make."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self.time = sp.Symbol("t")
        self.states = {name: sp.Symbol(f"y{i}") for i, name in enumerate(formulas.states)}
        self.parameters = {name: sp.Symbol(f"p{i}") for i, name in enumerate(formulas.parameters)}
        self.lagged = {node: sp.Symbol(f"d{k}") for k, node in enumerate(formulas.lagged)}
        self._variables = self.time, *self.states.values(), *self.lagged.values()
        self.sides: list[sp.Symbol] = []
        self.surfaces: list[Surface] = []
        self.unnamed: dict[str, sp.Expr] = {}
        self._shared: dict[int, dict[sp.Expr, float]] = {}  # surfaces that other comparisons may use too
        self._flags: set[sp.Expr] = set()  # expressions known to be 0 or 1
        self._floors: dict[sp.Expr, sp.Expr] = {}  # by their arguments
        self._tables = {name: TableAtom(i, table) for i, (name, table) in enumerate(formulas.tables.items())}
        self._knot_sides: dict[sp.Expr, sp.Expr] = {}  # by their levels
        still = (n.text for n in reachable(formulas.roots()) if n.op == "state" and not n.moves)
        self._still = {self.states[name] for name in still}
        self._values: dict[tuple[Node, bool], sp.Expr] = {}

    def value(self, node: Node, events: bool = True) -> sp.Expr:
        """Without ``events``, as in a reset's new values, comparisons are made on the spot."""
        events = events or node.op == "switch"
        if (node, events) not in self._values:
            value = self._values[node, events] = self._translate(node, events)
            if node.is_condition:
                self._flags |= {value, 1 - value}
        return self._values[node, events]

    def history(self, state: str) -> sp.Expr:
        given = self.formulas.history.get(state)
        return self.states[state] if given is None else self.value(given, events=False)

    def add_reset(self, name: str) -> None:
        reset = self.formulas.resets[name]
        level = _level(*map(self.value, reset.when.args))
        if not any(side.flows for side in reset.when.args):  # it may jump onto 0 exactly, and stay
            level = self._side(level, events=False, closed=reset.when.op == ">=") - sp.S.Half
        new = {state: self.value(node, events=False) for state, node in reset.values.items()}
        jump = tuple(new.get(state, symbol) for state, symbol in self.states.items())
        surface = Surface(level, closed=reset.when.op == ">=", jump=jump, name=name, stops=reset.stops)
        if reset.every is None:
            self._add(replace(surface, at_start=reset.at_start))
        else:  # its level is above 0 for half of each period, but only a start on a date fires it
            self._add(replace(surface, reads_clock=reset.at_start or reset.offset is not None))

    def _translate(self, node: Node, events: bool) -> sp.Expr:
        if node.op == "switch" and node.text in self.formulas.relays:
            return self._relay(node)
        args = [self.value(arg, events) for arg in node.args]
        is_root = node.op == "sqrt" or (node.op == "^" and not args[1].is_Integer)
        if is_root and (fault := self._sign_fault(node.args[0], events)) != 1:
            args[0] = Choose(Step(fault), args[0], -args[0])
        match node.op:
            case "number":
                return exact(node.value)
            case "time":
                return self.time
            case "state":
                return self.states[node.text]
            case "parameter":
                return self.parameters[node.text]
            case "lagged":
                return self.lagged[node]
            case "sum":
                return sp.Add(*args)
            case "negative":
                return product(sp.S.NegativeOne, args[0])
            case "product":
                return self._product(*args)
            case "/":
                return self._product(args[0], power(args[1], sp.S.NegativeOne))
            case "^":
                return power(*args)
            case "if":
                return Choose(*args)
            case "switch":
                return args[0]
            case "log10":
                return product(exact(1 / math.log(10)), function("log", args[0]))
            case "atan2":
                return self._angle(node, args[0], args[1], events)
            case op if op in TABLES:
                return self._by_sides(
                    args[0], partial(self._tabulated, self._tables[node.text], events=events)
                )
            case op if op in WHOLE_PARTS:
                return self._rounded(node, args, events)
            case op if op in SMOOTH:
                return function(op, args[0])
        return self._condition(node, args, events)

    def _condition(self, node: Node, args: list[sp.Expr], events: bool) -> sp.Expr:
        match node.op:
            case ">" | ">=":
                return self._compared(args[0], args[1], events, closed=node.op == ">=")
            case "==":
                return 1 - Step(args[0] - args[1]) - Step(args[1] - args[0])
            case "not":
                return 1 - args[0]
            case "and":
                return sp.Mul(*dict.fromkeys(args))
            case "or":
                return 1 - sp.Mul(*(1 - arg for arg in dict.fromkeys(args)))
        return self._unnamed_switch(node, args, events)

    def _compared(self, greater: sp.Expr, lesser: sp.Expr, events: bool, closed: bool) -> sp.Expr:
        """floor(t/T) < n is taken as t/T < ceil(n), which shows that it turns once and for all."""
        counted = {whole: value for value, whole in self._floors.items()}
        if lesser in counted and greater.free_symbols <= set(self.parameters.values()):
            return 1 - self._compared(lesser, greater, events, not closed)
        if events and greater in counted and lesser.free_symbols <= set(self.parameters.values()):
            least = -self._floor(-lesser, events) if closed else self._floor(lesser, events) + 1
            return self._side(counted[greater] - least, events, closed=True)
        return self._side(_level(greater, lesser), events, closed=closed)

    def _unnamed_switch(self, node: Node, args: list[sp.Expr], events: bool) -> sp.Expr:
        a, b = args[0], args[-1]
        match node.op:
            case "indicator":
                value = flag = a
            case "heaviside":
                value = flag = self._side(a, events)
            case "sign":
                flag = self._side(a, events)
                value = 2 * flag - 1 if events and self._flows(a) else Step(a) - Step(-a)
            case "abs":
                flag = self._side(a, events, continuous=True)
                value = Choose(flag, a, -a)
            case _:
                flag = self._side(a - b, events, continuous=True)
                value = Choose(flag, a, b) if node.op == "max" else Choose(flag, b, a)
        self._report(node, flag, events)
        return value

    def _report(self, node: Node, flag: sp.Expr, events: bool) -> None:
        """Have the flag's changes listed among an orbit's events."""
        if events and not flag.free_symbols.isdisjoint(self.sides):
            self.unnamed.setdefault(node.text, flag)

    def _rounded(self, node: Node, args: list[sp.Expr], events: bool) -> sp.Expr:
        floor = partial(self._floor, events=events)
        if node.op == "mod":
            whole = self._by_sides(product(args[0], power(args[1], sp.S.NegativeOne)), floor)
            value = args[0] - product(args[1], whole)
        else:
            sign = sp.Integer(1 if node.op == "floor" else -1)
            value = whole = sign * self._by_sides(sign * args[0], floor)
        self._report(node, jumps.parity(whole), events)
        return value

    def _sign_fault(self, node: Node, events: bool) -> sp.Expr:
        """-1 where rounding has left a remainder, that is a factor of the node, just past 0; else 1."""
        if node.op == "mod":
            return 1 - 2 * Step(-self.value(node, events) * self.value(node.args[1], events))
        factors = node.args if node.op in ("product", "/") else ()
        return sp.Mul(*(self._sign_fault(factor, events) for factor in factors))

    def _floor(self, value: sp.Expr, events: bool) -> sp.Expr:
        if not (events and self._moves(value)):
            return jumps.floor_on_the_spot(value, self.time)
        if value not in self._floors:
            level = jumps.floor_level(value, self.time, self._variables[1:])
            side = self._add(Surface(level, closed=True, steps_of=value))
            self._floors[value] = jumps.floor_on_side(value, side)
        return self._floors[value]

    def _tabulated(self, atom: TableAtom, argument: sp.Expr, events: bool) -> sp.Expr:
        if not (events and self._moves(argument)):
            return Tabulated(atom, 0, argument, ON_THE_SPOT)
        level = KnotLevel(atom, 0, argument)
        if level not in self._knot_sides:
            surface = Surface(level, closed=True, continuous=atom.table.is_continuous)
            self._knot_sides[level] = self._add(surface)
        return Tabulated(atom, 0, argument, self._knot_sides[level])

    def _by_sides(self, argument: sp.Expr, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """The function for each side in its argument that may slide: each is then in a piece of its own."""
        sliding = [
            side
            for side, surface in zip(self.sides, self.surfaces, strict=True)
            if not (surface.continuous or surface.has_many_sheets)
            and surface.level.has(*self.states.values())
        ]

        @cache
        def value(e: sp.Expr) -> sp.Expr:
            for side in filter(e.has, sliding if self._moves(e) else ()):
                return Choose(side, *(value(e.xreplace({side: u})) for u in (sp.S.One, sp.S.Zero)))
            return function(e)

        return value(argument)

    def _angle(self, node: Node, y: sp.Expr, x: sp.Expr, events: bool) -> sp.Expr:
        if not events or not self._flows(y):
            return atan2(y, x)
        above = self._side(y, events, closed=True)
        self._report(node, above, events)
        return jumps.angle_on_side(y, x, above)

    def _product(self, *factors: sp.Expr) -> sp.Expr:
        """A switch that is off silences its cofactors, even where they are undefined."""
        whole = product(*factors)
        parts = [part for factor in factors for part in sp.Mul.make_args(factor)]
        flags = [part for part in parts if part in self._flags and not part.is_Number]
        if not flags or not can_be_undefined(whole):
            return whole
        return Choose(sp.Mul(*flags), product(*(part for part in parts if part not in flags)), 0)

    def _moves(self, value: sp.Expr) -> bool:
        """Whether it changes between events. Floors and stepped tables do not, nor states of rate 0."""
        free = value.xreplace({whole: sp.Dummy() for whole in jumps.stepped_parts(value)}).free_symbols
        return not (free - self._still).isdisjoint(self._variables)

    def _flows(self, level: sp.Expr) -> bool:
        """Whether a comparison needs a surface. One on a still state has it, for relays and for events."""
        if jumps.stepped_parts(level):
            return self._moves(level)
        return not level.free_symbols.isdisjoint(self._variables)

    def _side(self, level: sp.Expr, events: bool, closed: bool = False, continuous: bool = False) -> sp.Expr:
        """1 where ``level`` is above 0."""
        if not events or not self._flows(level):
            return 1 - Step(-level) if closed else Step(level)
        terms = terms_of(level)
        for index, known in self._shared.items():
            if sign := orientation(terms, known):
                if self.surfaces[index].continuous and not continuous:
                    on_surface = closed == (sign > 0)
                    self.surfaces[index] = replace(self.surfaces[index], continuous=False, closed=on_surface)
                return self.sides[index] if sign > 0 else 1 - self.sides[index]
        self._shared[len(self.surfaces)] = terms
        return self._add(Surface(level, closed=closed, continuous=continuous))

    def _relay(self, node: Node) -> sp.Expr:
        relay = self.formulas.relays[node.text]
        comparison = node.args[0]
        greater, lesser = map(self.value, comparison.args)
        width = self.value(relay.hysteresis)
        closed = comparison.op == ">="
        return self._add(Surface(greater - lesser, width, relay.initially, closed, name=node.text))

    def _add(self, surface: Surface) -> sp.Symbol:
        if len(self.sides) == MAX_SURFACES:  # the count in the formulas leaves out those made for each side
            raise InputError(f"the switching surfaces are too many: the limit is {MAX_SURFACES}")
        side = sp.Symbol(f"u{len(self.sides)}")
        self.surfaces.append(surface)
        self.sides.append(side)
        self._flags |= {side, 1 - side}
        return side


def _level(greater: sp.Expr, lesser: sp.Expr) -> sp.Expr:
    """A level with the sign of the difference. That of exp(u) > c is u - log c, which has no flat tails."""
    for pulse, bound, sign in ((greater, lesser, 1), (lesser, greater, -1)):
        height, shape = pulse.as_coeff_Mul()
        if isinstance(shape, sp.exp) and bound.is_Rational and bound > 0 and height > 0:
            return sign * (shape.args[0] - exact(math.log(bound) - math.log(height)))
    return greater - lesser
