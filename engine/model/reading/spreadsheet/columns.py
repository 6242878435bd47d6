"""The two columns of a file that make a table."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_CSV_BYTES, MAX_TABLE_ROWS
from filippov.engine.model.reading.dates import is_date, read_dates, read_stamps
from filippov.engine.model.reading.decoding import read_text
from filippov.engine.model.reading.schema import TableEntry
from filippov.engine.model.reading.spreadsheet.cells import common_marks, is_gap, is_number, is_value, numbers
from filippov.engine.model.reading.spreadsheet.decimal_mark import decimal_mark
from filippov.engine.model.reading.spreadsheet.layout import SheetLayout, find_layout
from filippov.engine.model.reading.spreadsheet.rows import Row, rows
from filippov.engine.model.spelling import shortened

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_TIME_OF_DAY = re.compile(r"[0-9]{1,2}:[0-9]{2}")


class Columns(NamedTuple):
    x: list[Any]  # numbers or dates, with None for a gap
    y: list[Any]
    place: Callable[[int], str]  # names an entry in a message
    names: tuple[str, str] = ("x", "y")
    notes: tuple[str, ...] = ()  # what was read, in words


class _Filled(NamedTuple):
    """The cells of a column that are no gaps."""

    indices: list[int]
    cells: list[str]
    place: Callable[[int], str]

    def among_gaps(self, values: Sequence[float | datetime], length: int) -> list[Any]:
        return list(map(dict(zip(self.indices, values, strict=True)).get, range(length)))


def read_columns(path: Path, entry: TableEntry) -> Columns:
    """Without ``x`` and ``y`` the file must have just two columns."""
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path}: this is a workbook; save its sheet as CSV")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; the path is taken from the model file's folder")
    text = read_text(path, MAX_CSV_BYTES).text.lstrip("\ufeff").rstrip("\x1a\0")
    try:
        layout = find_layout(text, entry.x, entry.y)
        if layout.columns[0] == layout.columns[1]:
            raise InputError(f"x and y are both {_name(layout, 0)}; name two columns with x and y")
        row_numbers, xs, ys, after_x = zip(*_cells(text, layout), strict=True)
    except InputError as error:
        raise InputError(f"{path}{', ' if str(error).startswith('row ') else ': '}{error}") from None

    def place(index: int) -> str:
        return f"{path}, row {row_numbers[index]}"

    for doubt in (*layout.doubts, *_doubt_of_row_numbers(layout, entry)):
        warnings.warn(f"{path}, {doubt}", stacklevel=1)
    names = _name(layout, 0), _name(layout, 1)
    x_name = names[0]
    if _needs_times_of_day(xs, after_x):
        xs = tuple(day if is_gap(day) else f"{day} {time}" for day, time in zip(xs, after_x, strict=True))
        x_name += " with the times after it"
    codes = {code if isinstance(code, str) else f"{code:.15g}" for code in entry.missing or ()}
    x, y = (_filled(column, codes, place) for column in (xs, ys))
    x_values, y_values = _values(x, y, layout, entry.decimal)
    source = f"{path}, rows {row_numbers[0]} to {row_numbers[-1]}: x is {x_name}, y is {names[1]}"
    return Columns(x.among_gaps(x_values, len(xs)), y.among_gaps(y_values, len(ys)), place, names, (source,))


def _name(layout: SheetLayout, which: int) -> str:
    index = layout.columns[which]
    heading = " ".join("".join(layout.headings[index : index + 1]).lstrip("#").split())
    return f"column {index + 1}" + f" ('{shortened(heading)}')" * bool(heading)


def _doubt_of_row_numbers(layout: SheetLayout, entry: TableEntry) -> Iterator[str]:
    """R and pandas number the rows in a first column that has no heading."""
    first = layout.sample[0]
    is_unheaded = layout.columns[0] == 0 and len(layout.headings) > 2 and not layout.headings[0]
    if is_unheaded and first.cell(0).isdigit() and (entry.x is None or layout.alignment.has_row_names):
        yield f"row {first.number}: x is column 1, which may only number the rows; name another with x"


def _cells(text: str, layout: SheetLayout) -> Iterator[tuple[int, str, str, str]]:
    """For each row its number, x, y and the cell after x."""
    alignment = layout.alignment
    i, j = layout.columns
    count = 0
    left_out = []
    for row in rows(text, alignment.separator):
        is_among_data = row.number > layout.last_heading and row.width == layout.sample[0].width
        if row.is_comment and is_among_data and is_value(row.cell(j).lstrip("# ")):
            left_out.append(row.number)
        if row.is_comment or row.number < layout.sample[0].number:
            continue
        _refuse_rows_within_quotes(row, alignment.separator, i)
        count += 1
        if count > MAX_TABLE_ROWS:
            raise InputError(f"it has too many rows: the limit is {MAX_TABLE_ROWS}")
        cells = alignment.cells(row)
        yield row.number, "".join(cells[i : i + 1]), "".join(cells[j : j + 1]), "".join(cells[i + 1 : i + 2])
    if left_out:
        others = f", as are {len(left_out) - 1} more" * (len(left_out) > 1)
        layout.doubts.append(f"row {left_out[0]}: it holds data, but is left out for its #{others}")


def _refuse_rows_within_quotes(row: Row, separator: str, column: int) -> None:
    """A remark may have several lines, but a quote that is not closed takes in the rows after it."""
    for line in row.text.split("\n")[1:]:
        cells = line.split(separator)
        if len(cells) > max(column, 1) and is_value(cells[column].strip(' "')):
            raise InputError(f"row {row.number}: a quote is not closed, so a cell takes in the next rows")


def _needs_times_of_day(days: Sequence[str], after: Sequence[str]) -> bool:
    """A logger may write the time of day in a column of its own."""
    has_times = any(map(_TIME_OF_DAY.match, after[:2]))
    return has_times and len(set(days)) < len(days) and any(map(is_date, days[:2])) and ":" not in days[0]


def _filled(column: Sequence[str], codes: Collection[str], place: Callable[[int], str]) -> _Filled:
    indices = [index for index, cell in enumerate(column) if not is_gap(cell) and cell not in codes]
    return _Filled(indices, [column[index] for index in indices], lambda k: place(indices[k]))


def _values(
    x: _Filled, y: _Filled, layout: SheetLayout, decimal: str | None
) -> tuple[Sequence[float | datetime], list[float]]:
    is_dated = bool(x.cells) and is_date(x.cells[0]) and not is_number(x.cells[0])
    columns = [y] if is_dated else [x, y]
    possible = [common_marks(column.cells, decimal or ".,", column.place) for column in columns]
    agreed = set.intersection(*possible)
    values = [
        numbers(column.cells, decimal_mark(column.cells, agreed or marks, layout, column.place), column.place)
        for column, marks in zip(columns, possible, strict=True)
    ]
    if is_dated:
        return read_dates(x.cells, x.place), values[0]
    return read_stamps(values[0], x.place) or values[0], values[1]
