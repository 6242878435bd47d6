"""Two columns of a CSV file, as spreadsheets save it in any country."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_CSV_BYTES, MAX_TABLE_ROWS
from filippov.engine.model.reading.dates import is_date, read_dates
from filippov.engine.model.reading.decoding import read_text
from filippov.engine.model.reading.tokens import DASHES, INVISIBLE
from filippov.engine.model.spelling import normal, shortened, suggestion

Column = str | int | None  # its heading, or its number from 1
Row = tuple[int, list[str]]  # its number from 1, and its cells

_SEPARATORS = "\t;,| "  # a later one may be part of a cell where an earlier one separates
_MOST_TITLE_ROWS = 1_000
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_GAPS = {"", "-", "--", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLAIN = str.maketrans(
    dict.fromkeys(DASHES, "-") | dict.fromkeys(INVISIBLE, "") | dict.fromkeys("\xa0\u202f\u2009'’", " ")
)
_NUMBER = {  # by the decimal mark; the other mark, or a space, may set off thousands
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9][0-9]{{0,2}}(?:[{other} ][0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


class Columns(NamedTuple):
    x: list[float] | list[datetime]
    y: list[float]
    place: Callable[[int], str]  # names an entry in a message


class _Layout(NamedTuple):
    separator: str
    start: int  # the number of the last row that is not data
    columns: tuple[int, int]
    width: int


def read_columns(path: Path, x: Column, y: Column) -> Columns:
    """Without ``x`` and ``y`` the file must have just two columns."""
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path}: this is a workbook; save its sheet as CSV")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; the path is taken from the model file's folder")
    text = read_text(path, MAX_CSV_BYTES).text.lstrip("\ufeff").rstrip("\x1a\0")
    try:
        layout = _layout(text, x, y)
        numbers, xs, ys = _cells(text, layout)
    except InputError as error:
        raise InputError(f"{path}{', ' if str(error).startswith('row ') else ': '}{error}") from None

    def place(index: int) -> str:
        return f"{path}, row {numbers[index]}"

    # 20240131 is a date only if all its neighbours are.
    if is_date(xs[0]) and (not _is_number(xs[0]) or all(map(is_date, xs))):
        return Columns(read_dates(xs, place), _numbers([ys], layout.separator, place)[0], place)
    first, second = _numbers([xs, ys], layout.separator, place)
    return Columns(first, second, place)


def _rows(text: str, separator: str) -> Iterator[Row]:
    """Those that are not empty."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(
        map(str.lstrip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells
    except csv.Error:
        raise InputError(
            f"row {number + 1}: a cell is too long; look for a quote that is not closed"
        ) from None


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell.translate(_PLAIN)) for pattern in _NUMBER.values())


def _is_value(cell: str) -> bool:
    return _is_number(cell) or is_date(cell)


def _layout(text: str, x: Column, y: Column) -> _Layout:
    """The first separator under which the columns are found."""
    tops = {}
    for separator in _SEPARATORS:
        tops[separator] = top = list(islice(_rows(text, separator), _MOST_TITLE_ROWS))
        by_heading = isinstance(x, str) or isinstance(y, str)
        if layout := (_under_headings if by_heading else _without_headings)(top, separator, x, y):
            return layout
    for separator, top in tops.items():
        first = _first_values(top, 0)
        for name in (x, y) if first else ():
            headings = max((cells for _, cells in reversed(top[:first])), key=len)
            if isinstance(name, str) and _find(name, headings) is None:
                choices = suggestion(name, (shortened(heading) for heading in headings if heading))
                raise InputError(f"no column is headed '{shortened(name)}'; {choices}")
        if first == 0 and by_heading and separator != " ":
            raise InputError("the columns have no headings; give their numbers, as in x = 1, y = 2")
    raise InputError("no two such columns of numbers were found; save it as CSV, with a row of headings")


def _find(column: Column, headings: list[str]) -> int | None:
    if not isinstance(column, str):
        return None if column is None else column - 1
    plain = [" ".join(normal(heading).lstrip("#").split()) for heading in headings]
    for fold in (str, str.casefold):
        found = [
            i for i, heading in enumerate(plain) if fold(heading) == fold(" ".join(normal(column).split()))
        ]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are headed '{shortened(column)}'; give the number of one")
        if found:
            return found[0]
    return None


