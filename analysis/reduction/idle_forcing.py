"""Forcing whose amplitude is 0 in a cell, or that has ended, is taken out.

What the formulas cannot show, ``verdict/idle_forcing.py`` finds along the orbit.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from filippov.analysis.reduction.model import (
    MODELS_KEPT,
    ReducedModel,
    algebra_key,
    reduced_model,
    variables_of,
)
from filippov.analysis.reduction.step import Again, Part, ReductionStep
from filippov.analysis.rows import Cells, Verdicts
from filippov.engine.lanes.cache import Entry, cached
from filippov.engine.model import Model
from filippov.engine.model.trees import as_tree, evaluate


class Unforced(ReductionStep):
    model: ReducedModel

    def restore(self, found: Verdicts, part: Part, again: Again) -> Verdicts:
        """Outputs and switches that read the idle forcing get their values from the forced orbit."""
        places = np.flatnonzero(found.has_attractor)
        if self.model.lost and places.size:
            forced = again(ReductionStep(self.model.parent), places)
            for name in variables_of(self.model, self.model.lost) & found.values.keys():
                found[name][places] = forced[name]
        return found


@lru_cache(maxsize=MODELS_KEPT)
def _amplitudes(model: Model) -> dict[str, Any]:
    def build() -> Entry:
        from filippov.engine.model.reducing.idle_forcing import amplitudes

        system = model.system.with_named_switches(len(model.switches))
        if system.forcing.kind == "none":
            return Entry(b"", {})
        symbols = [symbol.name for symbol in system.parameters]
        return Entry(b"", {"trees": list(map(as_tree, amplitudes(system))), "symbols": symbols})

    return cached(f"amplitudes-{algebra_key(model, 'idle_forcing')}", build).notes


def is_forced(model: Model) -> bool:
    return bool(_amplitudes(model))


def _zeros(model: Model, cells: Cells) -> np.ndarray:
    """For each cell, which of the forcing's amplitudes are 0."""
    notes = _amplitudes(model)
    symbols = dict(zip(notes["symbols"], map(cells.value, model.parameters), strict=True))
    zeros = np.empty((cells.count, len(notes["trees"])), bool)
    for i, tree in enumerate(notes["trees"]):
        zeros[:, i] = evaluate(tree, symbols) == 0
    return zeros


def _step(model: Model, zeros: np.ndarray) -> ReductionStep:
    reduced = reduced_model(model, "idle_forcing", tuple(np.flatnonzero(zeros).tolist()))
    return Unforced(reduced) if reduced else ReductionStep(model)


def for_all(model: Model, cells: Cells) -> ReductionStep:
    """Takes out what is idle in all of these cells."""
    return (
        _step(model, np.asarray(_zeros(model, cells).all(axis=0)))
        if _amplitudes(model)
        else ReductionStep(model)
    )


def choose(model: Model, cells: Cells) -> list[Part]:
    if not _amplitudes(model):
        return [ReductionStep(model).part(cells)]
    zeros = _zeros(model, cells)
    groups: dict[Model, tuple[ReductionStep, np.ndarray]] = {}
    for pattern in (np.zeros(zeros.shape[1], bool), *np.unique(zeros[zeros.any(axis=1)], axis=0)):
        step = _step(model, pattern)
        _, members = groups.setdefault(step.model, (step, np.zeros(cells.count, bool)))
        members |= (zeros == pattern).all(axis=1)
    return [step.part(cells, np.flatnonzero(members)) for step, members in groups.values()]
