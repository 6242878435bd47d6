"""``measure = "attractor"``: what the orbit settles on. Its compiled part is ``verdict/``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.measures.delayed import DelayedAttractors
from filippov.analysis.measures.measure import Measure
from filippov.analysis.measures.sections import ChosenSection
from filippov.analysis.rows import Verdicts, is_rest
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import REASON, T_FINAL, Attractor, EquilibriumType, Variable, side_of
from filippov.analysis.verdict.notes import Passage
from filippov.engine.limits import MAX_STATES
from filippov.engine.model import Model
from filippov.engine.model.with_vectors import WithVectors

if TYPE_CHECKING:
    from filippov.engine.driver.tasks import TaskKind
    from filippov.engine.lanes import Memory

SUBHARMONIC = Variable("subharmonic", "period, in periods of the forcing", gives_way=True)


class Attractors(Measure):
    needs_analysis = True
    is_long_run = True
    run_length = 1.0  # more shows what a longer run on chaos or a torus would say

    def __init__(self, analysis: Analysis, section: ChosenSection | None = None) -> None:
        super().__init__(analysis)
        self.section = section

    def variables(self, model: Model) -> tuple[Variable, ...]:
        left_out = () if model._formulas.stops else (T_FINAL,)
        return tuple(v for v in self.layout(model) if v.description and v not in left_out)

    def layout(self, model: Model) -> tuple[Variable, ...]:
        """``verdict/report.py`` writes them in this order. Those with no description are in no result."""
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
        for name in model.resets:
            variables += [
                Variable(f"{name}_count", f"firings of {name} in one period", gives_way=True),
                Variable(f"{name}_interval", f"mean time between firings of {name}", gives_way=True),
                Variable(side_of(name), ""),
            ]
        states = (("state", len(model.states)),)
        points = (("section_point", self.analysis.section_points),)
        return (
            *variables,
            SUBHARMONIC,
            T_FINAL,
            Variable("steps", ""),
            Variable("withheld", "", flags=Attractor),
            Variable("spans", "", states),
            Variable("signs", "", states),
            *(
                Variable(f"{name}_section", f"{name} just before each passage", points, gives_way=True)
                for name in (model.states if self.section else ())
            ),
        )

    def task_kind(self) -> TaskKind:
        from filippov.analysis.verdict.task import VERDICTS

        return VERDICTS

    def for_model(self, model: Model) -> tuple[Measure, Model]:
        if not model.has_delays:
            return self, model
        return DelayedAttractors(self, model, self.note_roots), WithVectors(
            model, self.analysis.delayed_exponents
        )

    def note_roots(self, roots: np.ndarray) -> None:
        """The characteristic roots of the rests among the cells of the last call."""

    def configure(self, shared: Memory) -> None:
        shared.t_max = self.analysis.t_max or math.inf
        shared.lyapunov_tol = self.analysis.lyapunov_tol or 0.0
        shared.exponents = self.analysis.exponents or MAX_STATES
        shared.length = self.run_length
        shared.passage = self.section.passage if self.section else Passage.none
        shared.passage_index = self.section.index if self.section else 0
        shared.section_points = self.analysis.section_points
        shared.trace = self.trace()

    def trace(self) -> Memory:
        """For the cells of the next call."""
        from filippov.analysis.verdict.trace import NO_TRACE

        return NO_TRACE

    def rows(self, model: Model, columns: dict[str, np.ndarray], is_under_way: np.ndarray) -> Verdicts:
        steps, withheld, spans, signs = map(columns.pop, ("steps", "withheld", "spans", "signs"))
        for name in model.states if self.section else ():
            points = columns[f"{name}_section"]
            if self.section and self.section.passage == Passage.forcing:
                rests = is_rest(columns["attractor"])
                points[rests, 0] = columns[f"{name}_final"][rests]
            elif self.section and self.section.name in getattr(model, "lost", ()):
                points[:] = np.nan
        return Verdicts(columns, is_under_way, steps, withheld, spans, np.abs(signs) == 1, {})
