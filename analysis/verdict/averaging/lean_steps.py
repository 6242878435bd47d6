"""When an average may take the lean kernel's rough steps, and what that kernel is told."""

from __future__ import annotations

import math

from filippov.analysis.verdict import tolerances
from filippov.analysis.verdict.idle_forcing import shortest_period
from filippov.analysis.verdict.records import LeanPlan, Run
from filippov.analysis.verdict.thresholds import FEW_STEPS
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.numerics.linear import copy
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import Tangents

_SAMPLES = 2.5  # in a batch
_MOST_SPREAD = 6.0  # e-folds between the carried vectors in that time, which leaves the least its digits
_MOST_STEP_SPREAD = 2.6  # and in one step, which follows so much to about 1e-4
_STEPS_A_COLLAPSE = 60  # with fewer, as on an orbit that slides in every lap, lean steps gain nothing
_LEAN_BIAS = 0.005  # share of the exponent: for a smaller lyapunov_tol, their errors could show
_STEPS_A_REFUSAL = 12  # with fewer, the lean kernel saves less than the changes of lane cost


@inline
def is_watched(run: Run) -> bool:
    """Whether singular groups, or forcing that may be idle, need a look at every event."""
    cell = run.orbit.cell
    may_be_idle = shortest_period(run.forcing, (run.forcing.steps_start + cell.steps) // 2) < math.inf
    return cell.program.group_count > 0 or cell.forcing.is_idle or may_be_idle


@routine
def plan_lean_steps(run: Run, exponents: Floats, plan: LeanPlan) -> None:
    """From the average so far, and these estimates."""
    cell = run.orbit.cell
    batches = run.averaging.batches
    steps = cell.steps - batches.steps_start
    greatest = -math.inf
    least = math.inf
    for j in range(run.orbit.basis.first, cell.program.states):
        greatest = max(greatest, exponents[j])
        least = min(least, exponents[j] if j < cell.tangent.count else math.inf)
    wanted_share = run.settings.lyapunov_tol / abs(greatest)
    plan.spread = max(greatest - least, 0.0)
    plan.step = (cell.t - batches.t_start) / steps
    plan.rtol = tolerances.for_lean_steps(run.ranges, wanted_share, run.ensemble.failures)
    plan.is_used = cell.program.has_lean_kernel and cell.tangent.kind == Tangents.reduced
    plan.is_used &= not (run.careful or 0.0 < wanted_share < _LEAN_BIAS or is_watched(run))
    plan.is_used &= plan.spread < math.inf and run.averaging.collapses * _STEPS_A_COLLAPSE < steps


@routine
def follow_lean_plan(cell: Cell, plan: LeanPlan, scale: Floats, batch_length: int) -> None:
    lean = cell.lean
    lean.is_wanted = plan.is_used
    lean.rtol = plan.rtol
    lean.usual = plan.step
    lean.longest = _MOST_STEP_SPREAD / plan.spread
    lean.interval = min(max(batch_length / _SAMPLES, FEW_STEPS) * plan.step, _MOST_SPREAD / plan.spread)
    copy(scale, lean.scale, cell.program.states if plan.is_used else 0)


@inline
def review_refusals(cell: Cell, first_step: int) -> None:
    """Leave the lean kernel if it has handed back too many steps since that one."""
    cell.lean.is_wanted &= (
        _STEPS_A_REFUSAL * (cell.lean.refusals - _STEPS_A_REFUSAL) < cell.steps - first_step
    )
