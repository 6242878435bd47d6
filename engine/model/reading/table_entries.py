"""The entries of [tables], checked, with their files read and their dates turned into days."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Mapping
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_TABLE_ROWS
from filippov.engine.model.reading.dates import look_like_stamps, read_dates, shown
from filippov.engine.model.reading.schema import TableEntry
from filippov.engine.model.reading.spreadsheet.columns import Columns, read_columns
from filippov.engine.model.reading.table_gaps import undeclared_codes, without_gaps
from filippov.engine.model.spelling import shortened
from filippov.engine.model.tables import DEGREES, Table

_SAME = 1e-12  # of the span or the range: the ends of a period that are this near are one point


class Read(NamedTuple):
    entry: TableEntry  # with rising numbers in place of a file or dates
    notes: tuple[str, ...]  # what was read, in words


def read_tables(entries: Mapping[str, TableEntry], folder: Path, origin: str) -> dict[str, Read]:
    """All dates count from one day."""
    columns = {}
    firsts = []
    for name, entry in entries.items():
        try:
            whole = _columns(entry, folder, f"tables.{shortened(name)}")
            columns[name] = _sorted(without_gaps(whole, entry))
            if sum(len(column.x) for column in columns.values()) > MAX_TABLE_ROWS:
                raise InputError(f"the tables have too many rows: the limit is {MAX_TABLE_ROWS} in all")
        except InputError as error:
            cause = str(error).removeprefix(f"tables.{shortened(name)}, ")
            raise InputError(f"{origin}: tables.{shortened(name)}: {cause}") from None
        if isinstance(columns[name].x[0], datetime):
            firsts.append(datetime.combine(min(filter(None, whole.x)), time()))  # a gap there moves no date
    starts = [entry.start for entry in entries.values() if entry.start] or sorted(firsts)
    return {name: _read(name, entry, columns[name], starts) for name, entry in entries.items()}


def _read(name: str, entry: TableEntry, columns: Columns, starts: list[datetime]) -> Read:
    x, y = columns.x, columns.y
    codes = list(undeclared_codes(columns, entry))
    for doubt in codes:
        warnings.warn(doubt, stacklevel=1)
    # The model's text holds the result, and reading that again has nothing more to warn of.
    missing: list[float] | None = [] if codes or entry.missing == [] else None
    changes: dict[str, Any] = {"x": x, "y": y, "missing": missing}
    changes |= {"file": None, "gaps": "refuse", "decimal": None}
    if isinstance(x[0], datetime):
        start = entry.start or starts[0]
        changes |= {"x": [(moment - start) / timedelta(days=1) for moment in x], "start": start}
    elif look_like_stamps(x):
        warnings.warn(
            f"tables.{shortened(name)}: x runs from {x[0]:.0f} to {x[-1]:.0f}, and is read as plain numbers; "
            'if these are dates, write them as "2024-01-31 23:30"',
            stacklevel=1,
        )
    ends = f"{len(x)} rows: y = {shown(y[0])} at x = {shown(x[0])} is the first"
    ends += f", and y = {shown(y[-1])} at x = {shown(x[-1])} the last"
    return Read(entry.model_copy(update=changes), (*columns.notes, ends))


def _columns(entry: TableEntry, folder: Path, key: str) -> Columns:
    if entry.file is not None:
        return read_columns(folder / os.path.expanduser(entry.file.replace("\\", "/")), entry)
    if len(entry.x) != len(entry.y):
        raise InputError(f"x has {len(entry.x)} values and y has {len(entry.y)}; give one y for each x")

    def place(index: int) -> str:
        return f"{key}, item {index + 1}"

    is_dated = entry.x and isinstance(entry.x[0], str)
    return Columns(read_dates(entry.x, place) if is_dated else entry.x, entry.y, place)


def _sorted(columns: Columns) -> Columns:
    """A list that runs backwards, as one with the newest row first does, is turned round."""
    x = columns.x
    y = columns.y
    place = columns.place
    if len(x) < 2:
        raise InputError("a table needs two rows or more")
    falls = x[-1] < x[0] and x[1] < x[0]
    _check_order(x, falls, place)
    return columns._replace(x=x[::-1], y=y[::-1], place=lambda k: place(len(x) - 1 - k)) if falls else columns


def _check_order(x: list[Any], falls: bool, place: Callable[[int], str]) -> None:
    for index in range(1, len(x)):
        if x[index] == x[index - 1]:
            raise InputError(
                f"{place(index)}: x = {shown(x[index])} is repeated; keep one, "
                'or for jumps use interpolation = "step"'
            )
        if (x[index] < x[index - 1]) != falls:
            raise InputError(
                f"{place(index)}: x = {shown(x[index])} is out of order "
                f"after {shown(x[index - 1])}; sort the rows"
            )


def table_of(entry: TableEntry) -> Table:
    """Of an entry that holds its numbers."""
    x = np.array(entry.x, float)
    y = np.array(entry.y, float)
    degree = DEGREES[entry.interpolation]
    with np.errstate(all="ignore"):
        if entry.period:
            x, y = _closed(x, y, entry.period, degree)
        if not (np.isfinite(x[-1] - x[0]) and np.isfinite(np.diff(y) / np.diff(x) ** degree).all()):
            raise InputError("its numbers or its slopes are too large: the limit is about 1e308")
    return Table(x, y, degree, entry.period or 0.0)


def _closed(x: np.ndarray, y: np.ndarray, period: float, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows, with the last one period after the first."""
    span = x[-1] - x[0]
    if not math.isclose(span, period, rel_tol=_SAME):
        if span > period:
            raise InputError(
                f"x spans {span:.12g}, which is more than the period; keep the rows of one period"
            )
        return np.r_[x, x[0] + period], np.r_[y, y[0]]
    x[-1] = x[0] + period
    if abs(y[-1] - y[0]) <= _SAME * np.ptp(y):
        y[-1] = y[0]
    elif degree == DEGREES["cubic"]:
        raise InputError(
            f"the last row is one period after the first, but y is {y[-1]:.12g} there "
            f"and {y[0]:.12g} at first; "
            "make them equal, or delete the last row"
        )
    return x, y
