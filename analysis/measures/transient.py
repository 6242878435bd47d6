"""``measure = "transient"``: statistics of the orbit from ``t_skip`` to ``t_end``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from filippov.analysis.measures.final import FinalStates
from filippov.analysis.variables import Variable
from filippov.engine.model import Model

if TYPE_CHECKING:
    from filippov.engine.compiler.program import Gatherer
    from filippov.engine.driver.tasks import TaskKind
    from filippov.engine.lanes import Memory

# The endings of the variables, in the order in which transient_task.py writes them.
_OF_QUANTITY = {
    "min": "least {}",
    "max": "greatest {}",
    "mean": "time average of {}",
    "sd": "standard deviation of {} over time",
    "final": "{} at the end",
    "min_time": "time at which {} is least",
    "max_time": "time at which {} is greatest",
}
_OF_SWITCH = {
    "first_time": "time at which {} is first on or sliding",
    "total_time": "time for which {} is on or sliding",
    "count": "stays with {} on or sliding",
    "fraction": "time average of {}",
}
_OF_RESET = {"first_time": "time at which {} first fires", "count": "firings of {}"}
_RESERVED = ("min", "max", "mean", "final", "fraction")  # which no model's own name can be


class Transients(FinalStates):
    def measured(self, model: Model) -> list[Variable]:
        quantities = (*model.states, *model.outputs)
        groups = ((quantities, _OF_QUANTITY), (model.switches, _OF_SWITCH), (model.resets, _OF_RESET))
        return [
            Variable(f"{name}_{ending}", text.format(name), gives_way=ending not in _RESERVED)
            for names, endings in groups
            for name in names
            for ending, text in endings.items()
        ]

    def task_kind(self) -> TaskKind:
        from filippov.analysis.measures.transient_task import TRANSIENTS

        return TRANSIENTS

    def gatherer(self) -> Gatherer:
        from filippov.analysis.measures.transient_lanes import gather_transient

        return gather_transient

    def configure(self, shared: Memory) -> None:
        super().configure(shared)
        shared.t_skip = self.analysis.t_skip
