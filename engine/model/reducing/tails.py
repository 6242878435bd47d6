"""When terms in time have settled, and on what, for each cell's parameters.

They are sampled at distances that double from each of their landmarks. Past the last of those, a formula of
exponentials and powers has no narrow feature left.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from filippov.engine.model.reducing.record import Tails
from filippov.engine.model.trees import evaluate, symbols_in

Symbols = Mapping[str, np.ndarray]

NEVER = 1e300
_DISTANCES = 2.0 ** np.arange(-100, 161)  # beyond any units, with room for the tail of 1/sqrt(t)
_ROUNDING = 2.0**-49  # share of a term's size
_MOSTLY = 1e-2  # share of its change that is left once a term has mostly settled
_SLOW = 64.0  # times as long as that took: a tail that is longer is a power's, and is hurried through
_SUMMABLE = 1e6  # times as long again: a tail that reaches rounding by then falls faster than t^-1.6
_CELLS_AT_ONCE = 128


def find_limits(tails: Tails, values: Symbols, count: int, hurries: bool = True) -> list[np.ndarray]:
    """The time from which to hurry, the time at which all terms have settled, and each one's limit.

    The second is NaN where some term does not settle. Unless it ``hurries``, it is NaN too where what
    is left of a tail by then adds up to something, as that of 1/t does.
    """
    hurry, end, *limits = _for_distinct_cells(tails, values, count)
    if not hurries:
        return [np.full(count, NEVER), np.where(end / _SUMMABLE <= hurry, end, np.nan), *limits]
    with np.errstate(all="ignore"):
        return [hurry, np.where(hurry < NEVER, hurry * (1 + np.log(end / hurry)), end), *limits]


def greatest_age(tails: Tails, values: Symbols, count: int) -> np.ndarray:
    """An age beyond which the terms do not change, with room to spare; NEVER if there is none."""
    if not tails.terms:
        return np.full(count, NEVER)
    hurry, end, *_ = find_limits(tails, values, count)
    return np.where((hurry == NEVER) & (end > _DISTANCES[0]), 2 * end, NEVER)


def _for_distinct_cells(tails: Tails, values: Symbols, count: int) -> np.ndarray:
    read = sorted(symbols_in(["", *tails.terms, *tails.landmarks]) - {tails.time})
    table = np.stack([np.zeros(count), *(values[symbol] for symbol in read)], axis=1)
    bits, cells = np.unique(table.view(np.int64), axis=0, return_inverse=True)
    found = [np.empty((2 + len(tails.terms), 0))]
    for first in range(0, len(bits), _CELLS_AT_ONCE):
        rows = bits[first : first + _CELLS_AT_ONCE].view(float)
        with np.errstate(all="ignore"):
            found.append(_limits(tails, dict(zip(read, rows.T[1:, :, None], strict=True)), len(rows)))
    return np.concatenate(found, axis=1)[:, cells.ravel()]


def _limits(tails: Tails, values: Symbols, count: int) -> np.ndarray:
    landmarks = np.hstack([np.broadcast_to(evaluate(t, values), (count, 1)) for t in (0.0, *tails.landmarks)])
    landmarks = np.where((landmarks > 0) & (landmarks < _DISTANCES[-1]), landmarks, 0.0)
    times = np.sort((landmarks[:, :, None] + _DISTANCES).reshape(count, -1), axis=1)
    last_landmark = landmarks.max(axis=1)
    cells = np.arange(count)
    hurry = last_landmark
    end = np.zeros(count)
    is_slow = np.zeros(count, bool)
    limits = []

    def after_the_last(marked: np.ndarray) -> np.ndarray:
        latest = np.where(marked, times, -np.inf).max(axis=1, keepdims=True)
        return np.where(times > latest, times, np.inf).min(axis=1)

    for term in tails.terms:
        samples = np.broadcast_to(evaluate(term, {**values, tails.time: times}), times.shape)
        is_known = ~np.isnan(samples)
        last = np.where(is_known, times, -np.inf).argmax(axis=1)
        limit = samples[cells, last]
        gaps = np.abs(samples - limit[:, None])
        change = np.where(np.isfinite(gaps), gaps, 0.0).max(axis=1)
        rounding = _ROUNDING * np.maximum(change, np.abs(limit))
        settled = after_the_last(gaps > rounding[:, None])
        mostly = np.maximum(
            after_the_last(gaps > np.maximum(_MOSTLY * change, rounding)[:, None]), last_landmark
        )
        # It must be seen to stay, for as long again as it took.
        stays = times[cells, last] - last_landmark >= 2 * np.maximum(settled - last_landmark, _DISTANCES[0])
        slow = settled > _SLOW * mostly
        hurry = np.maximum(hurry, np.where(slow, _SLOW * mostly, settled))
        end = np.where(stays & np.isfinite(limit), np.maximum(end, settled), np.nan)
        is_slow |= slow
        limits.append(np.where(np.abs(limit) > rounding, limit, 0.0))
    is_slow &= end > hurry
    return np.array([np.where(is_slow, hurry, NEVER), end, *limits])
