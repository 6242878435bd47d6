"""How much each sampled input matters. Each function gives an estimate, and the ends of its 95% interval.

Partial rank correlation follows Marino, Hogue, Ray and Kirschner (2008, J. Theor. Biol. 254, 178), with
Fisher's interval. It misses an effect that is not monotone. Sobol's indices take the estimators (b) and (f)
of Saltelli and others (2010, Comput. Phys. Commun. 181, 259), with intervals by the delta method. Those treat
the points as independent, so for a Sobol sequence they are on the wide side.
"""

from __future__ import annotations

import numpy as np
from scipy.stats import norm, rankdata

_DEVIATIONS = float(norm.ppf(0.975))
_EXPLAINED = 1e-9  # share of its spread, below which the others leave nothing of a quantity's ranks

Interval = tuple[np.ndarray, np.ndarray, np.ndarray]


def fewest_for_prcc(inputs: int) -> int:
    return inputs + 3


def prcc(inputs: np.ndarray, values: np.ndarray) -> Interval:
    """``inputs`` has a row for each sample. NaN for an input that the others explain, or that is constant."""
    ranks = rankdata(np.column_stack([inputs, values]), axis=0)
    centred = ranks - ranks.mean(axis=0)
    ranks = np.asarray(np.linalg.qr(centred, mode="r"))  # the same angles, in few dimensions
    found = np.full(inputs.shape[1], np.nan)
    for i in range(len(found)):
        others = np.delete(ranks[:, :-1], i, axis=1)
        pair = ranks[:, [i, -1]]
        left = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        lengths = np.linalg.norm(left, axis=0)
        is_left = lengths > _EXPLAINED * np.linalg.norm(pair, axis=0)
        if is_left[0]:
            found[i] = np.clip(left[:, 0] @ left[:, 1] / lengths.prod(), -1, 1) if is_left[1] else 0.0
    width = _DEVIATIONS / np.sqrt(len(values) - inputs.shape[1] - 2)
    with np.errstate(divide="ignore"):
        return found, np.tanh(np.arctanh(found) - width), np.tanh(np.arctanh(found) + width)


def sobol_indices(groups: np.ndarray) -> tuple[Interval, Interval]:
    """Of first order, and total. A row has the values at A, at A with each input in turn from B, and at B."""
    groups = groups / np.abs(groups).max()
    groups = groups - groups[:, [0, -1]].mean()
    a, mixed, b = groups[:, :1], groups[:, 1:-1], groups[:, -1:]
    squares = (a**2 + b**2) / 2

    def share(terms: np.ndarray) -> Interval:
        ratio = terms.mean(axis=0) / squares.mean()
        error = (terms - ratio * squares).std(axis=0, ddof=1) / squares.mean() / np.sqrt(len(groups))
        return ratio, ratio - _DEVIATIONS * error, ratio + _DEVIATIONS * error

    return share(b * (mixed - a)), share((a - mixed) ** 2 / 2)