def _under_headings(top: list[Row], separator: str, x: Column, y: Column) -> _Layout | None:
    for index, (number, cells) in enumerate(top):
        i, j = _find(x or 1, cells), _find(y or 2, cells)
        if i is None or j is None or max(i, j) >= len(cells) or (y is None and len(cells) > 2):
            continue
        for below, units in top[index + 1 : index + 2]:
            wanted = [units[k] for k in (i, j) if k < len(units)]
            if not any(cell[:1].isdigit() or _is_value(cell) for cell in wanted):
                number = below  # a row of units
        return _Layout(separator, number, (i, j), len(cells))
    return None


def _first_values(top: list[Row], column: int) -> int | None:
    """The index of the first row with a value in this column, or after empty cells, and one in another."""
    for index, (_, cells) in enumerate(top):
        if sum(map(_is_value, cells)) > 1 and _is_value(next(filter(None, cells[column:]), "")):
            return index
    return None


def _without_headings(top: list[Row], separator: str, x: Column, y: Column) -> _Layout | None:
    first = _first_values(top, _find(x, []) or 0)
    if first is None:
        return None
    cells = top[first][1]
    filled = [i for i, cell in enumerate(cells) if cell]
    if y is None and len(filled) > 2:
        raise InputError(f"row {top[first][0]}: there are {len(filled)} columns; name two with x and y")
    i, j = (x - 1 if isinstance(x, int) else filled[0]), (y - 1 if isinstance(y, int) else filled[-1])
    if j >= len(cells):
        return None
    while first and _is_value("".join(top[first - 1][1][i : i + 1])):
        first -= 1  # a row with a gap is no title
    return _Layout(separator, top[first][0] - 1, (i, j), len(cells))


def _cells(text: str, layout: _Layout) -> tuple[list[int], list[str], list[str]]:
    numbers: list[int] = []
    columns: tuple[list[str], list[str]] = [], []
    for number, cells in _rows(text, layout.separator):
        if number <= layout.start or (cells[0].startswith("#") and cells[0].lower() not in _GAPS):
            continue
        if len(cells) > layout.width and layout.separator in ", ":
            raise InputError(
                f"row {number}: it has {len(cells)} cells, and the first row has {layout.width}; "
                "if a number or a date holds the separator, save the file with ; between cells"
            )
        if len(numbers) == MAX_TABLE_ROWS:
            raise InputError(f"it has too many rows: the limit is {MAX_TABLE_ROWS}")
        numbers.append(number)
        for column, index in zip(columns, layout.columns, strict=True):
            column.append(cells[index] if index < len(cells) else "")
            if column[-1].lower() in _GAPS:
                raise InputError(
                    f"row {number}: there is a gap in column {index + 1}; "
                    "fill it in, or delete the row to interpolate across it"
                )
    if not numbers:
        raise InputError("there are no rows under the headings")
    return numbers, *columns


def _numbers(columns: Sequence[list[str]], separator: str, place: Callable[[int], str]) -> list[list[float]]:
    """A column has one decimal mark. Where its cells leave that open, as 1,234 does, the other decides."""
    columns = [
        [cell if cell.isascii() and "'" not in cell else cell.translate(_PLAIN) for cell in c]
        for c in columns
    ]
    possible = [_marks(column, place) for column in columns]
    agreed = set.intersection(*possible)
    values = []
    for column, marks in zip(columns, possible, strict=True):
        marks = agreed or marks
        comma = next((index for index, cell in enumerate(column) if "," in cell), None)
        if len(marks) > 1 and comma is not None and separator != ";":
            raise InputError(
                f'{place(comma)}: the comma in "{column[comma]}" may mark decimals or thousands; '
                "save the file with decimal points, and nothing between thousands"
            )
        mark = "," if marks == {","} or (len(marks) > 1 and comma is not None) else "."
        plain = str.maketrans(dict.fromkeys("., ", "") | {mark: "."})
        values.append([float(cell.translate(plain)) for cell in column])
    for index, value in chain.from_iterable(map(enumerate, values)):
        if not math.isfinite(value):
            raise InputError(f"{place(index)}: a number is too large: the limit is about 1e308")
    return values


def _marks(column: list[str], place: Callable[[int], str]) -> set[str]:
    """The decimal marks with which every cell is a number."""
    faults = {
        mark: next((index for index, cell in enumerate(column) if not pattern.fullmatch(cell)), -1)
        for mark, pattern in _NUMBER.items()
    }
    if marks := {mark for mark, fault in faults.items() if fault < 0}:
        return marks
    index = max(faults.values())
    cause = (
        "has another decimal mark than the rows before it" if _is_number(column[index]) else "is not a number"
    )
    raise InputError(f'{place(index)}: "{shortened(column[index])}" {cause}')
