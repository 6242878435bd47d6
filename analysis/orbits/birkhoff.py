"""Weighted Birkhoff averages of an orbit's samples, in windows that grow.

The weight is a smooth bump. On a smooth torus the average then converges as a high power of its length. In
chaos, on a spiral, and near a locked cycle that is longer than the window, it does not (Das, Saiki, Sander
and Yorke 2017, Nonlinearity 30, 4111). A short cycle converges too, so this alone does not show a torus.

The bump is a power of a sine, after Laskar. Theirs is exponential, and is better only in far longer windows.
"""

from __future__ import annotations

import math
from typing import Annotated

from filippov.engine.lanes import Floats, Struct, inline, routine
from filippov.engine.limits import MAX_STATES
from filippov.engine.numerics.linear import copy, fill

_FIRST_WINDOW = 60  # samples
_WINDOW_GROWTH = 1.4
_SMOOTHNESS = 8  # the power of the sine
_AGREEMENT = 1e-4  # share of a quantity's scatter, within which two windows give one mean and one scatter
_ROUGH_AGREEMENT = 0.1  # for a quantity that jumps on the torus, as an angle does

Quantities = Annotated[Floats, MAX_STATES + 1]


class WeightedMeans(Struct):
    length: int  # of the window
    taken: int
    has_converged: bool  # the last two windows agree
    weight: float
    origin: Quantities  # the first sample, from which the others are measured so that no digits cancel
    sums: Quantities
    squares: Quantities
    means: Quantities  # of the last window
    scatters: Quantities


@inline
def start_means(means: WeightedMeans) -> None:
    means.length = _FIRST_WINDOW
    means.taken = 0
    means.has_converged = False


@inline
def _close_window(means: WeightedMeans, count: int, least: float) -> None:
    any_sharp = False
    all_rough = means.length > _FIRST_WINDOW
    for i in range(count):
        mean = means.sums[i] / means.weight
        scatter = math.sqrt(max(means.squares[i] / means.weight - mean * mean, 0.0))
        change = abs(mean - means.means[i]) + abs(scatter - means.scatters[i])
        any_sharp |= change < _AGREEMENT * scatter and scatter > least
        all_rough &= change <= _ROUGH_AGREEMENT * max(scatter, _AGREEMENT * least)
        means.means[i] = mean
        means.scatters[i] = scatter
    means.has_converged = any_sharp and all_rough
    means.length = int(_WINDOW_GROWTH * means.length)
    means.taken = 0


@routine
def add_to_means(means: WeightedMeans, sample: Floats, count: int, least: float) -> None:
    """Of so many quantities. One that scatters by no more than ``least`` shows nothing."""
    if means.taken == 0:
        copy(sample, means.origin, count if means.length == _FIRST_WINDOW else 0)
        fill(means.sums, 0.0, count)
        fill(means.squares, 0.0, count)
        means.weight = 0.0
    means.taken += 1
    weight = math.sin(math.pi * means.taken / (means.length + 1.0)) ** _SMOOTHNESS
    means.weight += weight
    for i in range(count):
        value = sample[i] - means.origin[i]
        means.sums[i] += weight * value
        means.squares[i] += weight * value * value
    if means.taken == means.length:
        _close_window(means, count, least)
