"""Growth rates along a long orbit, with error bars from batch means.

A rate is the slope between the batches' time averages of a series, not between its end values. That
takes out the series' swing within a lap, which would otherwise pass for uncertainty.
"""

from __future__ import annotations

import math

from filippov.analysis.verdict.records import MOST_BATCHES, SERIES, Averages, Inquiry
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.linear import add_scaled, copy, fill

STANDARD_ERRORS = 3.0  # in an error bar
_FIRST_LENGTH = 128


@inline
def _value(inquiry: Inquiry, series: int) -> float:
    cell, n = inquiry.cell, inquiry.cell.program.states
    if series < n:
        growth = inquiry.stretch.growth[series]
        return growth if growth > -math.inf else 0.0
    y = cell.y[series - n]
    return math.log(y) if cell.program.positive[series - n] and y > 0.0 else 0.0


@inline
def _open_batch(inquiry: Inquiry) -> None:
    averages = inquiry.averages
    averages.batch_end, averages.durations[averages.count] = inquiry.cell.steps + averages.length, 0.0
    fill(averages.integrals + averages.count * SERIES, 0.0, 2 * inquiry.cell.program.states)


@routine
def start_batches(inquiry: Inquiry) -> None:
    averages, cell = inquiry.averages, inquiry.cell
    averages.count, averages.length, averages.steps_start = 0, _FIRST_LENGTH, cell.steps
    averages.t_start = averages.t_sample = cell.t
    for series in range(2 * cell.program.states):
        averages.latest[series] = _value(inquiry, series)
    _open_batch(inquiry)


@routine
def add_sample(inquiry: Inquiry) -> int:
    """After an orthonormalisation. Returns whether it has completed a batch."""
    averages, cell = inquiry.averages, inquiry.cell
    count, elapsed = 2 * cell.program.states, cell.t - averages.t_sample
    averages.t_sample = cell.t
    averages.durations[averages.count] += elapsed
    for series in range(count):
        value = _value(inquiry, series)
        averages.integrals[averages.count * SERIES + series] += (
            0.5 * elapsed * (value + averages.latest[series])
        )
        averages.latest[series] = value
    if cell.steps < averages.batch_end:
        return False
    averages.count += 1
    if averages.count == MOST_BATCHES:
        averages.count, averages.length = MOST_BATCHES // 2, 2 * averages.length
        for b in range(averages.count):
            averages.durations[b] = averages.durations[2 * b] + averages.durations[2 * b + 1]
            copy(averages.integrals + 2 * b * SERIES, averages.integrals + b * SERIES, count)
            add_scaled(averages.integrals + b * SERIES, 1.0, averages.integrals + (2 * b + 1) * SERIES, count)
    _open_batch(inquiry)
    return True


@inline
def _rise(averages: Averages, weights: Floats, count: int, start: int, end: int) -> float:
    """Of a weighted sum of series, from the mean of one batch to that of another."""
    rise = 0.0
    for series in range(count):
        if weights[series] != 0.0:
            late = averages.integrals[end * SERIES + series] / averages.durations[end]
            rise += weights[series] * (
                late - averages.integrals[start * SERIES + series] / averages.durations[start]
            )
    return rise


@routine
def time_since(averages: Averages, batch: int) -> float:
    """From the middle of a batch to the middle of the last."""
    elapsed = 0.0
    for b in range(batch, averages.count - 1):
        elapsed += 0.5 * (averages.durations[b] + averages.durations[b + 1])
    return elapsed


@routine
def fit_rate(averages: Averages, weights: Floats, count: int, batch: int, out: Floats) -> None:
    """The rate of a weighted sum of series since ``batch`` in ``out[0]``, and its error bar in ``out[1]``."""
    last, elapsed = averages.count - 1, time_since(averages, batch)
    rate, squares = _rise(averages, weights, count, batch, last) / elapsed, 0.0
    for b in range(batch, last):
        apart = 0.5 * (averages.durations[b] + averages.durations[b + 1])
        squares += (_rise(averages, weights, count, b, b + 1) - rate * apart) ** 2
    # Neighbouring means of a random walk differ by 2/3 of the variance that its end values do.
    variance = 1.5 * squares * (last - batch) / max(last - batch - 1.5, 0.5)
    out[0], out[1] = rate, STANDARD_ERRORS * math.sqrt(variance) / elapsed
