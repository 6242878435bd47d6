"""Models whose states drift are followed as the verdict sees them: angles are wrapped, and totals dropped."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from filippov.analysis.bifurcations import conservation, wrapping
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.drift.model import ReducedModel, model_for_all
from filippov.engine.errors import InputError
from filippov.engine.model import Model
from filippov.engine.model.trees import evaluate

_WHOLE = 1e-6  # share by which a shift may miss whole turns, as where pi is written out
_PROBES = 5  # along the frame's diagonal, at which what the reduction adds is evaluated


@dataclass(frozen=True)
class Reduced:
    original: Model
    model: Model  # the one that is compiled
    frame: Frame  # with its parameters
    initial: dict[str, float]
    turns: np.ndarray  # the length of one, for each of its states; infinite unless that is an angle
    centres: np.ndarray  # of the bands in which the angles are kept
    lost: frozenset[str]  # the original's states and outputs that have no value of their own
    notes: tuple[str, ...] = ()

    def columns(
        self, columns: dict[str, np.ndarray], count: int, initial: Mapping[str, float]
    ) -> dict[str, np.ndarray]:
        """Of the compiled model, from the original's parameters and starts."""
        if not isinstance(self.model, ReducedModel):
            return columns
        return self.model.inputs(columns, self.frame.parameters | dict(initial), count)

    def by_name(self, values: np.ndarray, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        """The original's quantities, from the compiled model's states and outputs on the last axis."""
        own = *self.model.states, *self.model.outputs
        blank = np.full(values.shape[:-1], np.nan)
        return {name: blank if name in self.lost else values[..., own.index(name)] + 0.0 for name in names}


def reduce(original: Model, frame: Frame, initial: dict[str, float]) -> Reduced:
    reduced = _unwrapped(original, frame, initial)
    model, middle = reduced.original, frame.parameters | frame.named(np.full(frame.size, 0.5))
    drifting = reduced.model.drifting if isinstance(reduced.model, ReducedModel) else ()
    start = conservation.values_at_start(model, middle, initial)
    if not (sums := conservation.conserved_sums(model, set(model.states) - set(drifting), start)):
        return reduced
    notes = tuple(f"{conservation.spelt(weights)} is held at its initial value" for weights in sums)
    return replace(_reduce(conservation.held(model, sums, start, initial), frame, initial), notes=notes)


def _unwrapped(original: Model, frame: Frame, initial: dict[str, float]) -> Reduced:
    """A model that wraps its own angles is followed as if it did not."""
    fixed = {name: value for name, value in frame.parameters.items() if name not in frame.ranges}
    shifts = wrapping.shifts(original, fixed) if original.resets else {}
    while shifts:
        reduced = _reduce(wrapping.without_resets(original, set(shifts)), frame, initial)
        turns = dict(zip(reduced.model.states, reduced.turns, strict=True))
        counts = {name: abs(shift) / turns.get(state, np.inf) for name, (state, shift) in shifts.items()}
        whole = {name: shifts[name] for name, n in counts.items() if abs(n - round(n)) < _WHOLE * n}
        if whole == shifts:
            return reduced
        shifts = whole
    return _reduce(original, frame, initial)


def _reduce(original: Model, frame: Frame, initial: dict[str, float]) -> Reduced:
    probes = frame.values(np.linspace(np.zeros(frame.size), np.ones(frame.size), _PROBES))
    columns, fixed = dict(zip(frame.ranges, probes.T, strict=True)), frame.parameters | initial
    model = model_for_all(original, columns, fixed, _PROBES)
    count = len((model or original).states)
    turns, centres = np.full(count, np.inf), np.zeros(count)
    if model is None:
        return Reduced(original, original, frame, initial, turns, centres, frozenset())
    added = [(k, v) for k, v in model.inputs(columns, fixed, _PROBES).items() if k not in columns]
    for _, limits in added[len(model.drifting) + len(model.reduction.ages) :]:
        if not np.allclose(limits, limits[0], rtol=1e-12, atol=0):
            raise InputError(
                f"{original.name} has terms in time whose limits are unknown or change over the ranges; "
                "write the model with the limits in their place"
            )
    lost, symbols = (
        {original.outputs[k] for k in model.reduction.lost_outputs},
        model.by_symbol(columns, fixed, _PROBES),
    )
    for name, drift in zip(model.drifting, model.reduction.drifts, strict=True):
        if not drift.is_own:
            lost.add(name)
        if drift.frequency is not None and name in model.states:
            i = model.states.index(name)
            turns[i] = np.median(1 / np.abs(evaluate(drift.frequency, symbols)))
            centres[i] = np.median(evaluate(drift.centre, symbols))
    frame = Frame(frame.parameters | {name: float(values.max()) for name, values in added}, frame.ranges)
    kept = {name: value for name, value in initial.items() if name not in model.drifting}
    return Reduced(original, model, frame, kept, turns, centres, frozenset(lost))
