"""The leading roots of det(s E - A_0 - A_1 exp(-s tau_1) - ...) = 0, for many cells at once.

E is 1 for the states, and 0 for Filippov's weights, whose rows are the surfaces that slide. The generator of
the linear equation is collocated at Chebyshev points (Breda, Maset and Vermiglio 2005, SIAM J. Sci. Comput.
27, 482), and Newton's method confirms each eigenvalue or throws it out. Collocation sees only a strip of real
parts, so strips are taken from the right until there are enough roots. The nodes grow until the gain round
the delayed loop is below 1 at all higher frequencies, where there can then be no root.

It fails, and says so, where that takes more than MAX_ROWS: at over 100 turns in one lag, or in a stiff or
neutral equation with several lags. The gain is sampled, and not bounded. A root that decays by more than
exp(-600) in the longest lag is given as -inf. A cell's result depends on that cell alone.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from filippov.analysis.orbits.equilibria.linear_equation import (
    LinearEquation,
    by_structure,
    eigenvalues,
    inverses,
    on_surfaces,
    plain_roots,
)

MAX_ROWS = 600  # of the collocation's matrix, whose eigenvalues then take some tenths of a second
_FEWEST_NODES = 16
_GROWTH = 1.5  # of the nodes, from one attempt to the next
_HALF_STRIP = 8.0  # e-folds in the longest lag: the fewest nodes give four digits so far to the left
_STRIPS = 38  # beyond these the exponentials overflow
_SPARE_NODES = 8  # each further node resolves
_RADIANS_A_NODE = 1.5  # in the longest lag, a little under the limit of 2
_SHORT = 1e-7  # e-folds of the fastest rate: a lag this short changes less than collocation's rounding does
_CONFIRMED = 1e-2  # e-folds in the longest lag: Newton's method moves a true eigenvalue by less
_ITERATIONS = 8
_EXACT = 1e-10  # share of a root: the step after one this small is below rounding
_DOUBLE = 1e-6  # and this is as well as a double root is known
_TIE = 1e-4  # share of a real part, within which it does not matter which root of a flat chain is listed
_FREQUENCIES = np.r_[1.25 ** np.arange(4), 4.0 ** np.arange(1, 12)]  # the gain's samples, past the resolved
_CANCELLED = 1e-14  # share of its terms that rounding leaves of a sum
_ENTRIES = 2_000_000  # of the matrices that are held at once


class LeadingRoots(NamedTuple):
    """One row a cell."""

    roots: np.ndarray  # by falling real part; -inf where there are no more, and NaN where none is known
    is_resolved: np.ndarray  # no root to the right of the last is missing
    is_decided: np.ndarray  # at least the sign of the first real part is right
    rates: np.ndarray  # the size of the equation's terms, against which a real part may be rounding


def leading_roots(
    equation: LinearEquation, count: int, floor: float = -np.inf, most_rows: int = MAX_ROWS
) -> LeadingRoots:
    """Roots to the left of ``floor`` are listed if they turn up, and are not missed if they do not.

    A state whose own slope is -inf is wiped out in finite time, and has no root.
    """
    cells = len(equation.terms)
    blank = np.zeros(cells, bool)
    found = LeadingRoots(np.full((cells, count), np.nan, complex), blank, blank.copy(), np.zeros(cells))
    with np.errstate(all="ignore"):
        for rows, part in by_structure(equation.merged()):
            for whole, values in zip(found, _search(part, count, floor, most_rows), strict=True):
                whole[rows] = values
    return found


def _first(roots: np.ndarray, count: int) -> np.ndarray:
    padded = np.hstack([roots, np.full((len(roots), count), -np.inf)])
    order = np.lexsort((-padded.imag, np.abs(padded.imag), -padded.real), axis=1)
    return np.take_along_axis(padded, order[:, :count], axis=1)


def _search(equation: LinearEquation, count: int, floor: float, most_rows: int) -> LeadingRoots:
    """For cells of one structure."""
    n = equation.states
    cells, lag_count, size, _ = equation.terms.shape
    poles = plain_roots(equation.terms[:, 0], n)
    sizes = np.abs(equation.terms[..., :n, :n]).sum(axis=1)
    rates = np.abs(np.hstack([poles, eigenvalues(sizes)])).max(axis=1, initial=0.0)
    if lag_count == 1:
        return LeadingRoots(_first(poles, count), np.isfinite(rates), np.isfinite(rates), rates)
    read = np.flatnonzero(equation.terms[0, 1:].any(axis=(0, 1)))
    most = max((most_rows - size) // len(read), _FEWEST_NODES)
    roots = np.full((cells, count), -np.inf, complex)
    is_resolved = np.zeros(cells, bool)
    is_decided = np.zeros(cells, bool)
    is_finite = _cancels(equation, read, rates)
    roots[is_finite] = _first(poles[is_finite], count)
    is_resolved[is_finite] = is_decided[is_finite] = True
    waiting = [] if is_finite.all() else [(np.flatnonzero(~is_finite), 0, _FEWEST_NODES)]
    while waiting:
        rows, strip, nodes = waiting.pop()
        if len(rows) > (room := max(_ENTRIES // (size + nodes * len(read)) ** 2, 1)):
            waiting.append((rows[room:], strip, nodes))
            rows = rows[:room]
        part = equation[rows]
        longest = part.lags.max(axis=1)
        frequency = _RADIANS_A_NODE * (nodes - _SPARE_NODES) / longest
        edge = -(2 * strip + 1) * _HALF_STRIP / longest
        new, doubted = _roots_in_strip(part, read, rates[rows], strip, nodes, frequency)
        listed = _first(np.hstack([roots[rows], new]), count)
        last = np.maximum(listed[:, -1].real, np.maximum(edge, floor))
        last += _TIE * np.abs(last)
        is_whole = (doubted < last) & _is_quiet(part, read, poles[rows], last, frequency)
        is_full = np.isfinite(listed[:, -1]) | (strip == _STRIPS - 1) | (edge <= floor)
        is_resolved[rows] = is_whole & is_full
        is_decided[rows] |= is_whole | (listed[:, 0].real > 0)
        if nodes == most:
            is_decided[rows] |= (doubted < 0) & _is_quiet(part, read, poles[rows], 0 * last, frequency)
        is_kept = is_whole | (nodes == most)
        roots[rows[is_kept]] = listed[is_kept]
        onward = (
            (rows[is_whole & ~is_full], strip + 1, nodes),
            (rows[~is_kept], strip, min(int(_GROWTH * nodes), most)),
        )
        waiting += [attempt for attempt in onward if attempt[0].size]
    roots[np.isinf(roots) & ~is_resolved[:, None]] = np.nan
    return LeadingRoots(roots, is_resolved, is_decided & ~np.isnan(roots[:, 0]), rates)


def _cancels(equation: LinearEquation, read: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Whether the delayed terms drop out of the determinant. Their rounding would pass for roots."""
    if len(read) == 1:  # a loop through one state has nothing to cancel with
        return np.zeros(len(rates), bool)
    phases = np.exp(1j * np.arange(1, equation.lags.shape[1]))[:, None, None]
    responses = inverses(np.exp(1j) * rates[:, None, None] * equation.mass - equation.terms[:, 0])
    loop = responses[:, read] @ (phases * equation.terms[:, 1:][..., read]).sum(axis=1)
    loop /= np.abs(eigenvalues(np.abs(loop))).max(axis=1)[:, None, None]
    power = loop  # it is nilpotent if no power has a trace
    cancels = np.ones(len(rates), bool)
    for _ in read:
        cancels &= np.abs(np.trace(power, axis1=1, axis2=2)) < _CANCELLED
        power = power @ loop
    return cancels


