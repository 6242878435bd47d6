"""Checks a model file as a whole, and turns its text into nodes with the definitions written out."""

from __future__ import annotations

import copy
import hashlib
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

from filippov.engine import limits
from filippov.engine.errors import InputError
from filippov.engine.model.lags import at_time, constant_value, looks_ahead, without
from filippov.engine.model.limits import MAX_DEFINITIONS, MAX_FUNCTIONS, MAX_TABLES
from filippov.engine.model.nodes import (
    COMPARISONS,
    SWITCHING,
    TABLES,
    WHOLE_PARTS,
    Node,
    check_size,
    number,
    operation,
)
from filippov.engine.model.nodes import reachable as reachable_nodes
from filippov.engine.model.reading.names import result_names
from filippov.engine.model.reading.schema import ModelFile, ResetTable, SwitchTable
from filippov.engine.model.reading.scope import TIME, Scope
from filippov.engine.model.reading.tokens import written
from filippov.engine.model.spelling import normal, own_spelling, shortened, suggestion

if TYPE_CHECKING:
    from filippov.engine.model.tables import Table

Value = TypeVar("Value")
_JUMPING = (*WHOLE_PARTS, "atan2")
# Share of a period, past the last date that an offset leaves out, from which its dates count. That is
# clear of rounding, yet before t = 0 for an offset within the first period, so that no verdict has to wait.
_JUST_AFTER = 2.0**-20
_MOST = {
    "parameters": limits.MAX_PARAMETERS,
    "equations": limits.MAX_STATES,
    "switches": limits.MAX_SWITCHES,
    "definitions": MAX_DEFINITIONS,
    "functions": MAX_FUNCTIONS,
    "tables": MAX_TABLES,
    "outputs": limits.MAX_OUTPUTS,
    "resets": limits.MAX_SURFACES,
}


@dataclass(frozen=True)
class Relay:
    hysteresis: Node
    initially: bool


@dataclass(frozen=True)
class Reset:
    when: Node  # one comparison
    values: dict[str, Node]
    every: Node | None  # if given, `when` turns true on its dates
    offset: Node | None  # as written, so it may be negative
    at_start: bool
    stops: bool


