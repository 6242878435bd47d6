"""A model that wraps its own angles loses those resets, so that ``shifts.py`` wraps them as any others.

That changes an orbit by whole turns alone. The verdict needs no such step.
"""

from __future__ import annotations

import math

from filippov.analysis.reduction.model import reduced_model
from filippov.analysis.reduction.shifts import angles, unshifted
from filippov.analysis.reduction.step import ReductionStep
from filippov.analysis.rows import Cells
from filippov.engine.model import Model
from filippov.engine.model.reducing.wrapping import shifts

_WHOLE = 1e-6  # share by which a shift may miss whole turns, as where pi is written out


def unwrapped(model: Model, cells: Cells) -> ReductionStep:
    """For all of these cells."""
    fixed = {name: value for name, value in cells.common.items() if name not in cells.columns}
    resets = shifts(model, fixed) if model.resets else {}
    while resets:
        without = reduced_model(model, "wrapping", tuple(resets)) or model
        turns = {state: turn for state, (turn, _) in angles(unshifted(without), cells).items()}
        counts = {name: abs(shift) / turns.get(state, math.inf) for name, (state, shift) in resets.items()}
        whole = {name: resets[name] for name, n in counts.items() if abs(n - round(n)) < _WHOLE * n}
        if whole == resets:
            return ReductionStep(without)
        resets = whole
    return ReductionStep(model)
