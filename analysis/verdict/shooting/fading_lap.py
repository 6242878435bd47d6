"""A lap over which a singular group dies out, while the other states repeat."""

from __future__ import annotations

import math

from filippov.analysis.verdict.ranges import is_negligible
from filippov.analysis.verdict.records import Run
from filippov.analysis.verdict.shooting.laps import report_lap_exponents
from filippov.analysis.verdict.singular_groups import exclude, is_member, keeps_fading, negligible_groups
from filippov.analysis.verdict.thresholds import NOISY_STEP
from filippov.engine.lanes import routine

_SAME_FALL = 1e-3  # share by which the rates of a singular group may yet change


@routine
def excludes_fading_group(run: Run) -> bool:
    """After a lap of the true orbit that closes but for a singular group. Its exponents are the cycle's."""
    cell = run.orbit.cell
    rates = run.work.fading.rates
    n = cell.program.states
    group = negligible_groups(cell, run.ranges)
    exponents = run.work.newton.multipliers.exponents
    fades = group != 0
    for i in range(n if fades else 0):
        fades &= exponents[i] < 0.0
        if is_member(group, i):
            rates[i] = math.log(cell.y[i] / run.lap.x[i]) / run.shot.period
            fades &= cell.y[i] == 0.0 or rates[i] < 0.0
        elif not is_negligible(cell, run.ranges, i, cell.y[i]):
            fades &= abs(run.work.newton.step[i]) <= NOISY_STEP * run.lap.units[i]
    if not (fades and keeps_fading(cell, run.work.fading, group, rates, _SAME_FALL, run.work.point.x)):
        return False
    report_lap_exponents(run, run.shot.period, 0.0)
    exclude(run, group)
    return True
