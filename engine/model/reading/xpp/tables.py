"""XPPAUT's tables: values at even steps, joined by straight lines that go on past both ends."""

from __future__ import annotations

import re

import numpy as np

from filippov.engine.model.reading.xpp.grids import Grid, OdeTable
from filippov.engine.model.reading.xpp.quantities import Quantities
from filippov.engine.model.reading.xpp.statements import Declaration, leading_number
from filippov.engine.model.reading.xpp.terms import (
    OdeFunction,
    Term,
    builtin,
    minus,
    number,
    parts_of,
    term,
    total,
)
from filippov.engine.model.reading.xpp.values import Values

_MOST_SAMPLED = 1_000_000  # points at which a formula is evaluated
_MOST_LISTED = 10_000  # of those, in the text of a model
_X = Term("argument", text="x")


def define(quantities: Quantities, entry: Declaration) -> None:
    """Makes the table a function, over a list of values or a formula under a name of its own."""
    inner = _inner(entry.name)
    if entry.text.startswith("%"):
        grid, formula = _formula(quantities, entry)
        table = _sampled(quantities, entry, grid, formula)
        if table is None:
            quantities.functions[inner] = OdeFunction(("x",), formula)
    else:
        grid, table = _from_file(quantities, entry)
    if table:
        if not np.isfinite(table.values).all():
            raise entry.line.error("a value of the table is not a finite number")
        quantities.tables[inner] = table = table.shortened()
    quantities.grids[entry.name] = grid
    body = _extended(inner, table) if table else _interpolated(inner, grid)
    quantities.functions[entry.name] = OdeFunction(("x",), body)


def _sampled(quantities: Quantities, entry: Declaration, grid: Grid, formula: Term) -> OdeTable | None:
    """A formula stays one if it has parameters, which a scan must see, or too many values to list."""
    if grid.points > _MOST_SAMPLED:
        return None
    values = Values(quantities, quantities.start)
    knots = grid.knots()
    table = OdeTable(knots, values.along(formula, "x", knots))
    parameters = quantities.reads(formula) & quantities.start.keys()
    # Only XPPAUT's own order of operations puts such a jump on the same side of its point.
    rounded = values.on_a_jump and not (grid.low.is_integer() and grid.step.is_integer())
    if len(table.shortened().knots) > _MOST_LISTED or (parameters and not rounded):
        return None
    quantities.fix(parameters, entry.line, "shapes a table that jumps at one of its points")
    return table


def looked_up(quantities: Quantities, name: str, x: Term) -> Term:
    """A table of weights is read at its knots, where nothing need be interpolated."""
    grid = quantities.grids[name]
    inner = _inner(name)
    if not any(part.op in ("name", "call", "argument") for part in parts_of(x)):
        place = (quantities.constant(x) - grid.low) / grid.step
        if 0 <= place < grid.points and place.is_integer():
            if table := quantities.tables.get(inner):
                return number(table.at(grid.knot(int(place))))
            return term("call", number(grid.knot(int(place))), text=inner)
    return term("call", x, text=name)


def _inner(name: str) -> str:
    return f"{name} values"  # no name in the file has a space


def _grid(words: list[str], quantities: Quantities, entry: Declaration) -> Grid:
    points, low, high = (leading_number(word, entry.line, quantities.notes) for word in words)
    if points < 2 or not (grid := Grid(int(points), low, high)).knot(1) > low:
        raise entry.line.error("a table needs two or more points, from a lower to a higher value")
    return grid


def _formula(quantities: Quantities, entry: Declaration) -> tuple[Grid, Term]:
    words = entry.text[1:].lower().split(maxsplit=3)
    if len(words) < 4:
        raise entry.line.error("write table NAME % POINTS LOW HIGH FORMULA")
    formula = quantities.substituted(quantities.read(words[3], entry.line), {"t": _X}, in_fixed=False)
    held = {name: number(quantities.start[name]) for name in quantities.held}  # it is not built again
    formula = quantities.substituted(quantities.as_at_start(formula, entry.line), held)
    return _grid(words[:3], quantities, entry), formula


def _from_file(quantities: Quantities, entry: Declaration) -> tuple[Grid, OdeTable]:
    if entry.text.startswith("@"):
        raise entry.line.error("a table in two dimensions is not supported")
    path, rows = quantities.files.named(entry.text, entry.line)
    words = [row.split()[0].lower() for row in rows if row.strip()]
    header = re.fullmatch(r"([is]?)([0-9]+)", words[0]) if len(words) > 3 else None
    if not header:
        raise entry.line.error(f"{path.name} should hold a count, the lowest and highest x, and the values")
    if header[1] == "s":
        raise entry.line.error(f"{path.name} asks for a spline, which is not supported")
    grid = _grid([header[2], *words[1:3]], quantities, entry)
    if len(words) - 3 < grid.points:
        raise entry.line.error(f"{path.name} promises {grid.points} values, and holds {len(words) - 3}")
    values = [leading_number(word, entry.line, quantities.notes) for word in words[3 : 3 + grid.points]]
    return grid, OdeTable(grid.knots(), np.array(values), stepped=header[1] == "i")


def _extended(inner: str, table: OdeTable) -> Term:
    x, y = table.knots, table.values
    parts = [term("call", _X, text=inner)]
    for side, end, other in (("min", 0, 1), ("max", -1, -2)):
        if y[end] != y[other]:
            slope = float(y[end] - y[other]) / float(x[end] - x[other])
            parts.append(term("*", number(slope), builtin(side, minus(_X, number(x[end])), number(0))))
    return total(*parts)


def _interpolated(inner: str, grid: Grid) -> Term:
    place = term("*", minus(_X, number(grid.low)), term("inverse", number(grid.step)))
    left = builtin("min", builtin("max", builtin("floor", place), number(0)), number(grid.points - 2))
    a, b = (
        term(
            "call",
            total(number(grid.low), term("*", number(grid.step), total(left, number(first)))),
            text=inner,
        )
        for first in (0, 1)
    )
    return total(a, term("*", minus(place, left), minus(b, a)))
