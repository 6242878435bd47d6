"""Stretches of an orbit, each longer than the last, whose ranges say what moves and what has died out."""

from __future__ import annotations

import math

from filippov.analysis.delays.records import DelayedRun, Window
from filippov.engine.lanes import inline, routine
from filippov.engine.records.cell import Cell, is_own_measure
from filippov.engine.records.codes import FLOOR_SHARE

STILL = 1e-9  # an orbit that moves less in a window, as a share of each state's scale, is at rest
_GROWTH = 1.4
_LEAST_STEPS = 32
_LEAST_LAGS = 2.0  # and periods of the forcing
_MOST_STEPS = 1000  # besides three times those before, in case the orbit has become much faster
_NEGLIGIBLE = 1e-12  # share of its peak
_FALLING = 0.5  # of its size, from one window to the next
_SAME_RANGE = 0.2  # share by which a range differs between two long windows on a torus
_STEADY = 100.0  # the most by which a size then changes on an attractor


@routine
def start_window(cell: Cell, window: Window) -> None:
    period = 0.0 if cell.autonomous else cell.forcing.period
    window.t_start = cell.t
    window.t_end = cell.t + max(_GROWTH * window.duration, _LEAST_LAGS * max(cell.past.longest, period))
    window.first_step = cell.steps
    for i in range(cell.program.states):
        cell.low[i] = cell.high[i] = cell.y[i]


@routine
def forget_windows(cell: Cell, window: Window) -> None:
    """Before the first."""
    window.duration = 0.0
    window.least = cell.h  # beside a tiny lag the first windows are too short for anything to move
    window.motion = window.lap = window.gap = math.inf
    window.is_steady = window.is_cycling = False
    for i in range(cell.program.own_states):
        window.sizes[i] = window.scale[i] = window.peak[i] = abs(cell.y[i])
        window.spread[i] = 0.0
        window.is_negligible[i] = False


@inline
def spans_past(cell: Cell, window: Window) -> bool:
    period = 0.0 if cell.autonomous else cell.forcing.period
    return cell.t - window.t_start >= _LEAST_LAGS * max(cell.past.longest, period)


@inline
def is_window_over(cell: Cell, window: Window) -> bool:
    steps = cell.steps - window.first_step
    is_long = cell.t >= window.t_end or steps >= 3 * window.first_step + _MOST_STEPS
    return is_long and steps >= _LEAST_STEPS and spans_past(cell, window)


@routine
def close_window(delayed: DelayedRun) -> None:
    cell = delayed.run.orbit.cell
    ranges = delayed.run.ranges
    window = delayed.window
    window.duration = cell.t - window.t_start
    window.lap = window.duration / max(delayed.returns.passages, 1)
    window.motion = 0.0
    window.is_steady = window.keeps_ranges = True
    for i in range(cell.program.own_states):
        ranges.least[i] = min(ranges.least[i], cell.low[i])
        ranges.greatest[i] = max(ranges.greatest[i], cell.high[i])
        size = max(abs(cell.low[i]), abs(cell.high[i]))
        window.peak[i] = max(window.peak[i], size)
        is_relative = is_own_measure(cell, i)
        is_falling = size <= _FALLING * window.sizes[i] or not is_relative
        is_negligible = size == 0.0 or (size <= _NEGLIGIBLE * window.peak[i] and is_falling)
        is_alike = size <= _STEADY * window.sizes[i] and window.sizes[i] <= _STEADY * size
        window.is_steady &= is_negligible == window.is_negligible[i] and (is_negligible or is_alike)
        window.is_negligible[i] = is_negligible
        window.sizes[i] = size
        spread = cell.high[i] - cell.low[i]
        change = abs(spread - window.spread[i])
        window.keeps_ranges &= is_negligible or change <= _SAME_RANGE * spread + STILL * size
        window.spread[i] = spread
        window.scale[i] = size if is_relative else max(size, FLOOR_SHARE * window.peak[i])
        window.motion = max(window.motion, 0.0 if is_negligible else window.spread[i] / window.scale[i])
