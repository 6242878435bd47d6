"""Checks a model file as a whole, and turns its text into nodes with the definitions written out."""

from __future__ import annotations

import hashlib
import math
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

from filippov.engine import limits
from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_DEFINITIONS, MAX_MODEL_TOKENS
from filippov.engine.model.nodes import COMPARISONS, SWITCHING, Node, check_size, leaf, number, operation
from filippov.engine.model.nodes import reachable as reachable_nodes
from filippov.engine.model.reading.names import check_name, result_names
from filippov.engine.model.reading.parser import parse
from filippov.engine.model.reading.schema import ModelFile, ResetTable, SwitchTable
from filippov.engine.model.reading.tokens import Token, tokenize, written
from filippov.engine.model.spelling import nearest, normal, shortened, suggestion

Value = TypeVar("Value")
_TIME = leaf("time", "t")
_MOST = {
    "parameters": limits.MAX_PARAMETERS,
    "equations": limits.MAX_STATES,
    "switches": limits.MAX_SWITCHES,
    "definitions": MAX_DEFINITIONS,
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
    periodic: bool  # it was given by `every`


def _own(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


class Formulas:
    """The content of a valid model, under the names as its file spells them."""

    def __init__(self, file: ModelFile, origin: str) -> None:
        self._origin = origin
        self._tables: dict[str, str] = {}  # where each name, in normal form, is declared
        self._nodes: dict[str, Node] = {}
        self._tokens: dict[str, tuple[Token, ...]] = {}
        self._token_count = 0
        self._declare(file)

        self.parameters = {_own(name): value for name, value in file.parameters.items()}
        self.states = tuple(map(_own, file.equations))
        positive = {self._state(name, "positive") for name in file.positive}
        self.positive = tuple(name for name in self.states if name in positive)
        self._nodes = {normal(name): leaf("parameter", name) for name in self.parameters}
        self._nodes |= {normal(name): leaf("state", name) for name in self.states}
        self._define(file)

        self.switches = {_own(name): self._nodes[normal(name)] for name in file.switches}
        self.definitions = {_own(name): self._nodes[normal(name)] for name in file.definitions}
        self.outputs = {_own(name): self._nodes[normal(name)] for name in file.outputs}
        self.equations = {_own(k): self._parse(v, f"equations.{k}") for k, v in file.equations.items()}
        self.relays = {
            _own(name): self._relay(name, table)
            for name, table in file.switches.items()
            if table.hysteresis is not None
        }
        self.resets = {_own(name): self._reset(name, table) for name, table in file.resets.items()}
        self.initial = self._initial(file)
        period = file.forcing_period
        self.forcing_period = None if period is None else self._period(period, "forcing_period")
        self.labels = self._labels(file)
        self._check_collisions()
        self._check_counts()

    def text_at(self, place: str) -> str:
        """The formula under a key such as "equations.x", tidily spaced."""
        return written(self._tokens[normal(place)])

    def names_used(self) -> set[str]:
        """The names that any formula mentions, in normal form."""
        return {token.text for tokens in self._tokens.values() for token in tokens if token.kind == "name"}

    def roots(self) -> list[Node]:
        """Every formula that the engine evaluates."""
        return [
            *self._watched(),
            *self.initial.values(),
            *(relay.hysteresis for relay in self.relays.values()),
            *(value for reset in self.resets.values() for value in reset.values.values()),
            *([self.forcing_period] if self.forcing_period else []),
        ]

    def fingerprint(self) -> str:
        names = [list(table) for table in (self.parameters, self.states, self.positive, self.switches)]
        names += [list(self.outputs), list(self.resets), [k for k, v in self.relays.items() if v.initially]]
        texts = sorted((place, written(tokens)) for place, tokens in self._tokens.items())
        return hashlib.sha256(repr((names, texts)).encode()).hexdigest()

    def _watched(self) -> list[Node]:
        """The formulas whose comparisons make events."""
        whens = [reset.when for reset in self.resets.values()]
        return [*self.switches.values(), *self.equations.values(), *self.outputs.values(), *whens]

    @contextmanager
    def _at(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._origin}: {shortened(place, 100)}: {error}") from None

    def _declare(self, file: ModelFile) -> None:
        for table, most in _MOST.items():
            names = getattr(file, table)
            with self._at(table):
                if len(names) > most:
                    what = "states" if table == "equations" else table
                    raise InputError(f"{len(names)} {what} are too many: the limit is {most}")
                if table == "equations" and not names:
                    raise InputError('there are none; give each state\'s rate of change, as in x = "-x"')
            for name in names:
                with self._at(f"{table}.{name}"):
                    check_name(name)
                    if other := self._tables.get(normal(name)):
                        raise InputError(f"'{name}' is already a name in [{other}]; rename one of them")
                self._tables[normal(name)] = table

    def _define(self, file: ModelFile) -> None:
        """Parse switches, definitions and outputs, each after those that it uses."""
        entries = {normal(k): (k, table.on, f"switches.{k}") for k, table in file.switches.items()}
        entries |= {normal(k): (k, text, f"definitions.{k}") for k, text in file.definitions.items()}
        entries |= {normal(k): (k, text, f"outputs.{k}") for k, text in file.outputs.items()}
        uses = {
            key: [token.text for token in self._tokenize(text, place) if token.text in entries]
            for key, (_, text, place) in entries.items()
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            with self._at(entries[circle[0]][2]):
                path = shortened(" -> ".join(circle), 120)
                raise InputError(f"circular definition ({path}); write one without the next") from None
        for key in order:
            name, text, place = entries[key]
            is_switch = self._tables[key] == "switches"
            node = self._parse(text, place, condition=is_switch)
            with self._at(place):
                self._nodes[key] = operation("switch", node, text=_own(name)) if is_switch else node

    def _tokenize(self, text: str, place: str) -> tuple[Token, ...]:
        if normal(place) not in self._tokens:
            with self._at(place):
                tokens = self._tokens[normal(place)] = tokenize(text)
                self._token_count += len(tokens)
                if self._token_count > MAX_MODEL_TOKENS:
                    raise InputError(
                        f"the model is too long: the limit is {MAX_MODEL_TOKENS} names, numbers and signs"
                    )
        return self._tokens[normal(place)]

    def _parse(self, text: str, place: str, *, condition: bool = False) -> Node:
        tokens = self._tokenize(text, place)
        with self._at(place):
            return parse(tokens, self._lookup, condition=condition)

    def _lookup(self, name: str) -> Node:
        if name in self._nodes:
            return self._nodes[name]
        if name in ("t", "π"):
            return _TIME if name == "t" else number(math.pi)
        known = [key for key, table in self._tables.items() if table != "resets"]
        splits = [(name[:cut], name[cut:]) for cut in range(1, min(len(name), 128))]
        if name in self._tables:
            fix = "a reset has no value"
        elif dotted := [
            s for s in self.states if s in (f"d{name}", f"d{name}dt", f"{name}dot", f"{name}_dot")
        ]:
            fix = f"under [equations] name the state alone: write {name} in place of {dotted[0]}"
        elif products := [f"{a}*{b}" for a, b in splits if a in known and b in (*known, "t")]:
            fix = f"did you mean {products[0]}?"
        elif match := nearest(name, [*known, "t", "pi"]):
            fix = f"did you mean '{match}'? If not, add it to [parameters]"
        else:
            fix = "write exp(...), or add it to [parameters]" if name == "e" else "add it to [parameters]"
        raise InputError(f"unknown name '{shortened(name)}'; {fix}")

    def _constant(self, text: str, place: str) -> Node:
        node = self._parse(text, place)
        if node.varies:
            used = (token.text for token in self._tokenize(text, place) if token.kind == "name")
            name = next(name for name in used if name == "t" or self._nodes.get(name, number(0)).varies)
            with self._at(place):
                raise InputError(
                    f"only numbers and parameters may be used here, and '{name}' changes in time"
                )
        return node

    def _period(self, text: str, place: str) -> Node:
        node = self._constant(text, place)
        if node.value <= 0:
            with self._at(place):
                raise InputError("a period must be above 0")
        return node

    def _state(self, name: str, place: str) -> str:
        for state in self.states:
            if normal(state) == normal(name):
                return state
        fix = f"give it an equation, or {suggestion(name, self.states)}"
        if table := self._tables.get(normal(name)):
            fix = f"it is in [{table}]" + ("; a relay takes initially = true" if table == "switches" else "")
        with self._at(place):
            raise InputError(f"'{shortened(name)}' is not a state in [equations]; {fix}")

    def _by_state(self, table: Mapping[str, Value], place: str) -> dict[str, Value]:
        values = {self._state(name, place): value for name, value in table.items()}
        if len(values) < len(table):
            with self._at(place):
                raise InputError("a state is given twice, in two spellings; keep one")
        return values

    def _initial(self, file: ModelFile) -> dict[str, Node]:
        texts = self._by_state(file.initial, "initial")
        values = {}
        for name in self.states:
            if name not in texts:
                with self._at("initial"):
                    raise InputError(f"'{name}' has no initial value; add {name} = ... under [initial]")
            values[name] = self._constant(texts[name], f"initial.{name}")
            if name in self.positive and values[name].value < 0:
                with self._at(f"initial.{name}"):
                    raise InputError(f"it is negative, but '{name}' is listed in positive")
        return values

    def _relay(self, name: str, table: SwitchTable) -> Relay:
        width = self._constant(table.hysteresis or "", f"switches.{name}.hysteresis")
        with self._at(f"switches.{name}"):
            if self._nodes[normal(name)].args[0].op not in COMPARISONS:
                raise InputError('a hysteresis needs one comparison, such as "y > L"; make a switch of each')
            if width.value < 0:
                raise InputError("the hysteresis is negative; give half the width of the band")
        return Relay(width, table.initially)

    def _reset(self, name: str, table: ResetTable) -> Reset:
        place = f"resets.{name}"
        if table.every is not None:
            period = self._period(table.every, f"{place}.every")
            with self._at(place):
                phase = operation("/", operation("product", number(2 * math.pi), _TIME), period)
                when = operation(">", operation("sin", phase), number(0))
        else:
            when = self._parse(table.when or "", f"{place}.when", condition=True)
            while when.op in ("indicator", "switch") and when.text not in self.relays:
                when = when.args[0]
        if when.op not in COMPARISONS or not any(side.flows for side in when.args):
            with self._at(f"{place}.when"):
                raise InputError(
                    'one comparison on a state or on t is needed, such as "x < 0"; '
                    "put further conditions in the new values, as 'a if condition else b'"
                )
        texts = self._by_state(table.set, f"{place}.set")
        values = {state: self._parse(text, f"{place}.set.{state}") for state, text in texts.items()}
        return Reset(when, values, table.every is not None)

    def _labels(self, file: ModelFile) -> dict[str, str]:
        names = [*self.parameters, *self.states, *self.switches, *self.outputs, *self.resets]
        spellings = {normal(name): name for name in (*names, *self.definitions)}
        for name, label in file.labels.items():
            with self._at(f"labels.{name}"):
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
                with self._at(f"{self._tables[normal(name)]}.{name}"):
                    raise InputError(
                        f"the name collides with the result variable '{variable}'; rename it, say to {name}_1"
                    )
            taken[variable] = owner

    def _check_counts(self) -> None:
        watched = reachable_nodes(self._watched())
        own = {self.switches[name].args[0] for name in self.relays} | {r.when for r in self.resets.values()}
        surfaces = len(_compared(n for n in watched if n not in own)) + len(self.relays) + len(self.resets)
        unnamed = [n for n in watched if n.op in (*SWITCHING, "indicator") and n.varies]
        constants = [n for n in reachable_nodes(self.roots()) if n.args and not n.varies]
        with self._at("equations"):
            check_size(self.roots())
            for what, count, most in (
                ("switching surfaces", surfaces, limits.MAX_SURFACES),
                ("switches", len(self.switches) + len(unnamed), limits.MAX_SWITCHES),
                ("formulas in the parameters", len(self.parameters) + len(constants), limits.MAX_CONSTANTS),
            ):
                if count > most:
                    raise InputError(f"{count} {what} are too many: the limit is {most}")


def _compared(nodes: Iterable[Node]) -> set[frozenset[Node]]:
    """The distinct pairs of quantities whose order can change between events."""
    return {
        frozenset((*node.args, number(0))[:2])
        for node in nodes
        if node.op in (*COMPARISONS, *SWITCHING) and any(arg.flows for arg in node.args)
    }
