"""``measure = "attractor"``: what the orbit settles on. Its compiled part is ``verdict/``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.measures.measure import Measure
from filippov.analysis.rows import Verdicts
from filippov.analysis.variables import REASON, Attractor, EquilibriumType, Variable
from filippov.engine.limits import MAX_STATES
from filippov.engine.model import Model

if TYPE_CHECKING:
    from filippov.engine.driver.tasks import TaskKind
    from filippov.engine.lanes import Memory


class Attractors(Measure):
    needs_analysis = True
    is_long_run = True
    run_length = 1.0  # more shows what a longer run on chaos or a torus would say

    def variables(self, model: Model) -> tuple[Variable, ...]:
        """``verdict/report.py`` writes them in this order."""
        variables = [
            Variable("attractor", "attractor type", flags=Attractor),
            REASON,
            Variable("equilibrium_type", "node or focus, by the slowest eigenvalue", flags=EquilibriumType),
            Variable("period", "least period"),
            Variable("lyapunov", "Lyapunov exponents, largest first", (("exponent", len(model.states)),)),
            Variable("lyapunov_error", "uncertainty of the largest exponent"),
            Variable("t_decided", "time along the orbit at which the verdict was reached"),
        ]
        kept = (("extremum", self.analysis.extrema),)
        for name in (*model.states, *model.outputs):
            variables += [
                Variable(f"{name}_min", f"least {name} on the attractor"),
                Variable(f"{name}_max", f"greatest {name} on the attractor"),
                Variable(f"{name}_mean", f"time average of {name} on the attractor"),
                Variable(f"{name}_final", f"{name} at a point of the attractor"),
                Variable(f"{name}_peaks", f"local maxima of {name} in one period"),
            ]
            if self.analysis.extrema:
                variables += [
                    Variable(f"{name}_maxima", f"local maxima of {name}", kept),
                    Variable(f"{name}_minima", f"local minima of {name}", kept),
                ]
        variables += [Variable(f"{name}_extinct", f"1 if {name} tends to zero") for name in model.positive]
        for name in model.switches:
            variables += [
                Variable(f"{name}_time", f"mean length of one stay with {name} on or sliding"),
                Variable(f"{name}_off_time", f"mean length of one stay with {name} off"),
                Variable(f"{name}_fraction", f"time average of {name}"),
                Variable(f"{name}_sliding_fraction", f"share of time that {name} slides"),
            ]
        variables += [
            Variable(f"{name}_final", f"1 if {name} is on at that point of the attractor", gives_way=True)
            for name in model.relays
        ]
        return tuple(variables)

    def layout(self, model: Model) -> tuple[Variable, ...]:
        """The variables, and then the fields of Verdicts."""
        states = (("state", len(model.states)),)
        return (
            *self.variables(model),
            Variable("steps", ""),
            Variable("withheld", "", flags=Attractor),
            Variable("spans", "", states),
            Variable("signs", "", states),
        )

    def task_kind(self) -> TaskKind:
        from filippov.analysis.verdict.task import VERDICTS

        return VERDICTS

    def configure(self, shared: Memory) -> None:
        shared.t_max = self.analysis.t_max or math.inf
        shared.lyapunov_tol = self.analysis.lyapunov_tol or 0.0
        shared.exponents = self.analysis.exponents or MAX_STATES
        shared.length = self.run_length
        shared.trace = self.trace()

    def trace(self) -> Memory:
        """For the cells of the next call."""
        from filippov.analysis.verdict.trace import NO_TRACE

        return NO_TRACE

    def rows(self, model: Model, columns: dict[str, np.ndarray], is_under_way: np.ndarray) -> Verdicts:
        steps, withheld, spans, signs = map(columns.pop, ("steps", "withheld", "spans", "signs"))
        return Verdicts(columns, is_under_way, steps, withheld, spans, np.abs(signs) == 1, {})
