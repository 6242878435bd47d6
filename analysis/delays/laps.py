"""The exponents of a cycle that has closed, and then one lap for its statistics.

The orbit is drawn in by the cycle itself, with no Newton's method. Each exponent is a weighted average over a
block of laps, which converges fast for a complex pair of multipliers too: see orbits/birkhoff.py.
"""

from __future__ import annotations

import math

from filippov.analysis.delays.records import DelayedRun
from filippov.analysis.delays.report import drop_dying, report_spectrum
from filippov.analysis.delays.returns import distance_between, sample_past
from filippov.analysis.delays.vectors import choose_units, start_vectors
from filippov.analysis.orbits.statistics import close_statistics, note_first_values, start_statistics
from filippov.analysis.orbits.trajectory import SAME_POINT
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict.notes import Evidence, Finding, RowKind, Unmet
from filippov.analysis.verdict.report import (
    PERIOD,
    report_at_rest,
    report_statistics,
    report_undecided,
    report_verdict,
)
from filippov.analysis.verdict.trace import note, unmet
from filippov.engine.lanes import inline, routine
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.reasons import Reason
from filippov.engine.records.block import Block
from filippov.engine.records.cell import Cell
from filippov.engine.records.codes import GOLDEN

CLOSED = 3e-9  # the distance of a cycle's return
SAFE_STRIDE = 16  # steps, over which a vector that is as fast as a short lag is lost, and stops costing steps
_NEUTRAL_CLOSED = 1e-9  # the same as CLOSED, if nothing draws the orbit in
_REMAINING = 1e-6  # the distance that the orbit may have yet to go to its cycle
_TOLERANCE = 1e-8  # of the vectors
_ROUGHNESS = 30.0  # of the steps in the blocks, against those of the last lap
_MOST_LAGS = 300.0  # in a lap, up to which the directions that decay within a lag are followed
_FIRST_BLOCK = 3  # laps, or as many lags if that is longer
_MOST_LAPS = 1000  # in a block
_MOST_STEPS = 60_000  # after which no further block is begun
_AGREEMENT = 1e-4  # share of an exponent, between two blocks
_ROUGH_AGREEMENT = 0.2  # of one that is not reported, and only shows the cycle to be stable
_NEUTRAL = 1e-6  # e-folds a lap that count as none
_UNSTABLE_FINDS = 3  # after which the orbit is taken to sit on such a cycle


@inline
def _needs_only_sign(cell: Cell) -> bool:
    """The one exponent that is asked for is the flow's."""
    return cell.autonomous and cell.program.vectors == 1


@routine
def start_laps(delayed: DelayedRun, period: float, is_rest: bool) -> None:
    cell = delayed.run.orbit.cell
    laps = delayed.laps
    past = cell.past
    laps.period = period
    laps.is_rest = is_rest
    laps.block = int(min(max(math.ceil(past.longest / period), 1), _MOST_LAPS))
    laps.block *= 1 if _needs_only_sign(cell) else _FIRST_BLOCK
    cell.rtol = min(_ROUGHNESS * delayed.fine, cell.program.rtol)
    laps.done = -1
    laps.blocks = 0
    laps.first_step = cell.steps
    laps.error = math.inf
    fill(laps.rates, math.inf, cell.program.vectors)
    resolves_lag = period <= _MOST_LAGS * past.longest
    past.t_kept = math.inf
    past.longest_step = past.longest if resolves_lag else math.inf
    cell.tangent.tol = _TOLERANCE
    cell.t_stop = cell.t + GOLDEN * period  # clear of the event that may have ended the last step
    delayed.vectors.follows_flow = cell.autonomous
    choose_units(cell, delayed.vectors, delayed.window)
    count = max(cell.program.vectors - cell.autonomous, 1)
    start_vectors(cell, delayed.vectors, count, 1 if resolves_lag else SAFE_STRIDE, True)


@inline
def _open_block(delayed: DelayedRun) -> None:
    laps = delayed.laps
    laps.done = 0
    laps.weight = 0.0
    laps.losses = delayed.vectors.losses
    fill(laps.sums, 0.0, delayed.run.orbit.cell.program.vectors)


@routine
def _close_block(delayed: DelayedRun) -> bool:
    """Returns whether it agrees with the last."""
    laps = delayed.laps
    vectors = delayed.vectors
    agrees = vectors.losses == laps.losses
    laps.blocks += 1
    laps.error = 0.0
    cell = delayed.run.orbit.cell
    share = _ROUGH_AGREEMENT if _needs_only_sign(cell) else _AGREEMENT
    for c in range(cell.program.vectors):
        rate = laps.sums[c] / (laps.weight * laps.period) if c < vectors.count else -math.inf
        change = abs(rate - laps.rates[c]) if c < vectors.count else 0.0
        agrees &= change <= share * abs(rate) + 0.1 * _NEUTRAL / laps.period
        laps.error = change if c == 0 else laps.error
        is_neutral = abs(rate) * laps.period <= _NEUTRAL
        laps.rates[c] = 0.0 if is_neutral else rate
    return agrees


