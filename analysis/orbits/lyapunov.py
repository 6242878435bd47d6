"""Lyapunov exponents and the growth rates of states that keep their sign, with error bars from batch means.

A rate is the slope between the batches' time averages of a series, not between its end values. That
takes out the series' swing within a lap, which would otherwise pass for uncertainty.

The exponents are those of Benettin, Galgani, Giorgilli and Strelcyn (1980, Meccanica 15, 9). Batch means
(Schmeiser 1982, Oper. Res. 30, 556) understate the error if the orbit remembers its past for longer than a
batch, as intermittent chaos does.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.engine.lanes import Floats, Struct, inline, routine
from filippov.engine.limits import MAX_STATES
from filippov.engine.numerics.linear import add_scaled, copy, fill
from filippov.engine.records.cell import Cell, is_own_measure

STANDARD_ERRORS = 3.0  # in an error bar
_MOST_BATCHES = 32
_SERIES = 2 * MAX_STATES  # the growth of each tangent vector, then each state or its logarithm


class Batches(Struct):
    """Time integrals of the series."""

    count: int
    length: int  # in steps; it doubles whenever all batches are full
    batch_end: int
    steps_start: int
    t_start: float
    t_sample: float
    latest: Annotated[Floats, _SERIES]
    durations: Annotated[Floats, _MOST_BATCHES]
    integrals: Annotated[Floats, _MOST_BATCHES * _SERIES]


class Rates(Struct):
    elapsed: float  # the time that they are taken over
    slope: Annotated[Floats, _SERIES]
    error: Annotated[Floats, _SERIES]
    weights: Annotated[Floats, _SERIES]  # of a sum of series


@inline
def _value(cell: Cell, growth: Floats, scale: Floats, series: int) -> float:
    n = cell.program.states
    if series < n:
        return growth[series] if growth[series] > -math.inf else 0.0
    y = cell.y[series - n]
    return math.log(abs(y)) if is_own_measure(cell, series - n) and y != 0.0 else y / scale[series - n]


@inline
def _open_batch(cell: Cell, batches: Batches) -> None:
    batches.batch_end = cell.steps + batches.length
    batches.durations[batches.count] = 0.0
    fill(batches.integrals + batches.count * _SERIES, 0.0, 2 * cell.program.states)


@routine
def start_batches(cell: Cell, growth: Floats, scale: Floats, length: int, batches: Batches) -> None:
    batches.count = 0
    batches.length = length
    batches.steps_start = cell.steps
    batches.t_start = batches.t_sample = cell.t
    for series in range(2 * cell.program.states):
        batches.latest[series] = _value(cell, growth, scale, series)
    _open_batch(cell, batches)


@routine
def add_sample(cell: Cell, growth: Floats, scale: Floats, batches: Batches) -> bool:
    """After an orthonormalisation. Returns whether it has completed a batch."""
    count = 2 * cell.program.states
    elapsed = cell.t - batches.t_sample
    batches.t_sample = cell.t
    batches.durations[batches.count] += elapsed
    for series in range(count):
        value = _value(cell, growth, scale, series)
        batches.integrals[batches.count * _SERIES + series] += (
            0.5 * elapsed * (value + batches.latest[series])
        )
        batches.latest[series] = value
    if cell.steps < batches.batch_end:
        return False
    batches.count += 1
    if batches.count == _MOST_BATCHES:
        batches.count = _MOST_BATCHES // 2
        batches.length = 2 * batches.length
        for b in range(batches.count):
            batches.durations[b] = batches.durations[2 * b] + batches.durations[2 * b + 1]
            copy(batches.integrals + 2 * b * _SERIES, batches.integrals + b * _SERIES, count)
            add_scaled(batches.integrals + b * _SERIES, 1.0, batches.integrals + (2 * b + 1) * _SERIES, count)
    _open_batch(cell, batches)
    return True


@inline
def _rise(batches: Batches, weights: Floats, count: int, start: int, end: int) -> float:
    """Of a weighted sum of series, from the mean of one batch to that of another."""
    rise = 0.0
    for series in range(count):
        if weights[series] != 0.0:
            late = batches.integrals[end * _SERIES + series] / batches.durations[end]
            rise += weights[series] * (
                late - batches.integrals[start * _SERIES + series] / batches.durations[start]
            )
    return rise


@routine
def _time_since(batches: Batches, batch: int) -> float:
    """From the middle of a batch to the middle of the last."""
    elapsed = 0.0
    for b in range(batch, batches.count - 1):
        elapsed += 0.5 * (batches.durations[b] + batches.durations[b + 1])
    return elapsed


@routine
def fit_rate(batches: Batches, weights: Floats, count: int, batch: int) -> tuple[float, float]:
    """The rate of a weighted sum of series since ``batch``, and its error bar."""
    last = batches.count - 1
    elapsed = _time_since(batches, batch)
    rate = _rise(batches, weights, count, batch, last) / elapsed
    squares = 0.0
    for b in range(batch, last):
        apart = 0.5 * (batches.durations[b] + batches.durations[b + 1])
        squares += (_rise(batches, weights, count, b, b + 1) - rate * apart) ** 2
    # Neighbouring means of a random walk differ by 2/3 of the variance that its end values do.
    variance = 1.5 * squares * (last - batch) / max(last - batch - 1.5, 0.5)
    return rate, STANDARD_ERRORS * math.sqrt(variance) / elapsed


@routine
def fit_series(batches: Batches, series: int, batch: int, rates: Rates) -> tuple[float, float]:
    """The same for one series."""
    fill(rates.weights, 0.0, series)
    rates.weights[series] = 1.0
    return fit_rate(batches, rates.weights, series + 1, batch)


@routine
def fit_rates(batches: Batches, growth: Floats, n: int, batch: int, out: Rates) -> None:
    """Of every series since ``batch``. A vector that has collapsed gets -inf."""
    out.elapsed = _time_since(batches, batch)
    for series in range(2 * n):
        collapsed = series < n and growth[series] == -math.inf
        out.slope[series], out.error[series] = (
            (-math.inf, 0.0) if collapsed else fit_series(batches, series, batch, out)
        )


@inline
def last_mean(batches: Batches, series: int) -> float:
    return batches.integrals[(batches.count - 1) * _SERIES + series] / batches.durations[batches.count - 1]


@routine
def batch_means(batches: Batches, series: int, times: Floats, means: Floats) -> None:
    """With the time of each batch's middle."""
    t = 0.0
    for b in range(batches.count):
        times[b] = t + 0.5 * batches.durations[b]
        means[b] = batches.integrals[b * _SERIES + series] / batches.durations[b]
        t += batches.durations[b]
