"""The start of one cell of a sweep, rebuilt from the stored cells of its line."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.rows import is_attractor
from filippov.analysis.variables import Attractor, Status
from filippov.engine.errors import InputError
from filippov.scans.plan import Plan

if TYPE_CHECKING:
    import xarray as xr


def carried_start(plan: Plan, line: xr.Dataset, place: int, direction: int) -> dict[str, float]:
    """The initial values that replace the line's own.

    A result does not hold which resets were armed, nor where a drifting state stood. A verdict on such a
    model starts from its own final point.
    """
    from filippov.analysis.cells.sweeps import nudged

    model = plan.model
    has_verdicts = plan.analysis.measure == "attractor"
    names = [name for name in (*model.states, *model.relays) if f"{name}_final" in line]

    def in_order(name: str) -> np.ndarray:
        there, back = line[name].transpose("direction", plan.analysis.sweep).values
        return np.concatenate([there, back[::-1]])

    codes = in_order("attractor" if has_verdicts else "status")
    step = len(codes) - 1 - place if direction else place
    if not has_verdicts and step and (model.resets or model.relays or model._formulas.reads_time):
        raise InputError(
            f'a sweep with measure = "{plan.analysis.measure}" does not store the time, the relays or the '
            "armed resets that it carries, so one of its cells cannot be computed apart"
        )
    if not (has_verdicts and (model.resets or any(f"{name}_drift" in line for name in model.states))):
        step -= 1
    while has_verdicts and step >= 0 and codes[step] == Attractor.undecided:
        step -= 1
    if step < 0 or not (is_attractor(codes[step]) if has_verdicts else codes[step] == Status.done):
        return {}
    start = {name: float(in_order(f"{name}_final")[step]) for name in names}
    if has_verdicts:
        start |= nudged(model, {name: np.array(start[name]) for name in model.states})  # type: ignore[arg-type]
    return {name: float(value) for name, value in start.items() if not math.isnan(value)}
