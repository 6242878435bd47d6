"""The rows of a table that have no value: refused, or left out where the user allows it."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from filippov.engine.errors import InputError
from filippov.engine.model.reading.dates import shown
from filippov.engine.model.reading.schema import TableEntry
from filippov.engine.model.reading.spreadsheet.columns import Columns

_SINGLE_PRECISION = 1e-7  # a code may have been stored in it
# Nines, a logger's -6999 and -7999, the ends of 16 bits, and the fill values of gridded data.
_USUAL_CODE = re.compile(r"-?[67]?99+(?:\.9+)?|-?3276[78]|-?(?:1|9\.9+|9\.9692)e\+[23][0-9]")


def without_gaps(columns: Columns, entry: TableEntry) -> Columns:
    codes = [code for code in entry.missing or () if isinstance(code, float)]
    are_gaps = [_are_gaps(column, codes) for column in (columns.x, columns.y)]
    kept = np.flatnonzero(~(are_gaps[0] | are_gaps[1])).tolist()
    count = len(columns.x) - len(kept)
    if not count:
        return columns
    first = int((are_gaps[0] | are_gaps[1]).argmax())
    if entry.gaps == "refuse":
        others = f", and {count - 1} more {'row has' if count == 2 else 'rows have'} one" * (count > 1)
        raise InputError(
            f"{columns.place(first)}: there is a gap in {columns.names[not are_gaps[0][first]]}{others}; "
            'fill it in, or add gaps = "interpolate" to go straight across'
        )
    if len(kept) < 2:
        raise InputError(
            f"{columns.place(first)}: all rows but {len(kept)} have a gap; a table needs two or more"
        )
    for end, next_kept in ((0, kept[0]), (len(columns.x) - 1, kept[-1])):
        if end != next_kept and not are_gaps[0][end] and not entry.period:
            warnings.warn(
                f"{columns.place(end)}: a gap at an end cannot be interpolated, so the table holds "
                f"its value at x = {shown(columns.x[next_kept])} from there to {shown(columns.x[end])}",
                stacklevel=1,
            )
    x, y = ([column[index] for index in kept] for column in (columns.x, columns.y))
    note = f"{count} {'row with a gap is' if count == 1 else 'rows with gaps are'} left out"
    if spans := [sorted((columns.x[a], columns.x[b])) for a, b in pairwise(kept) if b > a + 1]:
        left, right = max(spans, key=lambda span: span[1] - span[0])
        note += f"; the longest gap is between x = {shown(left)} and {shown(right)}"
    return Columns(x, y, lambda index: columns.place(kept[index]), columns.names, (*columns.notes, note))


def _are_gaps(column: list[Any], codes: list[float]) -> np.ndarray:
    values = np.array([math.inf if isinstance(value, datetime) else value for value in column], float)
    return np.isnan(values) | np.isclose(values[:, None], codes, rtol=_SINGLE_PRECISION, atol=0).any(axis=1)


def undeclared_codes(columns: Columns, entry: TableEntry) -> Iterator[str]:
    """The usual codes for a gap that stand apart from the other values, unless ``missing`` is empty."""
    # In a list, x = 9999 is how people write "for ever".
    checked = {1: columns.y} | ({0: columns.x} if entry.file and isinstance(columns.x[0], float) else {})
    for which, column in checked.items() if entry.missing != [] else ():
        values = np.unique(column).tolist()
        ends = {value for value in (*values[:3], *values[-3:]) if _USUAL_CODE.fullmatch(f"{value:.6g}")}
        others = [value for value in values if value not in ends]
        for code in sorted(ends) if others else ():
            is_far_out = max(others[0] - code, code - others[-1]) > others[-1] - others[0]
            if (is_far_out and (code < 0 or code > 100)) or (which == 1 and code < min(others[0], 0)):
                yield (
                    f"{columns.place(column.index(code))}: {code:.6g} in {columns.names[which]} is read as a "
                    f'number; if it stands for a gap, add missing = [{code:.9g}] and gaps = "interpolate", '
                    "and if not, missing = []"
                )
