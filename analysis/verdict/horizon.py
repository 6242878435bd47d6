"""How far an orbit is followed for its verdict."""

from __future__ import annotations

import math

from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.thresholds import BUDGET_SHARE
from filippov.engine.lanes import inline
from filippov.engine.records.cell import Cell

_PAST_ONSET = 1e-9  # share of its time and of the first step: the wait ends once the last switch has fired
_END_OF_TIME = 1e200  # far beyond any model's units, and a step of it times a rate is still finite
_HORIZON_STEPS = 1_000_000  # with no t_max and no lyapunov_tol, unless its share of max_steps is more


@inline
def set_horizon(run: Run) -> None:
    settings = run.settings
    is_default = settings.t_max == math.inf and settings.lyapunov_tol == 0.0
    run.t_max = settings.t_max if settings.t_max < math.inf else _END_OF_TIME
    budget = run.orbit.cell.program.max_steps
    run.last_step = min(budget, max(_HORIZON_STEPS, budget // BUDGET_SHARE)) if is_default else budget


@inline
def past_onset(cell: Cell) -> float:
    """A time just after the last switch that turns only once."""
    return cell.forcing.t_onset + _PAST_ONSET * (cell.forcing.t_onset + cell.h)