def _roots_in_strip(
    equation: LinearEquation, read: np.ndarray, rates: np.ndarray, strip: int, nodes: int, top: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Padded with -inf. Also the greatest real part of an eigenvalue that should be a root, and is none.

    ``top`` is the highest frequency that the nodes resolve.
    """
    longest = equation.lags.max(axis=1)[:, None]
    centre = -2 * strip * _HALF_STRIP / longest
    guesses = centre + eigenvalues(_generator(equation, read, centre, nodes)) / longest
    is_lost = np.isnan(guesses).any(axis=1)
    if strip == 0 and equation.terms.shape[-1] == equation.states:
        is_short = rates * longest[:, 0] < _SHORT
        guesses[is_short] = -np.inf
        guesses[is_short, : equation.states] = eigenvalues(equation.terms[is_short].sum(axis=1))

    def is_within(values: np.ndarray, margin: float) -> np.ndarray:
        folds = (values.real - centre) * longest
        return (folds >= -_HALF_STRIP - margin) & ((folds < _HALF_STRIP + margin) | (strip == 0))

    is_tried = is_within(guesses, _CONFIRMED) & (guesses.imag >= 0)
    cell = np.nonzero(is_tried)[0]
    roots = np.full(guesses.shape, np.nan, complex)
    roots[is_tried] = refined_roots(equation[cell], guesses[is_tried], rates[cell])
    is_root = np.abs(roots - guesses) < _CONFIRMED * np.maximum(1 / longest, guesses.real * (strip == 0))
    doubted = np.where(is_tried & (guesses.imag <= top[:, None]) & ~is_root, guesses.real, -np.inf).max(
        axis=1
    )
    is_root &= is_within(roots, 0.0)
    upper = np.where(is_root, np.where(guesses.imag > 0, roots, roots.real), -np.inf)
    lower = np.where(is_root & (guesses.imag > 0), roots.conj(), -np.inf)
    return np.hstack([upper, lower]), np.where(is_lost, np.inf, doubted)


@cache
def _chebyshev(nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points from 0 to -1, their barycentric weights, and the matrix that differentiates on them."""
    points = (np.cos(np.pi * np.arange(nodes + 1) / nodes) - 1) / 2
    weights = (-1.0) ** np.arange(nodes + 1) * np.r_[0.5, np.ones(nodes - 1), 0.5]
    slopes = weights / weights[:, None] / (points[:, None] - points + np.eye(nodes + 1))
    return points, weights, slopes - np.diag(slopes.sum(axis=1))


def _generator(equation: LinearEquation, read: np.ndarray, centre: np.ndarray, nodes: int) -> np.ndarray:
    """On the states and the past of those that are ``read``, less ``centre``, in units of the longest lag."""
    n = equation.states
    cells, _, size, _ = equation.terms.shape
    points, weights, slopes = _chebyshev(nodes)
    longest = equation.lags.max(axis=1)[:, None]
    gaps = -(equation.lags / longest)[:, 1:, None] - points
    shares = np.where((gaps == 0).any(axis=2, keepdims=True), gaps == 0, weights / gaps)
    shares *= np.exp(-centre * equation.lags[:, 1:])[..., None] / shares.sum(axis=2, keepdims=True)
    past = (shares[:, :, None, :, None] * equation.terms[:, 1:][..., None, read]).sum(axis=1)
    whole = n + nodes * len(read)
    own = np.r_[:n, whole : whole + size - n]
    stored = np.r_[read, n:whole]
    matrix = np.zeros((cells, whole + size - n, whole + size - n))
    matrix[:, own[:, None], own] = equation.terms[:, 0] - centre[..., None] * equation.mass
    matrix[:, own[:, None], stored] += past.reshape(cells, size, -1)
    matrix *= longest[..., None]
    matrix[:, n:whole, stored] = np.kron(slopes[1:], np.eye(len(read)))
    return on_surfaces(matrix, whole, np.full(cells, 4 * _HALF_STRIP))


def refined_roots(equation: LinearEquation, guesses: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """One guess a cell, or NaN for it. Newton's method on det/det' converges fast to a multiple root too."""
    roots = guesses.copy()
    best = guesses.copy()
    errors = np.full(len(roots), np.inf)
    least = np.minimum(np.where(rates > 0, rates, np.inf), 1 / equation.lags.max(axis=1))
    left = np.arange(len(roots))
    for _ in range(_ITERATIONS):
        part = equation[left]
        s = roots[left]
        matrix = part.matrix(s)
        inverse = inverses(matrix)
        first = inverse @ part.matrix(s, 1)
        bend = np.trace(inverse @ part.matrix(s, 2) - first @ first, axis1=1, axis2=2)
        is_exact = np.isfinite(matrix).all(axis=(1, 2)) & ~np.isfinite(bend)
        step = np.where(is_exact, 0.0, np.trace(first, axis1=1, axis2=2) / bend)
        roots[left] += step
        error = np.abs(step) / (np.abs(s) + least[left])
        is_better = error < errors[left]
        best[left[is_better]] = roots[left[is_better]]
        errors[left[is_better]] = error[is_better]
        left = left[is_better & (error > _EXACT)]
        if not left.size:
            break
    return np.where(errors < _DOUBLE, best, np.nan)


def _is_quiet(
    equation: LinearEquation, read: np.ndarray, poles: np.ndarray, real: np.ndarray, frequency: np.ndarray
) -> np.ndarray:
    """Whether the delayed loop's gain is below 1 to the right of ``real`` and above ``frequency``.

    It is greatest on the edge of that quadrant, or at a pole: a root of the equation without its past.
    """
    real = real[:, None]
    frequency = frequency[:, None]
    nearest = np.maximum(poles.real, real) + 1j * np.maximum(np.abs(poles.imag), frequency) * (1 + _EXACT)
    s = np.hstack([real + 1j * frequency * _FREQUENCIES, nearest])[..., None, None]
    responses = inverses(s * equation.mass - equation.terms[:, :1])[:, :, None, read]
    # However far to the right a pole lies, the root beside it must be resolved.
    decays = np.where(s.imag > frequency[..., None, None] * (1 + _DOUBLE), real[..., None, None], s.real)
    decays = np.exp(-decays[..., None] * equation.lags[:, None, 1:, None, None])
    loops = responses @ equation.terms[:, None, 1:][..., read] * decays
    # With several lags the phases are free, and the sizes of the entries bound them all.
    loop = loops[:, :, 0] if loops.shape[2] == 1 else np.abs(loops).sum(axis=2)
    gains = np.abs(loop).sum(axis=-1).max(axis=-1)
    is_open = gains >= 1
    gains[is_open] = np.abs(eigenvalues(loop[is_open])).max(axis=-1)
    return (gains < 1).all(axis=1)
