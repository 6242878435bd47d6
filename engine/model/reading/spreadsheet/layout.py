"""Where a file has its headings, its data and the two columns that are wanted."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from filippov.engine.errors import InputError
from filippov.engine.model.reading.spreadsheet.alignment import Alignment, Misfit
from filippov.engine.model.reading.spreadsheet.cells import is_gap, is_text, is_value
from filippov.engine.model.reading.spreadsheet.rows import SEPARATORS, Row, is_spaced, rows
from filippov.engine.model.spelling import normal, shortened, suggestion

Column = str | int | None  # its heading, or its number from 1

_MOST_TITLE_ROWS = 1_000
_SAMPLE_ROWS = 200  # of data, from which the columns are learned
_MOST_UNIT_ROWS = 4  # a logger writes two
_FIELD_FORMAT = re.compile(r"[0-9]{1,3}[sdn]")  # the row under the headings of a USGS file
_NO_UNIT = {"", "-"}
_UNIT = re.compile(r" ?[(\[][^()\[\]]*[)\]]$")


class SheetLayout(NamedTuple):
    alignment: Alignment
    sample: list[Row]  # the first rows of data
    columns: tuple[int, int]
    headings: list[str]  # none, if they do not line up with the rows
    last_heading: int  # a comment after the row of this number stands among the data
    doubts: list[str]


def find_layout(text: str, x: Column, y: Column) -> SheetLayout:
    """Under the first separator with which the columns are found."""
    by_heading = isinstance(x, str) or isinstance(y, str)
    tops: dict[str, list[Row]] = {}
    misfits = []
    for separator in SEPARATORS:
        tops[separator] = list(islice(rows(text, separator), _MOST_TITLE_ROWS + _SAMPLE_ROWS))
        try:
            if layout := (_under_headings if by_heading else _by_number)(tops[separator], separator, x, y):
                for row in layout.sample:
                    layout.alignment.cells(row)
                return layout
        except Misfit as misfit:
            if not is_spaced(separator):
                raise
            misfits.append(misfit)
    raise misfits[0] if misfits else InputError(_why_not_found(tops, x, y))


def _why_not_found(tops: dict[str, list[Row]], x: Column, y: Column) -> str:
    names = [name for name in (x, y) if isinstance(name, str)]
    for separator, top in tops.items():
        first = _first_values(top, 0)
        if first == 0 and names and not is_spaced(separator):
            return "the columns have no headings; give their numbers, as in x = 1, y = 2"
        if not first:
            continue
        above = top[max(first - 1 - _MOST_UNIT_ROWS, 0) : first]
        width = len(top[first].cells)
        headings = min((row.cells for row in above), key=lambda cells: abs(len(cells) - width))
        for name in names:
            if _find(name, headings) is None:
                choices = suggestion(name, (shortened(heading) for heading in headings if heading))
                return f"no column is headed '{shortened(name)}'; {choices}"
    if names and any(top and _columns(top[-1].cells, x, y) for top in tops.values()):
        return "there are no rows under the headings"
    return "no two such columns of numbers were found; save it as CSV, with a row of headings"


def _without_unit(heading: str) -> str:
    return _UNIT.sub("", heading.casefold())


def _find(column: Column, headings: list[str]) -> int | None:
    if not isinstance(column, str):
        return None if column is None else column - 1
    name = " ".join(normal(column).split())
    plain = [" ".join(normal(heading).lstrip("#").split()) for heading in headings]
    folds: list[tuple[Callable[[str], str], str]] = [
        (str, name),
        (str.casefold, name.casefold()),
        (_without_unit, name.casefold()),
    ]
    for fold, wanted in folds:
        found = [i for i, heading in enumerate(plain) if fold(heading) == wanted]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are headed '{shortened(column)}'; give the number of one")
        if found:
            return found[0]
    return None


def _columns(headings: list[str], x: Column, y: Column, skipped: int = 0) -> tuple[int, int] | None:
    """A column that is not given is the first or the second, after ``skipped`` of them."""
    i = _find(x or skipped + 1, headings)
    j = _find(y or skipped + 2, headings)
    if i is None or j is None or max(i, j) >= len(headings) or (y is None and len(headings) > skipped + 2):
        return None
    return i, j


def _under_headings(top: list[Row], separator: str, x: Column, y: Column) -> SheetLayout | None:
    """A title or a comment may hold the names too, so the last row that does so before the data counts."""
    found = None
    for index, row in enumerate(top[:_MOST_TITLE_ROWS]):
        if found and not row.is_comment and sum(map(is_value, row.cells)) > 1:
            break
        if columns := _columns(row.cells, x, y):
            found = index, columns
    if found is None:
        return None
    header = top[found[0]]
    below = [row for row in top[found[0] + 1 :] if not row.is_comment]
    units = 0
    while units < min(len(below), _MOST_UNIT_ROWS) and _holds_units(below[units], found[1]):
        units += 1
    sample = below[units : units + _SAMPLE_ROWS]
    if all(row.width == 1 for row in sample):
        return None
    alignment = Alignment(separator, header, sample)
    columns = _columns(alignment.headings, x, y, alignment.has_row_names)
    return columns and SheetLayout(alignment, sample, columns, alignment.headings, header.number, [])


def _holds_units(row: Row, columns: tuple[int, int]) -> bool:
    """Or anything else that describes the columns, and cannot be a row of data with gaps."""
    x, y = map(row.cell, columns)
    if all(map(_FIELD_FORMAT.fullmatch, row.cells)):
        return True
    if is_value(x) or is_value(y) or x[:1].isdigit():
        return False
    return is_text(x) or (not any(map(is_value, row.cells)) and (is_text(y) or {x, y} <= _NO_UNIT))


def _first_values(top: list[Row], column: int) -> int | None:
    """The index of the first row with a value in this column, or after empty cells, and one in another."""
    for index, row in enumerate(top[:_MOST_TITLE_ROWS]):
        if row.is_comment or (index == 0 and _numbers_the_columns(top)):
            continue
        if sum(map(is_value, row.cells)) > 1 and is_value(next(filter(None, row.cells[column:]), "")):
            return index
    return None


def _numbers_the_columns(top: list[Row]) -> bool:
    """Whether the first row is what pandas writes over an index and columns that have no names."""
    corner, *names = top[0].cells
    return not corner and names == list(map(str, range(len(names)))) and len(top) > 1 and top[1].cell(0) != ""


def _start_of_data(top: list[Row], first: int, columns: tuple[int, int]) -> int:
    """Rows with a gap or a slip may stand above the first whole one."""
    start = first
    for index in range(first - 1, -1, -1):
        row = top[index]
        x, y = map(row.cell, columns)
        if row.is_comment:
            continue
        if index == 0 and _numbers_the_columns(top):
            break
        is_under_headings = index > 0 and all(is_text(top[index - 1].cell(k)) for k in columns)
        is_data = is_value(x) or (is_gap(x) and not is_text(y) and not {x, y} <= _NO_UNIT)
        if not is_data and not (is_value(y) and is_under_headings):
            break
        start = index
    return start


def _by_number(top: list[Row], separator: str, x: Column, y: Column) -> SheetLayout | None:
    first = _first_values(top, _find(x, []) or 0)
    if first is None:
        return None
    whole = top[first]
    filled = [i for i, cell in enumerate(whole.cells) if cell]
    i = x - 1 if isinstance(x, int) else filled[0]
    j = y - 1 if isinstance(y, int) else filled[-1]
    start = _start_of_data(top, first, (i, j))
    sample = [row for row in top[start:] if not row.is_comment][:_SAMPLE_ROWS]
    alignment = Alignment(separator, None, sample)
    headed = _headed(top[:start], separator, sample)
    if headed and headed.has_row_names and x is None:
        filled = filled[1:]
        i = filled[0]
    used = {k for row in sample for k, cell in enumerate(alignment.cells(row)) if is_value(cell)}
    count = max(len(filled), len(used - set(range(filled[0]))))
    if y is None and count > 2:
        # A cell that holds a space was counted twice, if another way of cutting the rows finds two.
        raise Misfit(f"row {whole.number}: there are {count} columns; name two with x and y")
    if max(i, j) >= alignment.width:
        return None
    doubts = []
    above = top[start - 1] if start else whole
    if not headed and not is_spaced(separator) and above.width > 1 and all(map(is_text, above.cells)):
        doubts.append(
            f"row {above.number}: its {len(above.cells)} headings do not line up with the "
            f"{alignment.width} cells below, so check that columns {i + 1} and {j + 1} are the right ones"
        )
    return SheetLayout(alignment, sample, (i, j), headed.headings if headed else [], sample[0].number, doubts)


def _headed(above: list[Row], separator: str, sample: list[Row]) -> Alignment | None:
    """By the highest of the rows just over the data that name all its columns; those below give units."""
    found = None
    for row in reversed(above[-1 - _MOST_UNIT_ROWS :]):
        if any(map(is_value, row.cells)):
            break
        alignment = Alignment(separator, row, sample)
        try:
            for data in sample:
                alignment.cells(data)
        except Misfit:
            break
        if found and (row.is_comment or not all(map(is_text, row.cells))):
            break
        found = alignment
    return found
