"""The interface between a step and the pipeline."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from filippov.analysis.rows import Cells, Verdicts
from filippov.engine.model import Model


class ReductionStep:
    """This one leaves the model as it is."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def inputs(self, cells: Cells) -> Cells:
        """For its model, from those for the model before it."""
        return cells

    def restore(self, found: Verdicts, part: Part, again: Again) -> Verdicts:
        """The way back. Where that has lost something, ``again`` judges some cells by another step."""
        return found

    def part(self, cells: Cells, places: np.ndarray | None = None) -> Part:
        """For the cells at these places; by default for all."""
        if places is not None and len(places) < cells.count:
            cells = cells.take(places)
        return Part(self, np.arange(cells.count) if places is None else places, cells, self.inputs(cells))


@dataclass(frozen=True)
class Part:
    """The cells that take one step."""

    step: ReductionStep
    places: np.ndarray  # in order, among the cells of all parts
    cells: Cells
    inputs: Cells


Again = Callable[[ReductionStep, np.ndarray], Verdicts]  # takes places among a part's cells
# Divides the cells between steps, each by its own inputs alone. The usual step comes first, even with none.
Choice = Callable[[Model, Cells], list[Part]]
