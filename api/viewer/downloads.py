"""What the user takes away: figures, the view's numbers, and a scan file that repeats the view."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from filippov.analysis.figures.field import plot_field
from filippov.analysis.figures.labels import values_label
from filippov.analysis.figures.saving import save_figure
from filippov.analysis.figures.style import journal_style
from filippov.engine.model import Model
from filippov.engine.model.reading.toml_text import write_toml
from filippov.scans.grid.axes import Axis
from filippov.scans.grid.order import GridBox
from filippov.scans.layout import Columns, Field
from filippov.scans.plan import Plan
from filippov.scans.results.export import export_cells
from filippov.scans.store.reader import Stored
from filippov.viewer.frames import Snapshot
from filippov.viewer.loading import load_engine
from filippov.viewer.picture import Picture
from filippov.viewer.report import MOST_STEPS, Report
from filippov.viewer.sketch import MATPLOTLIB

_MOST_BYTES = 2**27  # of cells that are read at once
_SAME_VALUE = 1e-12  # of an axis's range: rounding, by which every eighth value of a span differs from a span


def map_figure(picture: Picture, usual: Mapping[str, float], path: Path) -> None:
    """Its title names the values that the map's cells share, but for the ``usual`` ones."""
    load_engine()
    from filippov.analysis.figures.bifurcation import plot_bifurcation

    look = picture.look
    frame = picture.frame
    plot: Any = plot_field if look.field in frame.cells.data_vars else plot_bifurcation
    shared = frame.section().fixed | frame.plan.fixed_parameters
    with MATPLOTLIB, journal_style():
        ax = plot(frame.cells, look.field, at=look.entries, log=look.log)
        title = values_label({k: v for k, v in shared.items() if usual.get(k) != v}, frame.plan.model)
        ax.set_title(title if frame.final else f"{title} (unfinished scan)".strip())
        save_figure(ax.figure, path)


def cell_figure(report: Report, path: Path) -> None:
    from filippov import one_cell

    with MATPLOTLIB, journal_style():
        save_figure(one_cell.draw(report.plan, report.verdict, None, False, MOST_STEPS), path)


class _Shown(Stored):
    """A frame's cells in the guise of a result, so that its table is that of `filippov export`."""

    def __init__(self, frame: Snapshot) -> None:
        small = frame.layout.size * frame.layout.cell_bytes <= _MOST_BYTES
        self.layout = frame.layout
        self._cells = frame.cells.compute() if small else frame.cells

    def read(self, block: GridBox, fields: Sequence[Field]) -> Columns:
        return {f.name: self._cells[f.name].variable[block.box].values.reshape(-1, *f.shape) for f in fields}


def table(frame: Snapshot, path: Path) -> None:
    export_cells(_Shown(frame), path)


def model_file(model: Model, path: Path) -> None:
    path.write_bytes(model.text.encode())


def scan_file(plan: Plan, model_name: str | None, path: Path) -> None:
    """``model_name`` is the name under which the model is offered, or None if it is built in."""
    own = plan.model.parameters
    content = {
        "model": model_name or plan.model.name,
        "description": plan.description,
        "axes": {axis.name: _written(axis) for axis in plan.axes if not axis.counts},
        "parameters": {name: value for name, value in plan.fixed_parameters.items() if value != own[name]},
        "initial": dict(plan.initial),
        "solver": plan.solver.model_dump(exclude_defaults=True, exclude_none=True),
        "analysis": plan.analysis.model_dump(exclude_defaults=True, exclude_none=True),
    }
    note = "" if model_name is None else f"# Save the viewer's model file, {model_name}, beside this one.\n"
    path.write_bytes((note + write_toml({key: value for key, value in content.items() if value})).encode())


def _written(axis: Axis) -> Any:
    start = float(axis.values[0])
    stop = float(axis.values[-1])
    log = axis.scale == "log"
    spaced = (np.geomspace if log else np.linspace)(start, stop, len(axis))
    if len(axis) < 3 or np.abs(spaced - axis.values).max() > _SAME_VALUE * abs(stop - start):
        return axis.values.tolist()
    return {"start": start, "stop": stop, "num": len(axis)} | ({"scale": "log"} if log else {})
