"""Which column each cell of a row is in. Where a row leaves that open, it is refused."""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

from filippov.engine.errors import InputError
from filippov.engine.model.reading.spreadsheet.cells import is_text, is_value
from filippov.engine.model.reading.spreadsheet.rows import Row, is_spaced, spans


class Misfit(InputError):
    """A row has other cells than the headings, or than the other rows."""


class Alignment:
    """The columns that a row of headings, or else the first rows of data, set out."""

    def __init__(self, separator: str, header: Row | None, data: list[Row]) -> None:
        self.separator = separator
        self._header = header
        usual = Counter(row.width for row in data).most_common(1)[0][0]
        self.has_row_names = header is not None and _has_row_names(header, data)
        self.headings = [""] * self.has_row_names + (header.cells if header else [])
        self._extents = _extents(separator, [header, *data] if header else data)
        if header and (placed := self._by_position(header)) and all(placed[1:]):
            self.headings = placed  # R and pandas print nothing over the rows' names
        self.width = len(self.headings) or usual
        # A spreadsheet pads every row to the widest, so a column may then have no heading.
        self._padded_width = header.width + self.has_row_names if header else usual
        self._ends_in_values = not any(is_text(row.cell(self.width - 1)) for row in data)
        self._first = data[0].number  # that row must fit, or the headings may lack a column
        self._least_width = self.width
        while _holds_remarks(data, self._least_width - 1):
            self._least_width -= 1

    def cells(self, row: Row) -> list[str]:
        """The row's cells, each at the index of its column."""
        if self._least_width <= row.width and len(row.cells) <= self.width:
            return row.cells if row.width == self.width else self._by_position(row) or row.cells
        if row.width == self._padded_width >= self.width:
            return row.cells
        surplus = row.cells[self.width :]
        if self._ends_in_values and surplus and row.number > self._first and all(map(_is_word, surplus)):
            return row.cells  # a flag such as "Provisional": a shift would have pushed a value out
        # Without its last cell a row may have closed up over the one that it lacks.
        if len(self._extents) == self.width and (placed := self._by_position(row)) and placed[-1]:
            return placed
        if row.width == 1 and self.width == 2:  # it gives no value, whichever of the two is lacking
            return row.cells
        raise Misfit(f"row {row.number}: {self._misfit(row)}")

    def _by_position(self, row: Row) -> list[str] | None:
        if not self._extents or row.is_comment:
            return None
        placed = [""] * len(self._extents)
        for cell, (start, end) in zip(row.cells, spans(row, self.separator), strict=True):
            under = [i for i, (left, right) in enumerate(self._extents) if start < right and left < end]
            if len(under) != 1 or placed[under[0]]:
                return None
            placed[under[0]] = cell
        return placed

    def _misfit(self, row: Row) -> str:
        count = row.width if row.width < self.width else len(row.cells)
        if self._header:
            cause = f"it has {count} cells, but row {self._header.number} has {self.width} headings"
        else:
            cause = f"it has {count} cells, but most rows have {self.width}"
        if is_spaced(self.separator):
            cause += "; put commas between cells, since a cell that is empty or holds a space is miscounted"
        elif count < self.width:
            cause += "; write NA for a cell that is lacking, and quote a heading that holds the separator"
        elif self.separator == ",":
            cause += "; if a number or a date holds a comma, save the file with ; between cells"
        if self._header and count == self.width + 1:
            cause += "; give every column a heading (in R, write the file with row.names = FALSE)"
        return cause


def _has_row_names(header: Row, data: list[Row]) -> bool:
    """R's write.table gives them no heading. It quotes them and the headings, but no numbers."""
    return (
        header.text.startswith('"')
        and any(len(row.cells) > header.width for row in data)
        and all(row.text.startswith('"') and row.text.count('"') < 2 * row.width for row in data)
        and Counter(row.width for row in data).most_common(1)[0][0] == header.width + 1
    )


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and is_text(cell)


def _holds_remarks(data: list[Row], index: int) -> bool:
    """People leave out the separator before a remark that they do not make."""
    column = [row.cell(index) for row in data] if index > 1 else []
    return any(map(is_text, column)) and not any(map(is_value, column))


def _extents(separator: str, rows: list[Row]) -> list[tuple[int, int]]:
    """Where each column stands in a line, if the rows are padded with spaces so that they line up."""
    width = max(row.width for row in rows)
    full = [row for row in rows if row.width == width and not row.is_comment]
    if not is_spaced(separator) or any("\t" in row.text for row in rows):
        return []
    if not any("  " in row.text for row in full) or not any(any(map(is_value, row.cells)) for row in full):
        return []
    columns = zip(*(spans(row, separator) for row in full), strict=True)
    extents = [(min(start for start, _ in column), max(end for _, end in column)) for column in columns]
    return extents if all(left[1] < right[0] for left, right in pairwise(extents)) else []
