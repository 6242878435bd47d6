"""What a cell holds: a number, a date, a gap or text."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence

from filippov.engine.errors import InputError
from filippov.engine.model.reading.dates import is_date
from filippov.engine.model.reading.tokens import DASHES, INVISIBLE
from filippov.engine.model.spelling import shortened

_GAPS = {"", "-", "--", "---", "–", "—", ".", "?", "na", "<na>", "n/a", "nan", "-nan", "nat", "null", "none"}
# What a spreadsheet writes for a formula that failed, in any language, or for a column that is too narrow.
_ERROR = re.compile(r"#(?:[^\s\d#][^\s#]*[!?]|N/?[A-Z]|#{2,})", re.IGNORECASE)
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


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS or (cell[0] == "#" and bool(_ERROR.fullmatch(cell)))


def is_number(cell: str) -> bool:
    return bool(marks_of(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def is_text(cell: str) -> bool:
    return not is_gap(cell) and not is_value(cell)


def _plain(cell: str) -> str:
    return cell if cell.isascii() and "'" not in cell else cell.translate(_PLAIN)


def marks_of(cell: str) -> set[str]:
    """The decimal marks with which this is a number."""
    return {mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_plain(cell))}


def common_marks(column: Sequence[str], marks: Iterable[str], place: Callable[[int], str]) -> set[str]:
    """Those of the decimal marks with which every cell is a number. ``place`` names a cell in a message."""
    plain = list(map(_plain, column))
    faults = {
        mark: next((index for index, cell in enumerate(plain) if not _NUMBER[mark].fullmatch(cell)), -1)
        for mark in marks
    }
    if possible := {mark for mark, fault in faults.items() if fault < 0}:
        return possible
    index = max(faults.values())
    cell = shortened(column[index])
    if is_number(column[index]):
        others = "the rows before it" if len(faults) > 1 else "the key 'decimal' gives"
        raise InputError(f'{place(index)}: "{cell}" has another decimal mark than {others}')
    advice = f'; if it stands for a gap, add missing = ["{cell}"]' * (not any(map(str.isdigit, cell)))
    raise InputError(f'{place(index)}: "{cell}" is not a number{advice}')


def numbers(column: Sequence[str], mark: str, place: Callable[[int], str]) -> list[float]:
    """Of cells that are numbers with this decimal mark."""
    digits = str.maketrans(dict.fromkeys("., ", "") | {mark: "."})
    values = [float(_plain(cell).translate(digits)) for cell in column]
    for index, value in enumerate(values):
        if not math.isfinite(value):
            raise InputError(f"{place(index)}: a number is too large: the limit is about 1e308")
    return values
