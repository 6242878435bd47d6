"""Gives the names in a formula their meaning, and writes out what model files have no word for."""

from __future__ import annotations

import math

from filippov.engine.model.functions import SMOOTH
from filippov.engine.model.reading.xpp import delays, networks, tables
from filippov.engine.model.reading.xpp.lines import Files, Line, Notes
from filippov.engine.model.reading.xpp.quantities import Quantities, Scope
from filippov.engine.model.reading.xpp.statements import OdeFile, Unsupported, advice_on_comma, unsupported
from filippov.engine.model.reading.xpp.syntax import INDEX
from filippov.engine.model.reading.xpp.terms import (
    CONDITIONS,
    TOUCHING,
    OdeFunction,
    Term,
    builtin,
    compared,
    minus,
    name,
    number,
    parts_of,
    term,
    total,
    touching,
)
from filippov.engine.model.spelling import nearest, shortened

_OF_ONE = (*SMOOTH, "log10", "abs", "sign", "ceil", "ln", "flr", "heav")
_OF_TWO = ("min", "max", "mod", "atan2", "shift")
_DELAYS = {"delay": 2, "del_shft": 3}
_ARGUMENT_COUNTS = dict.fromkeys(_OF_ONE, 1) | dict.fromkeys(_OF_TWO, 2) | _DELAYS
_SPELLINGS = {"ln": "log", "flr": "floor"}
_NOISE = ("ran", "normal", "poisson")
_LACKING = ("besselj", "bessely", "besseli", "lgamma", "hom_bcs", "ishift")


class _NeedsArgument(Exception):
    """A function whose argument counts terms, is in a delay or meets ==, is written out at each call."""


