"""``measure = "final"``: the state at one time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from filippov.analysis.measures.measure import Measure
from filippov.analysis.variables import REASON, STATUS, T_FINAL, Variable, side_of
from filippov.engine.inputs import CLOCK
from filippov.engine.model import Model

if TYPE_CHECKING:
    from filippov.engine.driver.tasks import TaskKind
    from filippov.engine.lanes import Memory


class FinalStates(Measure):
    has_one_end = True

    def variables(self, model: Model) -> tuple[Variable, ...]:
        return STATUS, REASON, *self.measured(model), *[T_FINAL] * bool(model._formulas.stops)

    def measured(self, model: Model) -> list[Variable]:
        return [Variable(f"{name}_final", f"{name} at t_end") for name in model.states]

    def layout(self, model: Model) -> tuple[Variable, ...]:
        """``integration.py`` writes how the orbit ended, and all that a sweep needs to go on from there."""
        onward = (CLOCK, *(f"{name}_final" for name in model.relays), *map(side_of, model.resets))
        return STATUS, REASON, T_FINAL, *(Variable(name, "") for name in onward), *self.measured(model)

    def task_kind(self) -> TaskKind:
        from filippov.analysis.measures.integration import INTEGRATION

        return INTEGRATION

    def configure(self, shared: Memory) -> None:
        shared.t_end = self.analysis.t_end
