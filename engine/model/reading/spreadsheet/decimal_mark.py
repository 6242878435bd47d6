"""Whether a column's decimals follow a point or a comma."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence

from filippov.engine.errors import InputError
from filippov.engine.model.reading.spreadsheet.cells import marks_of
from filippov.engine.model.reading.spreadsheet.layout import SheetLayout

_DOTTED_DATE = re.compile(r"[0-9]{1,2}\. ?[0-9]{1,2}\. ?[0-9]{2,4}(?![.0-9])")
_ADVICE = 'say which mark the decimals follow, with decimal = "." or decimal = ","'


def decimal_mark(
    column: Sequence[str], marks: set[str], layout: SheetLayout, place: Callable[[int], str]
) -> str:
    """One of the ``marks`` that the column allows. Where 1,234 or 1.234 allows both, the file decides."""
    index = next((index for index, cell in enumerate(column) if "," in cell or "." in cell), None)
    if len(marks) == 1 or index is None:
        return max(marks)
    cells = [cell for row in layout.sample for cell in row.cells]
    evident = {mark for marks in map(marks_of, cells) if len(marks) == 1 for mark in marks}
    if len(evident) == 1:
        return evident.pop()
    cell = column[index]
    separator = layout.alignment.separator
    sign = "comma" if "," in cell else "point"
    doubt = f'{place(index)}: the {sign} in "{cell}" may mark decimals or thousands'
    if any("," in cell for cell in column):
        if separator != ";" or any("." in cell for cell in column):
            raise InputError(f"{doubt}; {_ADVICE}")
        return ","
    signs_of_thousands = [
        separator == ";",
        any(map(_DOTTED_DATE.match, cells)),
        separator != "," and not all("." in cell for cell in column),  # only the large numbers have a point
    ]
    if sum(signs_of_thousands) > 1:
        raise InputError(f"{doubt}; {_ADVICE}")
    if any(signs_of_thousands):
        warnings.warn(f"{doubt}, and is taken for decimals; {_ADVICE}", stacklevel=1)
    return "."
