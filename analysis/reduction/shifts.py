"""Angles, totals, clocks and time stamps: the verdict is about the motion apart from their shifts.

Every orbit is first judged with all shifts removed. Where that loses what the model itself could tell, such
as the final value of a total that stops growing, it is judged again on a variant that removes less.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from filippov.analysis.reduction.drift import restore_states, take_turns_out
from filippov.analysis.reduction.model import VALUES, ReducedModel, reduced_model
from filippov.analysis.reduction.step import Again, Part, ReductionStep
from filippov.analysis.rows import Cells, Verdicts, is_rest
from filippov.analysis.variables import Attractor, Variable
from filippov.engine.model import Model
from filippov.engine.model.reducing.record import Variant
from filippov.engine.model.reducing.tails import greatest_age
from filippov.engine.model.trees import evaluate
from filippov.engine.reasons import Reason

# A variant, the cells that call for it, and which of all cells have no sound verdict without it.
_SecondLook = tuple[Variant, np.ndarray, np.ndarray]


class Unshifted(ReductionStep):
    model: ReducedModel

    def __init__(self, model: ReducedModel, variant: Variant) -> None:
        self.model = model
        self._variant = variant

    def inputs(self, cells: Cells) -> Cells:
        symbols = self.model.symbols(cells)
        ages = (greatest_age(age, symbols, cells.count) for age in self.model.reduction.ages)
        return self.model.inputs(cells, (*map(cells.value, self.model.drifting), *ages))

    def restore(self, found: Verdicts, part: Part, again: Again) -> Verdicts:
        model = self.model
        rows, stays = restore_states(model, found, model.symbols(part.cells))
        is_left = rows.codes != Attractor.not_run
        for variant, is_wanted, is_needed in list(self._second_looks(rows, stays)):
            if (places := np.flatnonzero(is_left & is_wanted)).size:
                is_left[places] = False
                second = again(unshifted(model.parent, variant), places)
                take_turns_out(model, second, variant.kept, model.symbols(part.cells.take(places)))
                rows.put(places, self._merged(rows.take(places), second, variant, is_needed[places]))
        return rows

    def _second_looks(self, rows: Verdicts, stays: np.ndarray) -> Iterator[_SecondLook]:
        """A cell takes the first that it calls for."""
        model = self.model
        drifts = dict(zip(model.drifting, model.reduction.drifts, strict=True))
        if model.reduction.must_settle:
            never_settles = (rows["reason"] == Reason.aperiodic_forcing) & (rows.withheld == 0)
            yield replace(self._variant, settles=False), never_settles, never_settles
        if model.reduction.reads_ages:
            is_set = np.any([rows[f"{k}_drift"] != 0 for k in drifts if drifts[k].speed is not None], axis=0)
            misreads = (rows.has_attractor & is_set) | (rows.codes == Attractor.failed)
            yield replace(self._variant, ages_stop=False), misreads, misreads
        fails = np.zeros_like(stays)
        for name, drift in drifts.items():
            rate = rows[f"{name}_drift"]
            runs_out = (rate < 0) & (name in model.parent.positive) & ~stays[:, drift.state]
            is_undefined = ~np.isfinite(rate) & (drift.has_rate and not drift.sums_impacts)
            fails[:, drift.state] = rows.has_attractor & (runs_out | is_undefined)
        wanted = stays | fails
        is_needed = np.asarray(fails.any(axis=1))
        for pattern in np.unique(wanted[wanted.any(axis=1)], axis=0):
            kept = tuple(sorted((*self._variant.kept, *np.flatnonzero(pattern).tolist())))
            yield replace(self._variant, kept=kept), (wanted == pattern).all(axis=1), is_needed

    def _merged(self, first: Verdicts, second: Verdicts, variant: Variant, is_needed: np.ndarray) -> Verdicts:
        """Where the second verdict is no better, the first stands, with its drift.

        Of a rest only what was missing is taken: Newton's method was exact, with no neutral direction.
        """
        is_taken = is_needed | ~np.isin(second.codes, (Attractor.undecided, Attractor.unbounded))
        only_adds = ~is_needed & is_rest(first.codes) & (second.codes == first.codes)
        kept = [f"{self.model.parent.states[i]}_drift" for i in variant.kept]
        new = dict.fromkeys(kept, np.where(second.has_attractor, 0.0, np.nan)) | second.values
        replaced = {*kept, *(f"{name}_{end}" for name in self.model.drifting for end in (*VALUES, "extinct"))}
        for name, values in first.values.items():
            is_known = ~np.isnan(values).reshape(len(values), -1).all(axis=1)
            taken = is_taken & ~(only_adds & is_known & (name in new and name not in replaced))
            values[taken] = new[name][taken] if name in new else np.nan
        first.steps += second.steps
        # All starts of a cell must be compared in the same terms.
        for name, values in first.compared.items():
            values[is_needed] = second.compared.get(name, second[name])[is_needed]
        first.spans[is_needed] = second.spans[is_needed]
        first.keeps_sign[is_needed] = second.keeps_sign[is_needed]
        return first


def unshifted(model: Model, variant: Variant = Variant()) -> ReductionStep:  # noqa: B008
    reduced = reduced_model(model, "without_shifts", variant)
    return Unshifted(reduced, variant) if reduced else ReductionStep(model)


def choose(model: Model, cells: Cells) -> list[Part]:
    return [unshifted(model).part(cells)]


def angles(step: ReductionStep, cells: Cells) -> dict[str, tuple[float, float]]:
    """Of each state that the step wraps: the length of a turn and the centre, as medians over the cells."""
    if not isinstance(step, Unshifted):
        return {}
    symbols = step.model.symbols(cells)
    return {
        name: (
            float(np.median(1 / np.abs(evaluate(drift.frequency, symbols)))),
            float(np.median(evaluate(drift.centre, symbols))),
        )
        for name, drift in zip(step.model.drifting, step.model.reduction.drifts, strict=True)
        if drift.frequency is not None and name in step.model.states
    }


def drifting_states(model: Model) -> tuple[str, ...]:
    step = unshifted(model)
    drifting = step.model.drifting if isinstance(step, Unshifted) else ()
    return tuple(name for name in model.states if name in drifting)


def drift_variables(model: Model) -> tuple[Variable, ...]:
    """Those that this step adds to a result."""
    return tuple(
        Variable(f"{name}_drift", f"mean rate at which {name} moves on for good", gives_way=True)
        for name in drifting_states(model)
    )
