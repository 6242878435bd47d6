"""A cell in which a lag is 0 takes the model without that delay, where a switch may slide again."""

from __future__ import annotations

import numpy as np

from filippov.analysis.reduction.shifts import drift_variables
from filippov.analysis.reduction.step import Again, Part, ReductionStep
from filippov.analysis.rows import Cells, Verdicts
from filippov.engine.model import Model
from filippov.engine.model.undelayed import lag_values, undelayed


class ZeroLags(ReductionStep):
    """Its verdicts are given the variables that those of all other cells have."""

    def __init__(self, parent: Model, zeroed: tuple[int, ...], exponents: int) -> None:
        self.model = undelayed(parent, zeroed)
        self._parent = parent
        self._exponents = exponents

    def restore(self, found: Verdicts, part: Part, again: Again) -> Verdicts:
        own = found["lyapunov"][:, : self._exponents]
        lacking = np.where(np.isnan(own[:, :1]), np.nan, np.full(self._exponents - own.shape[1], -np.inf))
        found.values["lyapunov"] = np.hstack([own, lacking])
        wanted = [variable.name for variable in drift_variables(self._parent)]
        for variable in drift_variables(self.model):
            if variable.name not in wanted:
                found.values.pop(variable.name, None)
        for name in wanted:
            found.values.setdefault(name, np.where(found.has_attractor, 0.0, np.nan))
        endings = ("min", "max", "mean", "final")
        compared = (f"{name.removesuffix('_drift')}_{ending}" for name in wanted for ending in endings)
        found.compared = {name: found.compared.get(name, found[name].copy()) for name in compared}
        found.angles = {
            name: found.angles.get(name, found[f"{name}_final"].copy()) for name in self._parent.states
        }
        return found


def choose(model: Model, cells: Cells, exponents: int) -> list[Part]:
    if not model.has_delays:
        return [ReductionStep(model).part(cells)]
    zeros = lag_values(model, cells.value, cells.count) == 0
    patterns = (np.zeros(zeros.shape[1], bool), *np.unique(zeros[zeros.any(axis=1)], axis=0))
    return [
        ZeroLags(model, tuple(np.flatnonzero(pattern).tolist()), exponents).part(
            cells, np.flatnonzero((zeros == pattern).all(axis=1))
        )
        for pattern in patterns
    ]
