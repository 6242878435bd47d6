"""An .ode file as the content of a model file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from filippov.engine import limits
from filippov.engine.errors import InputError
from filippov.engine.model.reading.names import result_names
from filippov.engine.model.reading.xpp import events
from filippov.engine.model.reading.xpp.expansion import Expansion
from filippov.engine.model.reading.xpp.lines import Files, Line, Notes, read_lines
from filippov.engine.model.reading.xpp.quantities import Quantities
from filippov.engine.model.reading.xpp.spelling import free_name, plain
from filippov.engine.model.reading.xpp.statements import Declaration, Unsupported, read_statements
from filippov.engine.model.reading.xpp.terms import Term, number, parts_of
from filippov.engine.model.reading.xpp.values import Values
from filippov.engine.model.reading.xpp.writing import FormulaWriter

# A model's own name would hide these, and its formulas may call them.
_LATER_FUNCTIONS = ("mod", "floor", "ceil", "atan2", "log10", "erf", "erfc")


class Translation:
    """``content`` holds a model file's keys, and ``lines`` the line that each formula came from.

    Without ``extras``, the aux quantities and the definitions that no equation reads are left out.
    """

    def __init__(self, path: Path, notes: Notes, extras: bool) -> None:
        self.notes = notes
        files = Files(path)
        self._source = source = read_statements(read_lines(path, files, self.notes), self.notes)
        self._quantities = quantities = Expansion(source, files, self.notes)
        if not 0 < len(quantities.states) <= limits.MAX_STATES:
            raise InputError(f"{path}: {_miscounted(quantities)}")

        self._equations = dict.fromkeys(quantities.states, number(0))
        for name in source.names("state"):
            self._equations[name] = quantities.read(source.declared[name].text, source.declared[name].line)
        jumps = [events.read_event(quantities, event) for event in source.globals]
        self._initial = events.initial_values(quantities, jumps)
        # An aux alone does not turn an ordinary model into a delay model, which costs more.
        quantities.takes_delays = bool(quantities.histories)
        start = {name: quantities.constant(value) for name, value in self._initial.items()}
        self._at_start = Values(quantities, quantities.start | start)
        self._resets = [*events.resets(quantities, jumps, self._at_start), *events.folds(quantities)]
        self._warn_of_order_and_start()
        self._aux = self._extras() if extras else []
        self._note_arithmetic()

        self._name_all()
        self._writer = FormulaWriter(self._names, self._at_start, self.notes)
        self.lines: dict[str, Line] = {}
        self.content = self._content()

    def _extras(self) -> list[tuple[Declaration, Term]]:
        """The orbit does not depend on these, so one that is not supported is left out."""
        quantities = self._quantities
        found: list[tuple[Declaration, Term]] = []
        for entry in (*self._source.declared.values(), *self._source.aux):
            try:
                if entry.kind != "aux":
                    quantities.define(entry.name)
                    continue
                formula = quantities.read(entry.text, entry.line)
            except Unsupported as error:
                cause = re.sub(r"^.*?, line \d+: ", "", str(error)).partition(": only")[0]
                self.notes.add(entry.line, f"'{entry.name}' is left out, since {cause}", "left out")
                continue
            if formula.op == "name" and formula.text == entry.name and entry.name in quantities.states:
                continue
            if len(found) < limits.MAX_OUTPUTS:
                found.append((entry, formula))
            else:
                cause = f"'{entry.name}' is left out: the limit is {limits.MAX_OUTPUTS} outputs"
                self.notes.add(entry.line, cause, "left out")
        return found

    def _warn_of_order_and_start(self) -> None:
        source = self._source
        quantities = self._quantities
        order = {name: at for at, name in enumerate(source.names("fixed"))}
        for name in order.keys() & quantities.definitions.keys():
            line = source.declared[name].line
            with quantities.at(line):
                later = [
                    n for n in self._named_in(quantities.definitions[name]) if order.get(n, 0) > order[name]
                ]
            if later:
                cause = "its present value is used, where XPPAUT would use one from its previous evaluation"
                self.notes.add(line, f"'{min(later)}' is defined further down; {cause}", "order")
        formulas = (*self._equations.values(), *(reset.when for reset in self._resets), *self._histories())
        if source.t_start and source.t_start_line and any("t" in quantities.reads(f) for f in formulas):
            self.notes.add(
                source.t_start_line, "an orbit starts at t0, but verdicts and scans start at t = 0"
            )

    def _histories(self) -> list[Term]:
        return [formula for _, formula in self._quantities.histories.values()]

    def _named_in(self, tree: Term) -> set[str]:
        """The names in a formula and in the functions that it calls."""
        found = set()
        pending = [tree]
        while pending:
            self._quantities.effort.spend(pending[-1].size)
            for part in parts_of(pending.pop()):
                if part.op in ("name", "call") and part.text not in found:
                    found.add(part.text)
                    if part.text in self._quantities.functions:
                        pending.append(self._quantities.functions[part.text].body)
        return found

    def _note_arithmetic(self) -> None:
        """Evaluates all at the start, to find the divisors that are 0 there."""
        quantities = self._quantities
        formulas = (*self._equations.values(), *self._initial.values(), *quantities.definitions.values())
        for formula in (*formulas, *(formula for _, formula in self._aux)):
            self._at_start.of(formula)

    def _name_all(self) -> None:
        """States and parameters have the first claim on a name, then aux quantities, then the rest."""
        source = self._source
        quantities = self._quantities
        bodies = [function.body for function in quantities.functions.values()]
        bodies += [*self._equations.values(), *self._initial.values(), *quantities.definitions.values()]
        bodies += [formula for _, formula in self._aux]
        bodies += self._histories()
        bodies += [formula for reset in self._resets for formula in (reset.when, *reset.values.values())]
        quantities.effort.spend(sum(body.size for body in bodies))
        called = {part.text for body in bodies for part in parts_of(body) if part.op == "builtin"}
        self._taken = {"forcing_period", *called.intersection(_LATER_FUNCTIONS)}
        reported = [plain(name) for name in (*quantities.states, *(entry.name for entry, _ in self._aux))]
        results = {name for name, _ in result_names(reported, (), ())}
        self._names = {"t": "t"}
        for name in sorted(source.names("state", "parameter"), key=lambda name: plain(name) != name):
            self._names[name] = new = self._claim(name, results, source.declared.keys() - {name})
            if new != name:
                self.notes.add(source.declared[name].line, f"'{name}' is called '{new}' in results")
        self._outputs: dict[str, tuple[Line, Term]] = {}
        for entry, formula in self._aux:
            own = formula.op == "name" and formula.text == entry.name and entry.name in quantities.definitions
            if own and entry.name in self._names:
                continue
            new = self._claim(entry.name)
            if own:  # as in aux ica=ica: the definition itself becomes the output
                self._names[entry.name] = new
                entry, formula = source.declared[entry.name], quantities.definitions[entry.name]
            self._outputs[new] = (entry.line, formula)
        for name in (*quantities.definitions, *quantities.functions, *quantities.tables):
            if name not in self._names:
                self._names[name] = self._claim(name)

    def _claim(self, name: str, *also_taken: set[str]) -> str:
        new = free_name(name, self._taken, *also_taken)
        self._taken.add(new)
        return new

    def _content(self) -> dict[str, Any]:
        source = self._source
        quantities = self._quantities
        names = self._names
        declared = source.declared
        tables = (
            "parameters",
            "initial",
            "history",
            "tables",
            "functions",
            "definitions",
            "equations",
            "outputs",
            "resets",
        )
        content: dict[str, dict[str, Any]] = {table: {} for table in tables}

        def put(table: str, key: str, formula: Term, line: Line) -> None:
            self.lines[f"{table}.{key}"] = line
            content[table][key] = self._writer.formula(formula, line)

        for name, entry in declared.items():
            if name in quantities.fixed_parameters:
                put("definitions", names[name], number(entry.value), entry.line)
            elif entry.kind == "parameter" and name not in quantities.states:
                content["parameters"][names[name]] = entry.value
            elif name in quantities.definitions and names[name] not in self._outputs:
                put("definitions", names[name], quantities.definitions[name], entry.line)
        for name in quantities.states:
            put("initial", names[name], self._initial[name], declared[name].line)
            put("equations", names[name], self._equations[name], declared[name].line)
        for name, (line, formula) in quantities.histories.items():
            put("history", names[name], formula, line)
        for name, (line, formula) in self._outputs.items():
            put("outputs", name, formula, line)
        for name, table in quantities.tables.items():
            steps = {"interpolation": "step"} if table.stepped else {}
            content["tables"][names[name]] = {"x": table.knots.tolist(), "y": table.values.tolist(), **steps}
            self.lines[f"tables.{names[name]}"] = declared[name.split()[0]].line
        content["functions"] = dict(map(self._function, quantities.functions))
        content["resets"] = dict(map(self._reset, self._resets))
        span = {"t_start": source.t_start} if source.t_start else {}
        span |= {"t_end": source.t_start + source.total} if source.total else {}
        return {"ignore_case": True, **span, **{table: rows for table, rows in content.items() if rows}}

    def _function(self, name: str) -> tuple[str, str | float]:
        arguments, body = self._quantities.functions[name]
        line = self._source.declared[name.split()[0]].line
        taken = {self._names[part.text] for part in parts_of(body) if part.op in ("name", "call")}
        spellings: dict[str, str] = {}
        heads = []
        for argument in arguments:
            spellings[argument] = free_name(argument, taken, _LATER_FUNCTIONS)
            taken.add(spellings[argument])
            heads.append(spellings[argument])
        head = f"{self._names[name]}({', '.join(heads)})"
        self.lines[f"functions.{head}"] = self.lines[f"functions.{self._names[name]}"] = line
        return head, self._writer.formula(body, line, spellings)

    def _reset(self, reset: events.OdeReset) -> tuple[str, dict[str, Any]]:
        kind = "fold" if reset.is_fold else "global"
        count = sum(place.startswith(f"resets.{kind}") for place in self.lines)
        name = self._claim(f"{kind}_{count + 1}")
        self.lines[f"resets.{name}"] = line = reset.line
        values = {self._names[state]: self._writer.formula(new, line) for state, new in reset.values.items()}
        at_start = {"at_start": True} if reset.is_fold else {}
        return name, {"when": self._writer.formula(reset.when, line), "set": values, **at_start}


def _miscounted(quantities: Quantities) -> str:
    if not quantities.states:
        return "there is no differential equation, such as x'=-x"
    held = ", with the parameters that a global sets," * bool(quantities.held)
    return f"{len(quantities.states)} states{held} are too many: the limit is {limits.MAX_STATES}"
