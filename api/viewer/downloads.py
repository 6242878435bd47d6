"""What the user takes away: figures, the view's numbers, and a scan file that repeats the view."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure

from filippov import one_cell
from filippov.analysis.figures.bifurcation import plot_bifurcation
from filippov.analysis.figures.field import plot_field
from filippov.analysis.figures.style import journal_style
from filippov.engine.model import Model, builtin_models, load_model
from filippov.engine.model.reading.toml_text import write_toml
from filippov.scans.grid.axes import Axis
from filippov.scans.grid.order import Block
from filippov.scans.layout import Columns, Field
from filippov.scans.plan import Plan
from filippov.scans.results.export import export_cells
from filippov.scans.store.reader import Stored
from filippov.viewer.cell import MOST_STEPS, Report
from filippov.viewer.frames import Frame
from filippov.viewer.picture import Picture
from filippov.viewer.sketch import MATPLOTLIB

_SAME_VALUE = 1e-12  # of an axis's range: rounding, by which every eighth value of a span differs from a span


def file_stem(name: str) -> str:
    """Safe in a header and on any disk."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", name).strip("._")[:80] or "scan"


def is_builtin(model: Model) -> bool:
    return model.name in builtin_models() and load_model(model.name) == model


def map_figure(picture: Picture, ending: str) -> bytes:
    look, cells = picture.look, picture.frame.cells
    plot: Any = plot_field if look.field in cells.data_vars else plot_bifurcation
    with MATPLOTLIB, journal_style():
        return _saved(plot(cells, look.field, at=look.entries, log=look.log).figure, ending)


def cell_figure(report: Report, ending: str) -> bytes:
    with MATPLOTLIB, journal_style():
        return _saved(one_cell.draw(report.plan, report.verdict, None, False, MOST_STEPS), ending)


def _saved(figure: Figure | SubFigure, ending: str) -> bytes:
    figure.figure.savefig(drawn := io.BytesIO(), format=ending)
    return drawn.getvalue()


class _Shown(Stored):
    """A frame's cells in the guise of a result, so that its table is that of `filippov export`."""

    def __init__(self, frame: Frame) -> None:
        self.layout, self._cells = frame.layout, frame.cells.compute()

    def read(self, block: Block, fields: Sequence[Field]) -> Columns:
        return {f.name: self._cells[f.name].values[block.box].reshape(-1, *f.shape) for f in fields}


def table(frame: Frame) -> bytes:
    with TemporaryDirectory() as folder:
        export_cells(_Shown(frame), path := Path(folder) / "cells.csv")
        return path.read_bytes()


def scan_file(plan: Plan, model_file: str) -> bytes:
    """``model_file`` is the name under which a model that is not built in is offered."""
    builtin = is_builtin(plan.model)
    own = plan.model.parameters
    content = {
        "model": plan.model.name if builtin else model_file,
        "description": plan.description,
        "axes": {axis.name: _written(axis) for axis in plan.axes},
        "parameters": {name: value for name, value in plan.fixed_parameters.items() if value != own[name]},
        "initial": dict(plan.initial),
        "solver": plan.solver.model_dump(exclude_defaults=True, exclude_none=True),
        "analysis": plan.analysis.model_dump(exclude_defaults=True, exclude_none=True),
    }
    note = "" if builtin else f"# Save the viewer's model file, {model_file}, beside this one.\n"
    return (note + write_toml({key: value for key, value in content.items() if value})).encode()


def _written(axis: Axis) -> Any:
    start, stop, log = float(axis.values[0]), float(axis.values[-1]), axis.scale == "log"
    spaced = (np.geomspace if log else np.linspace)(start, stop, len(axis))
    if len(axis) < 3 or np.abs(spaced - axis.values).max() > _SAME_VALUE * abs(stop - start):
        return axis.values.tolist()
    return {"start": start, "stop": stop, "num": len(axis)} | ({"scale": "log"} if log else {})
