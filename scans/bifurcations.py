"""The bifurcations that a scan with ``bifurcations = true`` stores beside its cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from filippov.engine.errors import InputError
from filippov.scans.grid.order import GridBox, block_cells, blocks
from filippov.scans.layout import Columns, Extras, Field
from filippov.scans.plan import Plan

if TYPE_CHECKING:
    from filippov.analysis.bifurcations.results import Diagram
    from filippov.analysis.bifurcations.scan_map import ScanMap

_MOST_CELLS = {1: 4096, 2: 256}  # along an axis, by their number: of a larger scan, every few are checked


def _ranges(plan: Plan) -> dict[str, tuple[float, float]]:
    ends = {name: (float(values.min()), float(values.max())) for name, values in plan.scanned.items()}
    return {name: (low, high) for name, (low, high) in ends.items() if low < high}


def _fixed(plan: Plan) -> tuple[dict[str, float], dict[str, float]]:
    """The parameters and the initial values, with those of the axes that do not vary."""
    ranges = _ranges(plan)
    parameters = dict(plan.parameters)
    initial = dict(plan.initial)
    for name, values in plan.scanned.items():
        if name not in ranges:
            (initial if name in plan.model.states else parameters)[name] = float(values[0])
    return parameters, initial


def check_followable(plan: Plan) -> None:
    """Before any cell is computed."""
    if not (plan.analysis.bifurcations and plan.axes):
        return
    from filippov.analysis.bifurcations.frame import checked_ranges
    from filippov.analysis.bifurcations.tables import OWN_COLUMNS

    ranges = _ranges(plan)
    if not 1 <= len(ranges) <= 2:
        raise InputError(f"bifurcations are followed along one or two axes, and here {len(ranges)} vary")
    for name in ranges:
        if name in plan.model.states:
            raise InputError(
                f"bifurcations do not depend on an initial value, so {name} cannot be their axis"
            )
        if name in OWN_COLUMNS:
            raise InputError(
                f"the axis {name} has the name of a result of bifurcations; rename it in the model"
            )
    checked = checked_ranges(plan.model, ranges)
    if plan.model.has_delays:
        from filippov.analysis.bifurcations.delayed.diagram import followed_model
        from filippov.analysis.bifurcations.frame import Frame

        followed_model(plan.model, Frame(plan.model.parameters | _fixed(plan)[0], checked))


def diagram_of(plan: Plan, **options: Any) -> Diagram:
    """``options`` are those of ``find_diagram``."""
    from filippov.analysis.bifurcations.diagram import find_diagram

    return find_diagram(plan.model, _ranges(plan), *_fixed(plan), plan.analysis, **options)


def maps_of(plan: Plan, read: Callable[[GridBox, Sequence[Field]], Columns]) -> list[ScanMap]:
    """The scan's cells: one map for each way of a sweep, and for each of the attractors that starts reach."""
    from filippov.analysis.bifurcations.frame import Frame
    from filippov.analysis.bifurcations.scan_map import ScanMap, needed_names

    if plan.analysis.measure != "attractor":
        return []
    model = plan.model
    frame = Frame({}, _ranges(plan))
    names = needed_names(model.states, model.relays)
    prefix = "" if plan.analysis.starts is None else "coexisting_"
    fields = [field for field in plan.layout.fields if field.name in {prefix + name for name in names}]
    chosen = [_ascending(axis.values, _MOST_CELLS[frame.size]) for axis in plan.axes]
    cells = np.ravel_multi_index(np.ix_(*chosen), plan.shape).ravel()
    columns = {field.name: field.blank(len(cells)) for field in fields}
    for block in blocks(plan.shape, block_cells(sum(field.bytes for field in fields))):
        inside = np.flatnonzero((cells >= block.start) & (cells < block.start + block.size))
        for name, values in read(block, fields).items() if inside.size else ():
            columns[name][inside] = values[cells[inside] - block.start]
    coordinates = [
        frame.coordinates(axis.name, axis.values[own]).clip(0, 1)
        for axis, own in zip(plan.axes, chosen, strict=True)
        if axis.name in frame.ranges
    ]
    grids = {
        name.removeprefix(prefix): values.reshape(*map(len, coordinates), -1)
        for name, values in columns.items()
    }
    maps = []
    for layer in range(grids["attractor"].shape[-1]):
        own = {name: values[..., layer] for name, values in grids.items()}
        starts = {
            name: own[f"{name}_final"] for name in (*model.states, *model.relays) if f"{name}_final" in own
        }
        maps.append(ScanMap(coordinates, own, model.states, starts))
    return maps


def _ascending(values: np.ndarray, most: int) -> np.ndarray:
    """The places of the distinct ones."""
    places = np.unique(values, return_index=True)[1]
    return places[np.linspace(0, len(places) - 1, min(len(places), most)).round().astype(int)]


def as_extras(diagram: Diagram) -> Extras:
    from filippov.analysis.bifurcations.tables import NOTES, as_tables, notes_as_bytes

    text = notes_as_bytes(diagram.notes)
    notes = Field(NOTES, "notes on the bifurcations, in UTF-8", "uint8", (("diagram_byte", len(text)),))
    tables = [
        (
            Field(
                f"{table}_{column.name}",
                column.description,
                column.values.dtype.name,
                ((f"{table}_row", len(column.values)),),
                tuple(enumerate(column.flags)),
            ),
            column.values,
        )
        for table, columns in as_tables(diagram).items()
        for column in columns
    ]
    return [*tables, (notes, text)] if diagram.notes else tables
