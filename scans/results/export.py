"""A result as a CSV table: one row a cell, one column a number."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from filippov.engine.errors import InputError
from filippov.scans.layout import Extras, Field
from filippov.scans.store.disk import cause, check_writable, replacing
from filippov.scans.store.reader import Stored

if TYPE_CHECKING:
    import xarray as xr

BYTES_AT_ONCE = 2**21  # of values; as Python's strings they take some ten times that
SPELLINGS = {"nan": "", "inf": "Inf", "-inf": "-Inf"}  # as R and pandas read them


def export_cells(stored: Stored, path: Path) -> None:
    layout = stored.layout
    sampled = layout.sampled()
    fields = [
        Field(name, "", "float64")
        for name in (*(axis.name for axis in layout.axes), *(f.name for f, _ in sampled))
    ]
    fields += layout.fields

    coordinates = layout.coordinates([])

    def parts() -> Iterator[list[np.ndarray]]:
        for block, columns in stored.parts(most=max(1, BYTES_AT_ONCE // layout.cell_bytes)):
            values = [
                coordinates[axis.name][0][part] for axis, part in zip(layout.axes, block.box, strict=True)
            ]
            places = [grid.ravel() for grid in np.meshgrid(*values, indexing="ij")]
            yield [*places, *(column[block.box] for _, column in sampled), *columns.values()]

    _write(path, fields, parts())


def export_boundaries(stored: Stored, path: Path) -> None:
    extras = [(field, values) for field, values in stored.extras() if field.name.startswith("boundary_")]
    if not extras:
        raise InputError("the result holds no boundaries; they come at the end of a scan with refine = true")
    fields = [
        Field(field.name.removeprefix("boundary_"), "", field.dtype, (), field.flags) for field, _ in extras
    ]
    _write(path, fields, [[values for _, values in extras]])


def diagram_paths(path: Path, ranges: int) -> dict[str, Path]:
    """The file of each table. A plane's curves take the name, or else a line's points."""
    if ranges == 2:
        return {"curve": path, "bifurcation": path.with_stem(f"{path.stem}-points")}
    return {"bifurcation": path, "branch": path.with_stem(f"{path.stem}-branches")}


def ranges_of_diagram(extras: Extras) -> int:
    names = {field.name for field, _ in extras}
    if not names & {"curve_kind", "branch_kind"}:
        raise InputError(
            "the result holds no bifurcations; they come at the end of a scan with bifurcations = true"
        )
    return 2 if "curve_kind" in names else 1


def export_diagram(extras: Extras, path: Path) -> list[Path]:
    paths = diagram_paths(path, ranges_of_diagram(extras))
    for table, file in list(paths.items()):
        own = [(field, values) for field, values in extras if dict(field.dims).keys() == {f"{table}_row"}]
        if not own:  # the planes of earlier releases have no points
            del paths[table]
            continue
        fields = [Field(f.name.removeprefix(f"{table}_"), "", f.dtype, (), f.flags) for f, _ in own]
        _write(file, fields, [[values for _, values in own]])
    return list(paths.values())


def export_sensitivity(indices: xr.Dataset, path: Path) -> None:
    names = Field("parameter", "", "int64", (), tuple(enumerate(indices.parameter.values.tolist())))
    fields = [names, *(Field(str(name), "", "float64") for name in indices.data_vars)]
    _write(path, fields, [[np.arange(len(names.flags)), *(data.values for data in indices.values())]])


def _write(path: Path, fields: Sequence[Field], parts: Iterable[Sequence[np.ndarray]]) -> None:
    check_writable(path)
    header = [
        _as_text("_".join([field.name, *(str(i + 1) for i in index)]))
        for field in fields
        for index in np.ndindex(*field.shape)
    ]
    # Spreadsheets take a file for UTF-8 only after a byte-order mark, and R prefers none.
    encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"
    try:
        with replacing(path) as draft, open(draft, "w", encoding=encoding, newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(header)
            for part in parts:
                columns = (_columns(field, values) for field, values in zip(fields, part, strict=True))
                table.writerows(zip(*(column for group in columns for column in group), strict=True))
    except OSError as error:
        raise InputError(f"cannot write {path}: {cause(error)}") from None


def _columns(field: Field, values: np.ndarray) -> Iterator[list[str]]:
    names = {code: _as_text(name) for code, name in field.flags}
    for index in np.ndindex(*field.shape):
        column = values[:, *index].tolist()
        if names:
            yield [names.get(code, str(code)) for code in column]
        else:
            yield [SPELLINGS.get(text, text) for text in map(repr, column)]


def _as_text(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
