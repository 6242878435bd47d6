"""What a file has declared and defined so far. expansion.py fills it in, by way of tables and networks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from filippov.engine.model.reading.xpp.grids import Grid, OdeTable
from filippov.engine.model.reading.xpp.lines import Files, Line, Notes
from filippov.engine.model.reading.xpp.statements import OdeFile, Unsupported
from filippov.engine.model.reading.xpp.syntax import Parser
from filippov.engine.model.reading.xpp.terms import (
    Effort,
    OdeFunction,
    Term,
    TooLarge,
    minus,
    name,
    number,
    parts_of,
    term,
)
from filippov.engine.model.reading.xpp.values import Values
from filippov.engine.model.spelling import shortened

Scope = Mapping[str, Term]


class Quantities(ABC):
    def __init__(self, source: OdeFile, files: Files, notes: Notes) -> None:
        self.source = source
        self.files = files
        self.notes = notes
        self.effort = Effort()
        arguments = [text for entry in source.declared.values() for text in entry.arguments]
        self.parser = Parser({*source.declared, *arguments}, notes, self.effort)
        targets = {target for event in source.globals for target, _ in event.assignments}
        self.held = [text for text in source.names("parameter") if text in targets]  # these become states
        self.states = dict.fromkeys([*source.names("state"), *self.held])
        self.moving = {"t", *(s for s in source.names("state") if source.declared[s].text.strip("0."))}
        self.start = {"t": source.t_start} | {s: source.initial.get(s, 0.0) for s in source.names("state")}
        self.start |= {text: source.declared[text].value for text in source.names("parameter")}
        self.fixed_parameters: set[str] = set()  # their values are built into the translation
        self.definitions: dict[str, Term] = {}
        self.functions: dict[str, OdeFunction] = {}
        self.tables: dict[str, OdeTable] = {}
        self.grids: dict[str, Grid] = {}
        self.histories: dict[str, tuple[Line, Term]] = {}  # of the states that are delayed
        self._reads: dict[str, frozenset[str]] = {}
        self._open: list[str] = []
        self._constants = Values(self, self.start)

    @contextmanager
    def at(self, line: Line) -> Iterator[None]:
        try:
            yield
        except TooLarge as error:
            raise line.error(str(error)) from None

    @abstractmethod
    def read(self, text: str, line: Line, scope: Scope | None = None) -> Term: ...

    @abstractmethod
    def define(self, text: str) -> None: ...

    @abstractmethod
    def named(self, text: str, line: Line) -> Term: ...

    @abstractmethod
    def called(self, text: str, args: list[Term], line: Line) -> Term: ...

    @abstractmethod
    def shifted(self, first: Term, places: int, line: Line) -> Term: ...

    @abstractmethod
    def index(self, tree: Term, line: Line) -> int: ...

    def formula(self, text: str) -> Term:
        """Of a fixed quantity, a derived parameter or a number."""
        self.define(text)
        return self.definitions[text]

    @contextmanager
    def defining(self, text: str) -> Iterator[None]:
        line = self.source.declared[text].line
        if text in self._open:
            path = shortened(" -> ".join([*self._open[self._open.index(text) :], text]), 120)
            cause = f"circular definition ({path}); XPPAUT would use the value from its previous evaluation"
            raise Unsupported(*line.error(cause).args)
        self._open.append(text)
        try:
            with self.at(line):
                yield
        finally:
            self._open.pop()

    def reads(self, tree: Term) -> frozenset[str]:
        """Every name that the value depends on, through definitions and functions too."""
        self.effort.spend(tree.size)
        found = {part.text for part in parts_of(tree) if part.op in ("name", "call")}
        for text in list(found):
            if text not in self._reads:
                inner = self.functions[text].body if text in self.functions else self.definitions.get(text)
                self._reads[text] = self.reads(inner) if inner else frozenset()
            self.effort.spend(len(self._reads[text]) // 16)
            found |= self._reads[text]
        return frozenset(found)

    def varies(self, tree: Term) -> bool:
        return any(text == "t" or text in self.states for text in self.reads(tree))

    def substituted(self, tree: Term, new: Scope, *, in_fixed: bool = True) -> Term:
        """The term with new values for some names. A definition or a call that reads one is written out.

        A new value for t is a time up to the start, so a delay then reads the history.
        """
        declared = self.source.declared

        def changed(part: Term, bound: Scope) -> Term:
            self.effort.spend()
            if part.op == "argument":
                return bound.get(part.text, part)
            if part.op == "name" and part.text in new:
                return new[part.text]
            if part.op == "delay":
                return self.in_history(part, new["t"]) if "t" in new else part
            args = [changed(arg, bound) for arg in part.args]
            if part.op in ("name", "call") and not self.reads(name(part.text)).isdisjoint(new):
                if part.op == "call":
                    arguments, body = self.functions[part.text]
                    return changed(body, dict(zip(arguments, args, strict=True)))
                if in_fixed and part.text in declared:
                    return changed(self.definitions[part.text], {})
            return term(part.op, *args, text=part.text) if args else part

        return changed(tree, {}) if new else tree

    def in_history(self, delay: Term, time: Term) -> Term:
        state, lag = delay.args
        return self.substituted(self.histories[state.text][1], {"t": minus(time, lag)})

    def as_at_start(self, tree: Term, line: Line, time: Term | None = None) -> Term:
        """What XPPAUT computes before the run, when fixed quantities are still 0."""
        kinds = {text: entry.kind for text in self.reads(tree) if (entry := self.source.declared.get(text))}
        new = {text: number(0) for text, kind in kinds.items() if kind == "fixed"}
        if new:
            self.notes.add(line, f"'{min(new)}' counts as 0 here, as in XPPAUT, where it has no value yet")
        tree = self.substituted(tree, new)
        new = {text: number(self.start[text]) for text in self.reads(tree) if kinds.get(text) == "state"}
        if new:
            self.notes.add(line, f"'{min(new)}' counts here with the initial value that the file gives it")
        return self.substituted(tree, new | {"t": time or number(self.source.t_start)})

    def constant(self, tree: Term) -> float:
        return self._constants.of(tree)

    def fix(self, parameters: Iterable[str], line: Line, cause: str) -> None:
        for text in parameters:
            self.fixed_parameters.add(text)
            self.notes.add(line, f"'{text}' {cause}, so it is a fixed number and no parameter")