@routine
def _judge_stability(delayed: DelayedRun) -> Finding:
    run = delayed.run
    laps = delayed.laps
    returns = delayed.returns
    leading = -math.inf
    for c in range(run.orbit.cell.program.vectors):
        leading = max(leading, laps.rates[c])
    if leading > 0.0 and leading > laps.error:
        laps.unstable_finds += 1
        unmet(run.trace, Unmet.unstable_cycle, leading * laps.period, laps.period)
        if laps.unstable_finds == _UNSTABLE_FINDS:
            return report_undecided(run, Reason.unstable)
        return Finding.inconclusive
    wanted = max(_REMAINING * (1.0 - math.exp(leading * laps.period)), _NEUTRAL_CLOSED)
    if returns.distance > wanted and not laps.is_rest:
        returns.closed = wanted
        return unmet(run.trace, Unmet.neutral_lap_open, returns.distance / wanted)
    return Finding.nothing


@routine
def _start_last_lap(delayed: DelayedRun) -> None:
    cell = delayed.run.orbit.cell
    drop_dying(delayed)
    cell.rtol = delayed.fine
    start_statistics(cell, delayed.run.orbit.stays)
    note_first_values(cell, delayed.run.orbit.stays)
    sample_past(cell, cell.t, delayed.returns.anchor)
    copy(cell.mode.side, delayed.laps.sides, cell.program.surfaces)


@routine
def _end_last_lap(delayed: DelayedRun, lane: Block) -> Finding:
    run = delayed.run
    cell = run.orbit.cell
    laps = delayed.laps
    returns = delayed.returns
    close_statistics(cell, run.orbit.stays, lane)
    sample_past(cell, cell.t, returns.now)
    distance = distance_between(cell, delayed.window, returns.anchor, returns.now)
    is_alike = distance <= SAME_POINT
    for k in range(0 if laps.is_rest else cell.program.relay_count):
        is_alike &= cell.mode.side[cell.program.relays[k]] == laps.sides[cell.program.relays[k]]
    for i in range(cell.program.own_states if cell.forcing.is_idle else 0):  # a brief pulse may have acted
        spread = lane.statistics.greatest[i] - lane.statistics.least[i]
        is_alike &= delayed.window.spread[i] <= spread + SAME_POINT * delayed.window.scale[i]
    if not is_alike:
        return unmet(run.trace, Unmet.lap_lost)
    note(run.trace, RowKind.evidence, Evidence.same_past, distance)
    report_statistics(run, lane, not laps.is_rest)
    report_spectrum(run, laps.rates, laps.error, cell.autonomous)
    if laps.is_rest:
        return report_at_rest(run, run.orbit.stays.slid)
    run.row[PERIOD] = laps.period
    return report_verdict(
        run, Attractor.sliding_cycle if run.orbit.stays.slid else Attractor.cycle, Reason.none
    )


@routine
def end_lap(delayed: DelayedRun, lane: Block) -> Finding:
    """The vectors have just been renormalised."""
    run = delayed.run
    cell = run.orbit.cell
    laps = delayed.laps
    growth = delayed.vectors.growth
    if cell.statistics.active:
        return _end_last_lap(delayed, lane)
    cell.t_stop = cell.t + laps.period
    if laps.done < 0:
        copy(cell.y, delayed.first_values, cell.program.own_states)
        _open_block(delayed)
    else:
        laps.done += 1
        weight = math.sin(math.pi * laps.done / (laps.block + 1)) ** 4
        laps.weight += weight
        for c in range(delayed.vectors.count):
            laps.sums[c] += weight * growth[c]
    fill(growth, 0.0, cell.program.vectors)
    if laps.done < laps.block:
        return Finding.nothing
    agrees = _close_block(delayed)
    laps.block *= 1 if laps.blocks == 1 else 2
    has_time = cell.t + (laps.block + 1) * laps.period < run.t_max and not delayed.is_late
    has_room = has_time and laps.block <= _MOST_LAPS and cell.steps - laps.first_step < _MOST_STEPS
    if laps.blocks == 1 or (has_room and not agrees):
        _open_block(delayed)
        return Finding.nothing
    finding = _judge_stability(delayed)
    if finding == Finding.nothing:
        _start_last_lap(delayed)
    return finding
