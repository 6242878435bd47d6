"""What each name in a model means, and its formulas parsed with definitions and functions written out."""

from __future__ import annotations

import math
import re
from collections import ChainMap
from collections.abc import Iterator
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_CALL_TOKENS, MAX_MODEL_TOKENS
from filippov.engine.model.nodes import Node, leaf, number, operation
from filippov.engine.model.reading.names import check_name
from filippov.engine.model.reading.parser import Function, Names, parse, stand_in
from filippov.engine.model.reading.schema import ModelFile
from filippov.engine.model.reading.tokens import Token, tokenize
from filippov.engine.model.spelling import nearest, normal, own_spelling, shortened

if TYPE_CHECKING:
    from filippov.engine.model.tables import Table

TIME = leaf("time", "t")
_GIVEN = {"t": TIME, "π": number(math.pi)}
_SIGNATURE = re.compile(r"([^()]+)\(([^()]+)\)")


class Scope:
    """All keys are names, or places such as "equations.x", in normal form."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
        self.sections: dict[str, str] = {}  # where each name is declared
        self.nodes: dict[str, Node] = {}
        self.tokens: dict[str, tuple[Token, ...]] = {}
        self.signatures: dict[str, str] = {}  # of the functions, such as "hill(x, k)"
        self.folded_tables: set[str] = set()  # those whose values have become numbers in formulas
        self._functions: dict[str, Function] = {}
        self._relays: set[str] = set()
        self._token_count = self._call_token_count = 0

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Put the file and the place before an error's message."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._origin}: {shortened(place, 100)}: {error}") from None

    def declare(self, key: str, section: str) -> None:
        with self.at(f"{section}.{key}"):
            name, *arguments = _signature(key) if section == "functions" else (key,)
            check_name(name)
            if other := self.sections.get(normal(name)):
                raise InputError(f"'{name}' is already a name in [{other}]; rename one of them")
        self.sections[normal(name)] = section
        if arguments:
            self.signatures[name] = f"{name}({', '.join(arguments)})"

    def define(self, file: ModelFile) -> None:
        """Give every declared name its meaning, each after those that it uses."""
        self.nodes = {normal(name): leaf("parameter", own_spelling(name)) for name in file.parameters}
        self._relays = {own_spelling(k) for k, table in file.switches.items() if table.hysteresis is not None}
        for name, rate in file.equations.items():
            still = re.fullmatch(r"\s*0+\.?0*\s*", rate) is not None
            self.nodes[normal(name)] = leaf("state", own_spelling(name), still=still)
        entries = {normal(k): (k, table.on, f"switches.{k}") for k, table in file.switches.items()}
        entries |= {normal(k): (k, text, f"definitions.{k}") for k, text in file.definitions.items()}
        entries |= {normal(k): (k, text, f"outputs.{k}") for k, text in file.outputs.items()}
        arguments = {}
        for (key, signature), text in zip(self.signatures.items(), file.functions.values(), strict=True):
            entries[key], arguments[key] = (key, text, f"functions.{signature}"), _signature(signature)[1:]
        uses = {
            key: [
                token.text
                for token in self._tokenize(text, place)
                if token.text in entries and token.text not in arguments.get(key, ())
            ]
            for key, (_, text, place) in entries.items()
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            with self.at(entries[circle[0]][2]):
                path = shortened(" -> ".join(circle), 120)
                raise InputError(f"circular definition ({path}); write one without the next") from None
        for key in order:
            name, text, place = entries[key]
            if key in arguments:
                self._functions[key] = self._function(arguments[key], self._tokenize(text, place), place)
                continue
            is_switch = self.sections[key] == "switches"
            node = self.parse(text, place, condition=is_switch)
            with self.at(place):
                self.nodes[key] = operation("switch", node, text=own_spelling(name)) if is_switch else node

    def define_table(self, name: str, table: Table) -> None:
        def apply(values: tuple[Node, ...], call: str) -> Node:
            if values[0].op != "number":
                return operation("table" if table.degree else "step_table", *values, text=name)
            self.folded_tables.add(name)
            return number(float(table(values[0].value)))

        self._functions[normal(name)] = Function(1, apply)

    def parse(self, text: str, place: str, *, condition: bool = False) -> Node:
        tokens = self._tokenize(text, place)
        with self.at(place):
            return parse(tokens, self._names({}), condition=condition)

    def constant(self, text: str, place: str) -> Node:
        """A formula in numbers and parameters."""
        node = self.parse(text, place)
        if node.varies:
            used = [token.text for token in self._tokenize(text, place) if token.kind == "name"]
            varying = [name for name in used if name == "t" or self.nodes.get(name, number(0)).varies]
            name = (varying or [name for name in used if name in self._functions])[0]
            with self.at(place):
                raise InputError(
                    f"only numbers and parameters may be used here, and '{name}' changes in time"
                )
        return node

    def _function(self, arguments: list[str], body: tuple[Token, ...], place: str) -> Function:
        calls: dict[tuple[Node, ...], Node] = {}

        def apply(values: tuple[Node, ...], call: str) -> Node:
            if values not in calls:
                self._call_token_count += len(body)
                if self._call_token_count > MAX_CALL_TOKENS:
                    raise InputError(
                        "the model is too long with its functions written out: "
                        f"the limit is {MAX_CALL_TOKENS} names, numbers and signs"
                    )
                bound = dict(zip(arguments, values, strict=True))
                calls[values] = parse(body, self._names(bound), within=call)
            return calls[values]

        with self.at(place):  # a fault in the body is told here, and not at each call
            apply(tuple(stand_in(f"{place} {name}") for name in arguments), "")
        return Function(len(arguments), apply)

    def _tokenize(self, text: str, place: str) -> tuple[Token, ...]:
        if normal(place) not in self.tokens:
            with self.at(place):
                tokens = self.tokens[normal(place)] = tokenize(text)
                self._token_count += len(tokens)
                if self._token_count > MAX_MODEL_TOKENS:
                    raise InputError(
                        f"the model is too long: the limit is {MAX_MODEL_TOKENS} names, numbers and signs"
                    )
        return self.tokens[normal(place)]

    def _names(self, arguments: dict[str, Any]) -> Names:
        layers: list[dict[str, Any]] = [arguments, self.nodes, self._functions, _GIVEN]
        meanings = ChainMap(*layers)
        return Names(
            meanings, lambda name: f"unknown name '{shortened(name)}'; {self._advice(name)}", self._relays
        )

    def _advice(self, name: str) -> str:
        if name in self.sections:
            return "a reset has no value"
        known = [key for key, section in self.sections.items() if section != "resets"]
        states = [node.text for node in self.nodes.values() if node.op == "state"]
        if dotted := [s for s in states if s in (f"d{name}", f"d{name}dt", f"{name}dot", f"{name}_dot")]:
            return f"under [equations] name the state alone: write {name} in place of {dotted[0]}"
        splits = [(name[:cut], name[cut:]) for cut in range(1, min(len(name), 128))]
        if products := [f"{a}*{b}" for a, b in splits if a in known and b in (*known, "t")]:
            return f"did you mean {products[0]}?"
        if match := nearest(name, [*known, "t", "pi"]):
            return f"did you mean '{match}'? If not, add it to [parameters]"
        return "write exp(...), or add it to [parameters]" if name == "e" else "add it to [parameters]"


def _signature(key: str) -> list[str]:
    """A function's name, and then those of its arguments."""
    match = _SIGNATURE.fullmatch(normal(key))
    if not match:
        raise InputError(
            'give the name with its arguments, as in "hill(x, k)"; a formula with none goes in [definitions]'
        )
    arguments = [normal(argument) for argument in match[2].split(",")]
    for argument in arguments:
        if argument != "t":
            check_name(argument)
    if len(set(arguments)) < len(arguments):
        raise InputError("two arguments have one name")
    return [normal(match[1]), *arguments]
