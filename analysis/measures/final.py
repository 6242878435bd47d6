"""``measure = "final"``: the state at one time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from filippov.analysis.measures.measure import Measure
from filippov.analysis.variables import REASON, Status, Variable
from filippov.engine.model import Model

if TYPE_CHECKING:
    from filippov.engine.driver.tasks import TaskKind
    from filippov.engine.lanes import Memory


class FinalStates(Measure):
    has_one_end = True

    def variables(self, model: Model) -> tuple[Variable, ...]:
        finals = (Variable(f"{name}_final", f"{name} at t_end") for name in model.states)
        return Variable("status", "how the integration ended", flags=Status), REASON, *finals

    def task_kind(self) -> TaskKind:
        from filippov.analysis.measures.integration import INTEGRATION

        return INTEGRATION

    def configure(self, shared: Memory) -> None:
        shared.t_end = self.analysis.t_end
