"""Forcing that settles, as a ramp or a pulse does, gives way to its limit."""

from __future__ import annotations

import numpy as np

from filippov.analysis.reduction.model import ReducedModel, reduced_model
from filippov.analysis.reduction.step import Again, Part, ReductionStep
from filippov.analysis.rows import Cells, Verdicts, is_rest
from filippov.engine.model import Model
from filippov.engine.model.reducing.tails import find_limits


class SettledForcing(ReductionStep):
    """Unless it ``hurries``, it waits for the whole of a slow tail."""

    model: ReducedModel

    def __init__(self, model: ReducedModel, hurries: bool = True) -> None:
        self.model = model
        self._hurries = hurries

    def inputs(self, cells: Cells) -> Cells:
        tails = self.model.reduction.tails
        assert tails
        return self.model.inputs(
            cells, find_limits(tails, self.model.symbols(cells), cells.count, self._hurries)
        )

    def settles(self, inputs: Cells) -> np.ndarray:
        _, end, *_ = self.model.added
        return ~np.isnan(inputs.columns[end])

    def restore(self, found: Verdicts, part: Part, again: Again) -> Verdicts:
        """A hurried tail leaves a neutral rest undecided. But at rest even a long wait is cheap."""
        places = np.flatnonzero(is_rest(found.withheld))
        if places.size:
            patient = SettledForcing(self.model, hurries=False)
            places = places[patient.settles(patient.inputs(part.cells.take(places)))]
        if places.size:
            found.put(places, again(patient, places))
        return found


def settled(model: Model) -> SettledForcing | None:
    reduced = reduced_model(model, "settling")
    return SettledForcing(reduced) if reduced else None


def choose(model: Model, cells: Cells) -> list[Part]:
    """The cells in which some term has no limit keep their model."""
    if not (step := settled(model)):
        return [ReductionStep(model).part(cells)]
    inputs = step.inputs(cells)
    settles = step.settles(inputs)
    places = np.flatnonzero(settles)
    others = ReductionStep(model).part(cells, np.flatnonzero(~settles))
    return [Part(step, places, cells.take(places), inputs.take(places)), others]
