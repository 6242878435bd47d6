"""The verdict on a model with delays. Its compiled part, ``delays/``, leaves the roots of rests to this."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.measures.measure import Measure
from filippov.analysis.rows import Cells, Rows, is_rest
from filippov.analysis.variables import Attractor, EquilibriumType, Variable
from filippov.engine.limits import MAX_SURFACES
from filippov.engine.model import Model
from filippov.engine.reasons import Reason

if TYPE_CHECKING:
    from filippov.engine.driver.tasks import TaskKind
    from filippov.engine.lanes import Memory

# Of a rest that is yet to be judged: each surface's side, and 2 more if it slides.
_MODE = Variable("mode at rest", "", (("surface", MAX_SURFACES),))
_KEPT_IF_UNDECIDED = ("t_decided", "steps", "withheld", "spans", "signs")
_VALUES = ("min", "max", "mean", "final")


class DelayedAttractors(Measure):
    """Its rows are those of ``plain`` for the model with tangent vectors, and then the mode."""

    needs_analysis = True
    is_long_run = True

    def __init__(self, plain: Measure, model: Model, note_roots: Callable[[np.ndarray], None]) -> None:
        super().__init__(plain.analysis)
        self._plain = plain
        self._model = model
        self._note_roots = note_roots

    def variables(self, model: Model) -> tuple[Variable, ...]:
        return self._plain.variables(model)

    def layout(self, model: Model) -> tuple[Variable, ...]:
        return *self._plain.layout(model), _MODE

    def task_kind(self) -> TaskKind:
        from filippov.analysis.delays.task import DELAYED_VERDICTS

        return DELAYED_VERDICTS

    def configure(self, shared: Memory) -> None:
        self._plain.configure(shared)

    def completed(self, cells: Cells, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        mode = columns[_MODE.name]
        own = {variable.name: columns[variable.name] for variable in self._plain.layout(self._model)}
        own["lyapunov"] = own["lyapunov"][:, : self.analysis.delayed_exponents]
        for name in ("spans", "signs"):
            own[name] = own[name][:, : len(self._model.states)]
        places = np.flatnonzero(is_rest(own["attractor"]) & np.isnan(own["lyapunov"][:, 0]))
        if places.size:
            self._judge_rests(cells.take(places), mode[places], own, places)
        return own

    def rows(self, model: Model, columns: dict[str, np.ndarray], is_under_way: np.ndarray) -> Rows:
        return self._plain.rows(model, columns, is_under_way)

    def _judge_rests(
        self, cells: Cells, mode: np.ndarray, columns: dict[str, np.ndarray], places: np.ndarray
    ) -> None:
        from filippov.analysis.geometry.delayed_rests import settle_rests

        model = self._model
        parameters = np.array([cells.value(name) for name in model.parameters]).reshape(-1, cells.count).T
        states = np.column_stack([columns[f"{name}_final"][places] for name in model.states])
        mode = mode[:, : len(model.system.surfaces)]
        rests = settle_rests(model, parameters, states, mode % 2, mode >= 2, self.analysis.delayed_exponents)
        self._note_roots(rests.roots)
        for name, values in zip(model.states, rests.states.T, strict=True):
            for ending in _VALUES:
                columns[f"{name}_{ending}"][places] = values
            if name in model.positive:
                columns[f"{name}_extinct"][places] = values == 0
        columns["lyapunov"][places] = np.where(rests.is_sound[:, None], rests.roots.real, np.nan)
        columns["lyapunov_error"][places] = np.where(rests.is_sound, 0.0, np.nan)
        kinds = np.where(rests.roots[:, 0].imag != 0, EquilibriumType.focus, EquilibriumType.node)
        columns["equilibrium_type"][places] = np.where(rests.is_sound, kinds, EquilibriumType.none)
        _withhold(columns, places[rests.roots[:, 0].real > 0], Reason.unstable)
        _withhold(columns, places[~rests.is_decided], Reason.roots_in_doubt)


def _withhold(columns: dict[str, np.ndarray], places: np.ndarray, reason: Reason) -> None:
    for name, values in columns.items():
        if name not in _KEPT_IF_UNDECIDED:
            values[places] = np.nan if values.dtype.kind == "f" else 0
    columns["attractor"][places] = Attractor.undecided
    columns["reason"][places] = reason