class Expansion(Quantities):
    """Expands each formula when it is first needed."""

    def __init__(self, source: OdeFile, files: Files, notes: Notes) -> None:
        super().__init__(source, files, notes)
        self.takes_delays = True
        self._inlined: dict[str, Term] = {}
        # The order in which XPPAUT stores them, which `shift` counts in.
        rows = (source.names("state") + source.names("fixed"), source.names("parameter", "number", "derived"))
        self._places = {text: (row, at) for row in rows for at, text in enumerate(row)}

    def read(self, text: str, line: Line, scope: Scope | None = None) -> Term:
        with self.at(line):
            return self.expanded(self.parser.parse(text, line), line, scope or {})

    def define(self, text: str) -> None:
        entry = self.source.declared[text]
        done = (self.definitions, self.functions, self._inlined)
        if entry.kind in ("parameter", "state", "special") or any(text in found for found in done):
            return
        with self.defining(text):
            if entry.kind == "number":
                self.definitions[text] = number(entry.value)
            elif entry.kind == "fixed":
                self.definitions[text] = self.read(entry.text, entry.line)
            elif entry.kind == "derived":
                self.definitions[text] = self.as_at_start(self.read(entry.text, entry.line), entry.line)
            elif entry.kind == "table":
                tables.define(self, entry)
            else:
                scope = {argument: Term("argument", text=argument) for argument in entry.arguments}
                try:
                    self.functions[text] = OdeFunction(
                        entry.arguments, self.read(entry.text, entry.line, scope)
                    )
                except _NeedsArgument:
                    self._inlined[text] = self.parser.parse(entry.text, entry.line)

    def expanded(self, tree: Term, line: Line, scope: Scope) -> Term:
        self.effort.spend()
        if tree.op == "number":
            return tree
        if tree.op == "name":
            return scope.get(tree.text) or self.named(tree.text, line)
        if tree.op == "sum":
            first, last = (self.index(self.expanded(end, line, scope), line) for end in tree.args[:2])
            self.effort.spend(max(last - first, 0))
            scopes = ({**scope, INDEX: number(i)} for i in range(first, last + 1))
            return total(*(self.expanded(tree.args[2], line, inner) for inner in scopes))
        if tree.op == "call" and tree.text not in self.source.declared:
            if tree.text in _NOISE:
                raise unsupported(line, f"noise ({tree.text})")
            if tree.text in _DELAYS and not self.takes_delays:
                raise Unsupported(*line.error("a delay is read only if an equation or a global has one").args)
        if tree.op == "if":
            return self._choice(tree, line, scope)
        args = [self.expanded(arg, line, scope) for arg in tree.args]
        match tree.op:
            case "call":
                return self.called(tree.text, args, line)
            case "==" | "!=":
                return self._equality(tree.op, args[0], args[1], line)
            case "and" | "or" | "not":
                return term(tree.op, *(self._truth(arg, line) for arg in args))
        return term(tree.op, *args)

    def named(self, text: str, line: Line) -> Term:
        declared = self.source.declared
        if text not in declared:
            if text in ("t", "pi"):
                return name(text) if text == "t" else number(math.pi)
            if any(entry.name == text for entry in self.source.aux):
                raise line.error(f"'{text}' is an aux, which no formula can read; define it without aux")
            match = nearest(text, declared)
            fix = f"did you mean '{match}'?" if match else "give it a value on a par line"
            raise line.error(f"unknown name '{shortened(text)}'; {fix}")
        if declared[text].kind in ("function", "table", "special"):
            raise line.error(f"'{text}' is a function; write {text}(...)")
        self.define(text)
        return name(text)

    def called(self, text: str, args: list[Term], line: Line) -> Term:
        entry = self.source.declared.get(text)
        if entry and entry.kind not in ("function", "table", "special"):
            if text not in _ARGUMENT_COUNTS:
                raise line.error(f"'{text}' is not a function; to multiply, write {text}*(...)")
            entry = None
        if not entry and text not in _ARGUMENT_COUNTS:
            if text in _LACKING:
                raise Unsupported(*line.error(f"the function {text} is not supported").args)
            raise line.error(f"unknown function '{shortened(text)}'")
        count = len(entry.arguments) or 1 if entry else _ARGUMENT_COUNTS[text]
        if len(args) != count:
            advice = advice_on_comma(line.text) * (len(args) > count)
            raise line.error(f"{text} takes {count} argument{'s' * (count > 1)}, not {len(args)}{advice}")
        if not entry:
            return self._builtin(text, args, line)
        self.define(text)
        if entry.kind == "special":
            with self.defining(text):
                return networks.element(self, entry, self.index(args[0], line))
        if text in self._inlined:
            with self.defining(text):
                scope = dict(zip(entry.arguments, args, strict=True))
                return self.expanded(self._inlined[text], entry.line, scope)
        return (
            tables.looked_up(self, text, args[0]) if entry.kind == "table" else term("call", *args, text=text)
        )

    def _builtin(self, text: str, args: list[Term], line: Line) -> Term:
        if text == "shift":
            return self.shifted(args[0], self.index(args[1], line), line)
        if text in _DELAYS:
            if any(map(_has_argument, args)):
                raise _NeedsArgument
            state = self._builtin("shift", args[:2], line) if text == "del_shft" else args[0]
            return delays.delayed(self, state, args[-1], line)
        if text != "heav":
            return builtin(_SPELLINGS.get(text, text), *args)
        if args[0].op in CONDITIONS:
            self.notes.add(line, "heav of a comparison is always 1, since heav(0) is 1")
            return number(1)
        return compared(args[0], ">=")

    def shifted(self, first: Term, places: int, line: Line) -> Term:
        if first.op == "argument":
            raise _NeedsArgument
        row, at = self._places.get(first.text if first.op == "name" else "", ([], 0))
        if not 0 <= at + places < len(row):
            raise line.error(f"there is no name {places} places after '{first.text or 'a formula'}'")
        return self.named(row[at + places], line)

    def index(self, tree: Term, line: Line) -> int:
        if _has_argument(tree):
            raise _NeedsArgument
        if self.varies(tree):
            raise Unsupported(*line.error("an index that changes along the orbit is not supported").args)
        self.fix(self.reads(tree) & self.start.keys(), line, "is part of an index")
        if not math.isfinite(value := self.constant(tree)):
            raise line.error("an index is not a finite number")
        return int(value)

    def _choice(self, tree: Term, line: Line, scope: Scope) -> Term:
        test = tree.args[0]
        then, otherwise = (self.expanded(arg, line, scope) for arg in tree.args[1:])
        while test.op == "not":
            test = test.args[0]
            then, otherwise = otherwise, then
        if test.op in ("==", "!="):
            op = test.op
            a, b = (self.expanded(arg, line, scope) for arg in test.args)
        elif (a := self.expanded(test, line, scope)).op in CONDITIONS:
            return term("if", a, then, otherwise)
        else:
            op = "!="
            b = number(0)
        if _has_argument(level := minus(a, b)) or self._flows(level):
            from filippov.engine.model.reading.xpp.guards import continued  # which imports SymPy

            value, rest = (then, otherwise) if op == "==" else (otherwise, then)
            if smooth := continued(self, (a, b), value, rest):
                if not smooth.is_exact:
                    self.notes.add(line, "the guard's value gives way to the limit of the formula beside it")
                return smooth.formula
        return term("if", self._equality(op, a, b, line), then, otherwise)

    def _truth(self, tree: Term, line: Line) -> Term:
        return tree if tree.op in CONDITIONS else self._equality("!=", tree, number(0), line)

    def _equality(self, op: str, a: Term, b: Term, line: Line) -> Term:
        level = minus(a, b)
        if _has_argument(level):
            raise _NeedsArgument
        if not self._flows(level):
            return term(op, a, b)
        cause = f"values that change in time count as equal while within {TOUCHING:g}"
        self.notes.add(line, f"{cause}; an orbit may stick there, and its stability there may be wrong")
        return touching(level) if op == "==" else term("not", touching(level))

    def _flows(self, tree: Term) -> bool:
        """Whether the value may change between events."""
        self.effort.spend()
        if tree.op in CONDITIONS or (tree.op == "builtin" and tree.text in ("sign", "floor", "ceil")):
            return False
        if tree.op == "name" and tree.text in self.definitions:
            return self._flows(self.definitions[tree.text])
        if tree.op == "call" and tree.text in self.functions and self._flows(self.functions[tree.text].body):
            return True
        return tree.text in self.moving if tree.op == "name" else any(map(self._flows, tree.args))


def _has_argument(tree: Term) -> bool:
    return any(part.op == "argument" for part in parts_of(tree))
