"""The entries of [tables], checked, with their files read and their dates turned into days."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_TABLE_ROWS
from filippov.engine.model.reading.dates import read_dates
from filippov.engine.model.reading.schema import TableEntry
from filippov.engine.model.reading.spreadsheet import Columns, read_columns
from filippov.engine.model.spelling import shortened
from filippov.engine.model.tables import DEGREES, Table

_SAME = 1e-12  # of the span or the range: the ends of a period that are this near are one point


def with_numbers(entries: Mapping[str, TableEntry], folder: Path, origin: str) -> dict[str, TableEntry]:
    """Each entry with rising numbers in place of a file or dates. All dates count from one day."""
    columns, rows = {}, 0
    for name, entry in entries.items():
        try:
            columns[name] = _sorted(_columns(entry, folder))
            rows += len(columns[name].x)
            if rows > MAX_TABLE_ROWS:
                raise InputError(f"the tables have too many rows: the limit is {MAX_TABLE_ROWS} in all")
        except InputError as error:
            raise InputError(f"{origin}: tables.{shortened(name)}: {error}") from None
    starts = [entry.start for entry in entries.values() if entry.start]
    firsts = [datetime.combine(c.x[0], time()) for c in columns.values() if isinstance(c.x[0], datetime)]
    done = {}
    for name, entry in entries.items():
        x, y, _ = columns[name]
        changes: dict[str, Any] = {"x": x, "y": y, "file": None}
        if isinstance(x[0], datetime):
            start = entry.start or (starts[0] if starts else min(firsts))
            changes |= {"x": [(moment - start) / timedelta(days=1) for moment in x], "start": start}  # type: ignore[operator]
        done[name] = entry.model_copy(update=changes)
    return done


def _columns(entry: TableEntry, folder: Path) -> Columns:
    if entry.file is not None:
        return read_columns(folder / os.path.expanduser(entry.file.replace("\\", "/")), entry.x, entry.y)
    if len(entry.x) != len(entry.y):
        raise InputError(f"x has {len(entry.x)} values and y has {len(entry.y)}; give one y for each x")

    def place(index: int) -> str:
        return f"item {index + 1}"

    is_dated = entry.x and isinstance(entry.x[0], str)
    return Columns(read_dates(entry.x, place) if is_dated else entry.x, entry.y, place)


def _sorted(columns: Columns) -> Columns:
    """A list that runs backwards, as one with the newest row first does, is turned round."""
    x, y, place = columns
    if len(x) < 2:
        raise InputError("a table needs two rows or more")
    falls = x[-1] < x[0] and x[1] < x[0]  # type: ignore[operator]
    _check_order(x, falls, place)
    return Columns(x[::-1], y[::-1], place) if falls else columns


def _check_order(x: list[Any], falls: bool, place: Callable[[int], str]) -> None:
    for index in range(1, len(x)):
        if x[index] == x[index - 1]:
            raise InputError(
                f"{place(index)}: x = {_shown(x[index])} is repeated; keep one, "
                'or for jumps use interpolation = "step"'
            )
        if (x[index] < x[index - 1]) != falls:
            raise InputError(
                f"{place(index)}: x = {_shown(x[index])} is out of order "
                f"after {_shown(x[index - 1])}; sort the rows"
            )


def _shown(value: float | datetime) -> str:
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime) else f"{value:.12g}"


def table_of(entry: TableEntry) -> Table:
    """Of an entry that holds its numbers."""
    x, y, degree = np.array(entry.x, float), np.array(entry.y, float), DEGREES[entry.interpolation]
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