class Formulas:
    """The content of a valid model, under the names as its file spells them."""

    def __init__(self, file: ModelFile, origin: str) -> None:
        self._scope = scope = Scope(origin)
        self._declare(file)

        self.parameters = {own_spelling(name): value for name, value in file.parameters.items()}
        self.states = tuple(map(own_spelling, file.equations))
        positive = {self._state(name, "positive") for name in file.positive}
        self.positive = tuple(name for name in self.states if name in positive)
        self.tables = self._tables(file)
        scope.define(file)

        self.switches = {own_spelling(name): scope.nodes[normal(name)] for name in file.switches}
        self.first_dates = {own_spelling(k): entry.start for k, entry in file.tables.items() if entry.start}
        self.functions = tuple(scope.signatures.values())
        self.definitions = {own_spelling(name): scope.nodes[normal(name)] for name in file.definitions}
        self.outputs = {own_spelling(name): scope.nodes[normal(name)] for name in file.outputs}
        self.equations = {
            own_spelling(k): self._scope.parse(v, f"equations.{k}") for k, v in file.equations.items()
        }
        self.relays = {
            own_spelling(name): self._relay(name, table)
            for name, table in file.switches.items()
            if table.hysteresis is not None
        }
        self.resets = {own_spelling(name): self._reset(name, table) for name, table in file.resets.items()}
        self.history = self._history(file)
        self.initial = self._initial(file)
        period = file.forcing_period
        self.forcing_period = None if period is None else self._period(period, "forcing_period")
        self.labels = self._labels(file)
        self._check_collisions()
        self._check_counts()
        self._zeroed: tuple[bytes, ...] = ()  # the lags that have been put at 0
        self._find_lags()
        self._check_lags()

    def without_lags(self, lags: Collection[Node]) -> Formulas:
        """The same with these lags at 0."""
        present = without(lags)
        other = copy.copy(self)
        for table in ("switches", "definitions", "outputs", "equations"):
            setattr(other, table, {name: present(node) for name, node in getattr(self, table).items()})
        other.resets = {
            name: replace(
                reset, when=present(reset.when), values={k: present(v) for k, v in reset.values.items()}
            )
            for name, reset in self.resets.items()
        }
        other._zeroed = tuple(sorted((*self._zeroed, *(lag.key for lag in lags))))
        other._find_lags()
        other.history = self.history if other.lags else {}
        return other

    @property
    def stops(self) -> list[str]:
        """The resets that end an orbit."""
        return [name for name, reset in self.resets.items() if reset.stops]

    @property
    def reads_time(self) -> bool:
        return any(node.op == "time" for node in reachable_nodes(self.roots()))

    def text_at(self, place: str) -> str:
        """The formula under a key such as "equations.x", tidily spaced."""
        return written(self._scope.tokens[normal(place)])

    def is_given(self, place: str) -> bool:
        return normal(place) in self._scope.tokens

    def reset_text(self, name: str) -> str:
        reset = self.resets[name]
        place = f"resets.{name}"
        trigger = "when" if reset.every is None else "every"
        changes = [f"{state} becomes {self.text_at(f'{place}.set.{state}')}" for state in reset.values]
        jumps = ", ".join(changes + ["the orbit stops"] * reset.stops)
        also = " (at the start too)" * reset.at_start
        if reset.offset is not None:
            also = f" with offset {self.text_at(f'{place}.offset')}"
        return f"{name}: {trigger} {self.text_at(f'{place}.{trigger}')}{also}, {jumps}"

    def names_used(self) -> set[str]:
        """The names that any formula mentions, in normal form."""
        return {
            token.text for tokens in self._scope.tokens.values() for token in tokens if token.kind == "name"
        }

    def roots(self) -> list[Node]:
        """Every formula that the engine evaluates."""
        return [
            *self._watched(),
            *self.initial.values(),
            *(relay.hysteresis for relay in self.relays.values()),
            *(value for reset in self.resets.values() for value in reset.values.values()),
            *([self.forcing_period] if self.forcing_period else []),
        ]

    def fingerprint(self, *, with_numbers: bool = True) -> str:
        names = [list(table) for table in (self.parameters, self.states, self.positive, self.switches)]
        names += [list(self.outputs), list(self.resets), [k for k, v in self.relays.items() if v.initially]]
        if early := [name for name, reset in self.resets.items() if reset.at_start]:
            names.append(["at_start", *early])
        if self.stops:
            names.append(["stop", *self.stops])
        for name, table in self.tables.items():
            digest = table.digest if with_numbers or name in self._scope.folded_tables else ""
            names.append([name, repr((table.degree, table.period, table.is_continuous)), digest])
            if table.is_never_negative and not with_numbers:  # the code's sign rules rely on it
                names.append([name, "never negative"])
        if self._zeroed:
            names.append(["no lag", *(key.hex() for key in self._zeroed)])
        texts = sorted((place, written(tokens)) for place, tokens in self._scope.tokens.items())
        return hashlib.sha256(repr((names, texts)).encode()).hexdigest()

    def _watched(self) -> list[Node]:
        """The formulas whose comparisons make events."""
        whens = [reset.when for reset in self.resets.values()]
        return [*self.switches.values(), *self.equations.values(), *self.outputs.values(), *whens]

    def _declare(self, file: ModelFile) -> None:
        for section, most in _MOST.items():
            names = getattr(file, section)
            with self._scope.at(section):
                if len(names) > most:
                    what = "states" if section == "equations" else section
                    raise InputError(f"{len(names)} {what} are too many: the limit is {most}")
                if section == "equations" and not names:
                    raise InputError('there are none; give each state\'s rate of change, as in x = "-x"')
            for name in names:
                self._scope.declare(name, section)

    def _tables(self, file: ModelFile) -> dict[str, Table]:
        tables = {}
        for name, entry in file.tables.items():
            from filippov.engine.model.reading.table_entries import table_of  # which imports NumPy

            with self._scope.at(f"tables.{name}"):
                table = tables[own_spelling(name)] = table_of(entry)
            self._scope.define_table(own_spelling(name), table)
        return tables

    def _period(self, text: str, place: str) -> Node:
        node = self._scope.constant(text, place)
        if node.value <= 0:
            with self._scope.at(place):
                raise InputError("a period must be above 0")
        return node

    def _state(self, name: str, place: str) -> str:
        for state in self.states:
            if normal(state) == normal(name):
                return state
        fix = f"give it an equation, or {suggestion(name, self.states)}"
        if table := self._scope.sections.get(normal(name)):
            fix = f"it is in [{table}]" + ("; a relay takes initially = true" if table == "switches" else "")
        with self._scope.at(place):
            raise InputError(f"'{shortened(name)}' is not a state in [equations]; {fix}")

    def _by_state(self, table: Mapping[str, Value], place: str) -> dict[str, Value]:
        values = {self._state(name, place): value for name, value in table.items()}
        if len(values) < len(table):
            with self._scope.at(place):
                raise InputError("a state is given twice, in two spellings; keep one")
        return values

    def _history(self, file: ModelFile) -> dict[str, Node]:
        values = {}
        for name, text in self._by_state(file.history, "history").items():
            values[name] = self._scope.parse(text, f"history.{name}")
            for node in reachable_nodes([values[name]]):
                if node.op in ("state", "switch"):
                    with self._scope.at(f"history.{name}"):
                        raise InputError(
                            f"only t and parameters may be used here, and '{node.text}' is a {node.op}"
                        )
        return values

    def _find_lags(self) -> None:
        """In the order of their keys, which no rearranging of the file changes."""
        found = (node for node in reachable_nodes(self.roots()) if node.op == "lagged")
        self.lagged = tuple(sorted(found, key=lambda node: node.key))
        self.lags = tuple(dict.fromkeys(node.args[1] for node in self.lagged))

    def _check_lags(self) -> None:
        with self._scope.at("equations"):
            for what, count, most in (
                ("different lags", len(self.lags), limits.MAX_LAGS),
                ("delayed terms", len(self.lagged), limits.MAX_LAGGED),
            ):
                if count > most:
                    raise InputError(f"{count} {what} are too many: the limit is {most}")
        for node in self.lagged:
            if (lag := constant_value(node.args[1], self.parameters, self.tables)) < 0:
                with self._scope.at(self._place_of(node)):
                    raise InputError(looks_ahead(node.text, lag))

    def _place_of(self, part: Node) -> str:
        """The first formula that uses it."""
        tables = ("definitions", "switches", "outputs", "equations")
        uses = {f"{table}.{name}": [node] for table in tables for name, node in getattr(self, table).items()}
        uses |= {f"resets.{name}": [r.when, *r.values.values()] for name, r in self.resets.items()}
        return next(place for place, nodes in uses.items() if part in reachable_nodes(nodes))

    def _initial(self, file: ModelFile) -> dict[str, Node]:
        texts = self._by_state(file.initial, "initial")
        values = {}
        for name in self.states:
            if name in texts:
                values[name] = self._scope.constant(texts[name], f"initial.{name}")
            elif name in self.history:
                with self._scope.at(f"history.{name}"):
                    values[name] = at_time(self.history[name], file.t_start)
            else:
                with self._scope.at("initial"):
                    raise InputError(f"'{name}' has no initial value; add {name} = ... under [initial]")
            if name in self.positive and values[name].value < 0:
                with self._scope.at(f"{'initial' if name in texts else 'history'}.{name}"):
                    raise InputError(f"it is negative, but '{name}' is listed in positive")
        return values

    def _relay(self, name: str, table: SwitchTable) -> Relay:
        width = self._scope.constant(table.hysteresis or "", f"switches.{name}.hysteresis")
        with self._scope.at(f"switches.{name}"):
            if self.switches[own_spelling(name)].args[0].op not in COMPARISONS:
                raise InputError('a hysteresis needs one comparison, such as "y > L"; make a switch of each')
            if width.value < 0:
                raise InputError("the hysteresis is negative; give half the width of the band")
        return Relay(width, table.initially)

    def _reset(self, name: str, table: ResetTable) -> Reset:
        place = f"resets.{name}"
        every = None if table.every is None else self._period(table.every, f"{place}.every")
        offset = None if table.offset is None else self._scope.constant(table.offset, f"{place}.offset")
        if every is not None:
            with self._scope.at(place):
                level = _wave(TIME, every) if offset is None else _wave_from(offset, every)
                when = operation(">", level, number(0))
        else:
            when = self._scope.parse(table.when or "", f"{place}.when", condition=True)
            while when.op in ("indicator", "switch") and when.text not in self.relays:
                when = when.args[0]
        if when.op not in COMPARISONS or not when.varies:
            with self._scope.at(f"{place}.when"):
                raise InputError(
                    'one comparison on a state or on t is needed, such as "x < 0"; '
                    "put further conditions in the new values, as 'a if condition else b'"
                )
        texts = self._by_state(table.set, f"{place}.set")
        values = {state: self._scope.parse(text, f"{place}.set.{state}") for state, text in texts.items()}
        return Reset(when, values, every, offset, table.at_start, table.stop)

    def _labels(self, file: ModelFile) -> dict[str, str]:
        names = [*self.parameters, *self.states, *self.switches, *self.outputs, *self.resets]
        spellings = {normal(name): name for name in (*names, *self.definitions)}
        for name, label in file.labels.items():
            with self._scope.at(f"labels.{name}"):
                if normal(name) not in spellings:
                    raise InputError(f"the model has no such name; {suggestion(name, names)}")
                if any(sign in label for sign in "\b\f\t\r"):
                    raise InputError("a backslash is special between double quotes; use single quotes")
        return {spellings[normal(name)]: label for name, label in file.labels.items()}

    def _check_collisions(self) -> None:
        """Parameters and states become axes, which share a namespace with a result's variables."""
        taken = {name: name for name in (*self.parameters, *self.states)}
        for variable, owner in result_names((*self.states, *self.outputs), self.positive, self.switches):
            if variable in taken:
                name = taken[variable] or owner
                with self._scope.at(f"{self._scope.sections[normal(name)]}.{name}"):
                    raise InputError(
                        f"the name collides with the result variable '{variable}'; rename it, say to {name}_1"
                    )
            taken[variable] = owner

    def _check_counts(self) -> None:
        watched = reachable_nodes(self._watched())
        own = {self.switches[name].args[0] for name in self.relays} | {r.when for r in self.resets.values()}
        surfaces = len(_surfaces(n for n in watched if n not in own)) + len(self.relays) + len(self.resets)
        unnamed = [n for n in watched if n.op in (*SWITCHING, *_JUMPING, "indicator") and n.varies]
        constants = [n for n in reachable_nodes(self.roots()) if n.args and not n.varies]
        with self._scope.at("equations"):
            check_size([*self.roots(), *self.history.values()])
            for what, count, most in (
                ("switching surfaces", surfaces, limits.MAX_SURFACES),
                ("switches", len(self.switches) + len(unnamed), limits.MAX_SWITCHES),
                ("formulas in the parameters", len(self.parameters) + len(constants), limits.MAX_CONSTANTS),
            ):
                if count > most:
                    raise InputError(f"{count} {what} are too many: the limit is {most}")


def _wave(time: Node, period: Node) -> Node:
    """A level that rises through 0 at each multiple of the period."""
    return operation("sin", operation("/", operation("product", number(2 * math.pi), time), period))


def _wave_from(offset: Node, period: Node) -> Node:
    """A level that rises through 0 at the offset and at each period after it, and never before."""
    zero = number(0)
    remainder = operation("max", operation("mod", offset, period), zero)  # rounding may leave it below 0
    first = operation("if", operation(">=", offset, zero), offset, remainder)
    since_first = operation("sum", TIME, operation("negative", first))
    has_begun = operation(">", since_first, operation("product", number(_JUST_AFTER - 1), period))
    return operation("if", has_begun, _wave(since_first, period), number(1))


def _surfaces(nodes: Iterable[Node]) -> set[object]:
    """The distinct pairs of quantities whose order can change between events, and the functions that jump."""
    flowing = [node for node in nodes if any(arg.flows for arg in node.args)]
    pairs = {frozenset((*n.args, number(0))[:2]) for n in flowing if n.op in (*COMPARISONS, *SWITCHING)}
    return {*pairs, *(node for node in flowing if node.op in (*_JUMPING, *TABLES))}
