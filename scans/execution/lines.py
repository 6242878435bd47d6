"""A sweep is computed, and saved, in whole lines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from filippov.scans.execution.tiles import Job
from filippov.scans.layout import Columns


def by_lines(job: Job) -> Job:
    """The same work, with the first cell of each line in the place of all its cells."""
    plan = job.plan
    swept = [axis.name for axis in plan.axes].index(str(plan.analysis.sweep))
    values = plan.axes[swept].values
    directions = plan.axes[-1].values.astype(int)  # the viewer asks for one alone
    stride = int(np.prod(plan.shape[swept + 1 :]))
    offsets = np.add.outer(stride * np.arange(len(values)), np.arange(len(directions))).ravel()

    def firsts(cells: np.ndarray) -> np.ndarray:
        return cells[(cells // stride % len(values) == 0) & (cells % len(directions) == 0)]

    def columns(lines: np.ndarray) -> Columns:
        return job.columns(lines) | {
            plan.axes[swept].name: np.broadcast_to(values, (len(lines), len(values)))
        }

    def store(lines: np.ndarray, found: Columns) -> None:
        cells = np.add.outer(lines, offsets).ravel()
        order = np.argsort(cells)  # so that they make one record of the journal
        rows = np.add.outer(2 * np.arange(len(lines) * len(values)), directions).ravel()[order]
        job.store(cells[order], {name: column[rows] for name, column in found.items()})

    count = job.count // len(offsets)
    return replace(
        job, cells=map(firsts, job.cells), count=count, columns=columns, store=store, rows=2 * len(values)
    )
