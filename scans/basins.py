"""The variable ``basin``, which is derived from all the cells of a scan over initial values."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from filippov.analysis.variables import BASIN
from filippov.engine.records.codes import GOLDEN
from filippov.scans.grid.order import GridBox, block_cells, blocks
from filippov.scans.layout import Columns, Field
from filippov.scans.plan import Plan


def basins_of(plan: Plan, read: Callable[[GridBox, Sequence[Field]], Columns]) -> np.ndarray | None:
    """One byte for each cell, which is negative where it has no number. None if the scan has no basins."""
    if BASIN not in plan.variables:
        return None
    from filippov.analysis.basins import NO_BASIN, SAMPLE_CELLS, BasinSorter, compared_names

    fields = [field for field in plan.layout.fields if field.name in compared_names(plan.model)]
    parts = list(blocks(plan.shape, block_cells(sum(field.bytes for field in fields))))
    chosen = np.unique((np.arange(SAMPLE_CELLS) * GOLDEN % 1 * plan.size).astype(np.int64))
    sampled = []
    for block in parts:
        places = chosen[(chosen >= block.start) & (chosen < block.start + block.size)] - block.start
        sampled.append({name: values[places] for name, values in read(block, fields).items()})
    sample = {field.name: np.concatenate([part[field.name] for part in sampled]) for field in fields}
    sorter = BasinSorter(plan.model, plan.fixed_parameters, plan.scanned, sample)
    labels = np.concatenate([sorter.labels(read(block, fields)) for block in parts])
    sizes = np.array([np.count_nonzero(labels == label) for label in range(sorter.count)], np.int64)
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.append(ranks, NO_BASIN).astype(np.int8)[labels]


def as_variable(basins: np.ndarray) -> np.ndarray:
    return np.where(basins < 0, np.nan, basins.astype(float))
