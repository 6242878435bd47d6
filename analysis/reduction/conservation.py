"""A sum of states that never changes is pulled to its initial value, which makes equilibria isolated.

That changes no orbit, so the inputs and the way back are as they were. The verdict needs no such step.
"""

from __future__ import annotations

from collections.abc import Mapping

from filippov.analysis.reduction.model import reduced_model
from filippov.analysis.reduction.shifts import drifting_states
from filippov.analysis.reduction.step import ReductionStep
from filippov.engine.model import Model
from filippov.engine.model.reducing.conservation import conserved_sums, pull_rate, spelt, values_at_start


class HeldSums(ReductionStep):
    """``sums`` are the formulas of those that it holds. The parameters only set how fast it pulls."""

    def __init__(self, model: Model, parameters: Mapping[str, float], initial: Mapping[str, float]) -> None:
        start = values_at_start(model, parameters, initial)
        sums = conserved_sums(model, set(model.states) - set(drifting_states(model)), start)
        self.sums = tuple(map(spelt, sums))
        self.model = model
        if sums:
            pairs = tuple(tuple((model.states.index(k), weights[k]) for k in weights) for weights in sums)
            given = tuple(map(initial.get, model.states))
            self.model = (
                reduced_model(model, "conservation", pairs, pull_rate(model.system, start), given) or model
            )
