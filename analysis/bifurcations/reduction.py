"""The steps of ``analysis/reduction/`` that hold over the whole of a frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.reduction import idle_forcing
from filippov.analysis.reduction.conservation import HeldSums
from filippov.analysis.reduction.settling import settled
from filippov.analysis.reduction.shifts import Unshifted, angles, unshifted
from filippov.analysis.reduction.step import ReductionStep
from filippov.analysis.reduction.wrapping import unwrapped
from filippov.analysis.rows import Cells
from filippov.engine.errors import InputError
from filippov.engine.model import Model

_PROBES = 5  # along the frame's diagonal, at which what the steps add is evaluated
_SAME_LIMIT = 1e-12


class Reduced:
    """``model`` is the one that is compiled. ``original`` still has all the states."""

    def __init__(self, model: Model, frame: Frame, initial: dict[str, float]) -> None:
        places = frame.values(np.linspace(np.zeros(frame.size), np.ones(frame.size), _PROBES))
        probes = Cells(_PROBES, dict(zip(frame.ranges, places.T, strict=True)), frame.parameters | initial)
        middle = frame.parameters | frame.named(np.full(frame.size, 0.5))
        held = HeldSums(unwrapped(model, probes).model, middle, initial)
        shifts = unshifted(held.model)
        self._steps = [shifts, _settled(shifts.model, shifts.inputs(probes))]
        inputs = self.inputs(probes)
        self.original = held.model
        self.model = _unforced(self._steps[-1].model, inputs)
        self.notes = [f"{formula} is held at its initial value" for formula in held.sums]
        added = {
            name: float(inputs.value(name).max()) for name in self.model.parameters if name not in middle
        }
        self.frame = replace(frame, parameters=frame.parameters | added)
        self.initial = {name: value for name, value in initial.items() if name in inputs.common}
        bands = angles(shifts, probes)
        # The length of a turn is infinite unless the state is an angle.
        self.turns, self.centres = np.array([bands.get(name, (np.inf, 0.0)) for name in self.model.states]).T
        self._lost = _without_values(shifts)

    def inputs(self, cells: Cells) -> Cells:
        """Of the compiled model, from the original's parameters and starts."""
        for step in self._steps:
            cells = step.inputs(cells)
        return cells

    def by_name(self, values: np.ndarray, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        """The original's quantities, from the compiled model's states and outputs on the last axis."""
        own = *self.model.states, *self.model.outputs
        blank = np.full(values.shape[:-1], np.nan)
        return {name: blank if name in self._lost else values[..., own.index(name)] + 0.0 for name in names}


def _settled(model: Model, probes: Cells) -> ReductionStep:
    if not (step := settled(model)):
        return ReductionStep(model)
    inputs = step.inputs(probes)
    for limits in map(inputs.value, step.model.added):
        if not np.allclose(limits, limits[0], rtol=_SAME_LIMIT, atol=0):
            raise InputError(
                f"{model.name} has terms in time whose limits are unknown or change over the ranges; "
                "write the model with the limits in their place"
            )
    return step


def _unforced(model: Model, probes: Cells) -> Model:
    """Idle forcing stays if an output or a switch reads it, or if the surfaces would change their places."""
    step = idle_forcing.for_all(model, probes)
    if isinstance(step, idle_forcing.Unforced) and not step.model.lost:
        return step.model if step.model.system.sides == model.system.sides else model
    return model


def _without_values(step: ReductionStep) -> set[str]:
    if not isinstance(step, Unshifted):
        return set()
    drifts = zip(step.model.drifting, step.model.reduction.drifts, strict=True)
    return {*step.model.lost, *(name for name, drift in drifts if not drift.is_own)}
