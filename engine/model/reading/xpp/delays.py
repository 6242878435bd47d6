"""`delay`, `del_shft`, and the past that they read before the start."""

from __future__ import annotations

from filippov.engine.model.reading.xpp.lines import Line
from filippov.engine.model.reading.xpp.quantities import Quantities
from filippov.engine.model.reading.xpp.statements import NUMBER_AT_START, Unsupported
from filippov.engine.model.reading.xpp.terms import Term, name, number, term


def delayed(quantities: Quantities, state: Term, lag: Term, line: Line) -> Term:
    source = quantities.source
    if state.op != "name" or state.text not in source.names("state"):
        # XPPAUT refuses most others, and for a fixed quantity it reads some state's past.
        raise _refusal(line, "only a state can be delayed, by its name, as in delay(x,tau)")
    if quantities.varies(lag):
        moving = quantities.reads(lag).intersection(quantities.states)
        fault = f"depends on the state '{min(moving)}'" if moving else "changes in time"
        raise _refusal(line, f"a lag that {fault} is not supported; it must be a formula in the parameters")
    if not source.allows_lags:
        cause = "the lag is used, though XPPAUT ignores every lag until @ delay= gives the longest"
        quantities.notes.add(line, cause)
    if state.text not in quantities.histories:
        with quantities.defining(state.text):
            quantities.histories[state.text] = _history(quantities, state.text, line)
    return term("delay", state, lag)


def _history(quantities: Quantities, state: str, line: Line) -> tuple[Line, Term]:
    """The formula of x(0)=, or else 0. XPPAUT keeps it apart from the initial value."""
    notes = quantities.notes
    start = quantities.start[state]
    entry = quantities.source.histories.get(state)
    if entry is None:
        if start or any(given.name == state for given in quantities.source.initial_formulas):
            cause = f"the past of '{state}' is 0, as in XPPAUT, and not its initial value"
            notes.add(line, f"{cause}; to give it one, write {state}(0)=...", "past")
        return line, number(0)
    if notes.withdraw(entry.line, NUMBER_AT_START) and quantities.source.initial_lines[state] == entry.line:
        cause = f"this is the past, but '{state}' starts at {start:g}, its leading number, as in XPPAUT"
        notes.add(entry.line, f"{cause}; for another start, put init {state}=... after this line")
    formula = quantities.read(entry.text, entry.line)
    return entry.line, quantities.as_at_start(formula, entry.line, name("t"))


def _refusal(line: Line, cause: str) -> Unsupported:
    return Unsupported(*line.error(cause).args)
