"""An orbit that has lain on a two-fold from its start stays there, whether or not that draws others in."""

from __future__ import annotations

import math

from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.records.cell import Cell
from filippov.engine.switching.modes import measure_surfaces
from filippov.engine.switching.two_folds import divergence, survey


@inline
def _has_level_laps(cell: Cell, j: int) -> bool:
    """Whether this is a two-fold that holds the orbit, but that others do not reach in finite time."""
    if cell.mode.fold[j] != j:
        return False
    measure_surfaces(cell, 0.0)
    fold = cell.work.fold
    has_arrived = cell.laps.fastest[j] > 0.0
    return survey(cell, j) and fold.growth == 0.0 and (fold.winds or not has_arrived)


@routine
def is_on_unstable_two_fold(cell: Cell) -> bool:
    for j in range(cell.program.surfaces if cell.mode.two_folds else 0):
        if _has_level_laps(cell, j) and cell.work.fold.winds and divergence(cell, j) > 0.0:
            return True
    return False


@routine
def drop_false_collapses(cell: Cell, exponents: Floats) -> None:
    """From sorted exponents. Such a two-fold has no linearisation, so its two are NaN."""
    last = cell.program.states
    for j in range(cell.program.surfaces if cell.mode.two_folds else 0):
        if _has_level_laps(cell, j):
            last -= 2
            exponents[last] = exponents[last + 1] = math.nan
