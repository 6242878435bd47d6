"""A file of draws: a row of names, and then a row of numbers for each sample."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from filippov.engine.errors import InputError
from filippov.engine.model.reading.decoding import read_text
from filippov.engine.model.reading.spreadsheet.cells import is_gap, is_number, marks_of, numbers
from filippov.engine.model.reading.spreadsheet.rows import SEPARATORS, Row, rows
from filippov.engine.model.spelling import shortened

MAX_DRAWS_BYTES = 2**26
_MOST_TITLES = 20


def read_draws(path: Path) -> list[tuple[str, np.ndarray]]:
    """Each column with its name. A first column with no name numbers the rows, as R and pandas write it."""
    text = read_text(path, MAX_DRAWS_BYTES).text
    try:
        separator = _separator(text)
        header = _header(text, separator)
        data = [row for row in _rows(text, separator) if header and row.number > header.number]
        if not header or not data:
            raise InputError("a row of names is needed, and under it a row of numbers for each sample")
        return _columns(header, data, "." if separator == "," else ".,")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _rows(text: str, separator: str) -> Iterator[Row]:
    return (row for row in rows(text, separator) if not row.is_comment)


def _header(text: str, separator: str) -> Row | None:
    """The first of the widest rows above the numbers. Those before it are titles."""
    above = takewhile(lambda row: not any(map(is_number, row.cells)), _rows(text, separator))
    return max(islice(above, _MOST_TITLES + 1), key=lambda row: len(row.cells), default=None)


def _separator(text: str) -> str:
    """The first that parts the names. With one name, a comma can only be a decimal mark."""
    for separator in SEPARATORS:
        if (header := _header(text, separator)) and len(header.cells) > 1:
            return separator
    return SEPARATORS[0]


def _place(data: list[Row], name: str, index: int) -> str:
    return f"row {data[index].number}, column {shortened(name)}"


def _columns(header: Row, data: list[Row], allowed: str) -> list[tuple[str, np.ndarray]]:
    named = list(enumerate(header.cells))[not header.cells[0] :]
    marks = set(allowed)
    for index, row in enumerate(data):
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"row {row.number}: it has {len(row.cells)} cells, under {len(header.cells)} names"
            )
        for column, name in named:
            cell = row.cell(column)
            if is_gap(cell):
                raise InputError(f"{_place(data, name, index)}: a value is missing")
            if not (marks := marks & marks_of(cell)):
                cause = "has another decimal mark than the rest" if is_number(cell) else "is not a number"
                raise InputError(f'{_place(data, name, index)}: "{shortened(cell)}" {cause}')
    if len(marks) > 1 and any("," in row.cell(column) for row in data for column, _ in named):
        raise InputError(
            "a comma may be the decimal mark here, or set off thousands; write the numbers with points"
        )
    return [
        (name, np.array(numbers([row.cell(column) for row in data], max(marks), partial(_place, data, name))))
        for column, name in named
    ]
