"""A file's text, cut into rows and cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from filippov.engine.errors import InputError
from filippov.engine.model.reading.spreadsheet.cells import is_gap

_QUOTED = r'"[^"\n]*+"(?![^ \t\n])'
_WORD = r"[^ \t\n]++"
_WITH_UNIT = r"[^\W\d][^ \t\n]*+ [(\[][^()\[\]\n]*+[)\]](?![^ \t\n])"
_SPACED = {
    " ": re.compile(f"{_QUOTED}|{_WITH_UNIT}|{_WORD}"),
    "  ": re.compile(f"{_QUOTED}|{_WORD}(?: {_WORD})*+"),  # two or more, so that a cell may hold one
}
# A later one may be part of a cell where an earlier one separates.
SEPARATORS = ("\t", ";", ",", "|", *_SPACED)


class Row(NamedTuple):
    number: int  # from 1, as a spreadsheet counts
    cells: list[str]  # without the empty ones at the end
    width: int  # with them
    text: str  # as written
    is_comment: bool

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def is_spaced(separator: str) -> bool:
    return separator in _SPACED


def rows(text: str, separator: str) -> Iterator[Row]:
    """Those that are not empty."""
    lines = io.StringIO(text, newline=None)
    return _spaced_rows(lines, separator) if is_spaced(separator) else _separated_rows(lines, separator)


def spans(row: Row, separator: str) -> list[tuple[int, int]]:
    """Where each cell stands in a row that spaces separate."""
    return [found.span() for found in _SPACED[separator].finditer(row.text)]


def _is_comment(cells: list[str]) -> bool:
    """Or the fence around text that was copied from a page."""
    return cells[0].startswith(("#", "```")) and not (len(cells) > 1 and is_gap(cells[0]))


def _spaced_rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    pattern = _SPACED[separator]
    for number, line in enumerate(lines, 1):
        cells = pattern.findall(line)
        if is_comment := bool(cells) and _is_comment(cells):
            cells = pattern.findall(line.lstrip("# \t"))  # the sign is no heading
        if '"' in line:
            cells = [cell.strip('"').strip() for cell in cells]
        if any(cells):
            yield Row(number, cells, len(cells), line, is_comment)


def _separated_rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    taken: list[str] = []

    def noted(line: str) -> str:
        taken.append(line)
        return line.replace('"', "") if line.startswith("# ") else line  # a comment's quote opens no cell

    reader = csv.reader(map(noted, lines), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(number, cells, len(row), "".join(taken), _is_comment(cells))
            taken.clear()
    except csv.Error:
        raise InputError(
            f"row {number + 1}: a cell is too long; look for a quote that is not closed"
        ) from None
