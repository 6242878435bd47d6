"""Which cells of a result to check."""

from __future__ import annotations

import itertools

import numpy as np


def beside_borders(classes: np.ndarray) -> np.ndarray:
    """Where a cell's class is not that of some neighbour along an axis."""
    beside = np.zeros(classes.shape, bool)
    for axis in range(classes.ndim):
        rows = np.moveaxis(classes, axis, 0)
        marks = np.moveaxis(beside, axis, 0)
        changes = rows[1:] != rows[:-1]
        marks[1:] |= changes
        marks[:-1] |= changes
    return beside


def draw_cells(
    kinds: np.ndarray, classes: np.ndarray, is_decided: np.ndarray, count: int, seed: int
) -> np.ndarray:
    """Flat indices. The kinds take turns, each with a cell from anywhere and then one beside a border."""
    random = np.random.default_rng(seed)
    beside = beside_borders(classes)
    groups = []
    for where in (~beside, beside):
        for kind in np.unique(kinds[is_decided]):
            cells = np.flatnonzero(where & is_decided & (kinds == kind))
            groups.append((kind, random.choice(cells, min(count, len(cells)), replace=False)))
    by_kind = [
        _in_turns([cells for own, cells in groups if own == kind]) for kind in np.unique(kinds[is_decided])
    ]
    return np.array(_in_turns(by_kind)[:count], np.int64)


def _in_turns(groups: list) -> list[int]:
    return [int(cell) for turn in itertools.zip_longest(*groups) for cell in turn if cell is not None]
