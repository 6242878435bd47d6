"""XPPAUT's `special` arrays: weighted sums over a row of states, written out term by term."""

from __future__ import annotations

import re
from collections.abc import Iterator

from filippov.engine.model.reading.xpp.quantities import Quantities
from filippov.engine.model.reading.xpp.statements import Declaration, Unsupported
from filippov.engine.model.reading.xpp.terms import Term, is_zero, number, term, total
from filippov.engine.model.spelling import shortened

# With an f before it, each takes a second row and a function of two values as well.
_FORMS = {
    "conv": "ends,count,reach,weights,first",
    "sparse": "count,links,weights,indices,first",
    "mmult": "columns,count,weights,first",
}


def element(quantities: Quantities, entry: Declaration, index: int) -> Term:
    line = entry.line
    function, _, inside = entry.text.removesuffix(")").partition("(")
    kind = function.removeprefix("f")
    if kind not in _FORMS:
        raise Unsupported(*line.error(f"special {shortened(function)} is not supported").args)
    form = _FORMS[kind] + ",second,function" * (kind != function)
    given = dict(zip(form.split(","), inside.split(","), strict=False))
    sizes = [given.get(key, "") for key in ("count", "reach", "links", "columns") if key in form]
    if inside.count(",") != form.count(",") or not all(re.fullmatch("[0-9]{1,9}", size) for size in sizes):
        raise line.error(f"write {function}({form}), with whole numbers for the sizes")
    if not 0 <= index < int(given["count"]):
        raise line.error(f"'{entry.name}' has no element {index}")
    parts = []
    for place, source in _links(quantities, entry, kind, given, index):
        weight = _listed(quantities, entry, given["weights"], place)
        if source is None or is_zero(weight):
            continue
        value = quantities.shifted(quantities.named(given["first"], line), source, line)
        if "function" in given:
            own = quantities.shifted(quantities.named(given["second"], line), index, line)
            value = quantities.called(given["function"], [value, own], line)
        parts.append(term("*", weight, value))
    return total(*parts)


def _links(
    quantities: Quantities, entry: Declaration, kind: str, given: dict[str, str], index: int
) -> Iterator[tuple[int, int | None]]:
    """Each weight's place in its table, and the place in the row of the state that it multiplies."""
    count = int(given["count"])
    if kind == "conv":
        reach = int(given["reach"])
        ends = given["ends"][:1]
        if ends not in ("e", "p", "0", "z"):
            raise entry.line.error("the ends of a convolution are even, periodic or 0")
        for place, source in enumerate(range(index - reach, index + reach + 1)):
            if ends == "e" and abs(source) < 2 * count:
                source = abs(source) if abs(source) < count else abs(2 * count - 2 - abs(source))
            elif ends == "p":
                source %= count
            yield place, source if 0 <= source < count else None
        return
    width = int(given["links" if kind == "sparse" else "columns"])
    for column, place in enumerate(range(index * width, (index + 1) * width)):
        if kind == "sparse":
            column = quantities.index(_listed(quantities, entry, given["indices"], place), entry.line)
        yield place, column if column >= 0 else None


def _listed(quantities: Quantities, entry: Declaration, table: str, place: int) -> Term:
    quantities.effort.spend(4)
    if table not in quantities.source.declared or quantities.source.declared[table].kind != "table":
        raise entry.line.error(f"'{shortened(table)}' is not a table")
    quantities.define(table)
    grid = quantities.grids[table]
    if place >= grid.points:
        raise entry.line.error(f"the table '{table}' has only {grid.points} values")
    return quantities.called(table, [number(grid.knot(place))], entry.line)
