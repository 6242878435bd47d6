"""Roots of small systems of equations, by Newton's method from many guesses at once.

Arrays have one column a guess, and a column's result depends on that column alone.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import sympy as sp
from scipy.special import ndtri

from filippov.analysis.geometry.evaluator import Evaluator
from filippov.analysis.geometry.rewriting import numerator
from filippov.analysis.orbits.equilibria.arrays import find_roots
from filippov.analysis.orbits.equilibria.newton import REGULAR
from filippov.engine.model.algebra import can_be_undefined
from filippov.engine.model.system import derivative

_ZERO = 1e-12  # of an unknown's typical size
_RESIDUAL = 1e-9  # of the change that a step as large as the unknowns would make
_ASIDE = 1e-4  # how far from a root its slopes are taken, to tell it from a pole
_FAR = 1e-2  # a relative step that not even a multiple root leaves
_SAME = 1e-6  # a double root is known to about the square root of the rounding error
_FEW_ROOTS = 8  # beyond these, the places in a group are mostly those of guesses that wandered
_BLOCK = 100_000  # Jacobian entries in the work arrays


class RootFinder:
    """As many equations as unknowns. ``positive`` unknowns are sought at or above 0."""

    def __init__(
        self,
        residuals: Sequence[sp.Expr],
        unknowns: Sequence[sp.Symbol],
        knowns: Sequence[sp.Symbol],
        positive: Sequence[bool] = (),
    ) -> None:
        def linearised(rows: Sequence[sp.Expr]) -> Evaluator:
            entries = [entry for row in rows for entry in (*(derivative(row, z) for z in unknowns), row)]
            return Evaluator((*unknowns, *knowns), entries)

        self._size = len(unknowns)
        self._residuals = Evaluator((*unknowns, *knowns), residuals)
        self._exact = linearised(residuals)
        cleared = linearised([numerator(residual, unknowns) for residual in residuals])
        self._cleared_rows = partial(self._rows, cleared)
        self._positive = np.flatnonzero(positive)
        is_undefined_below_zero = any(map(can_be_undefined, residuals))
        self._stays_above_zero = np.isin(np.arange(self._size), self._positive) & is_undefined_below_zero

    def search(
        self,
        guesses: np.ndarray,
        groups: np.ndarray,
        knowns: np.ndarray,
        sizes: np.ndarray,
        free: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The group, the place and the Jacobian's singularity of each distinct root of each group of guesses.

        The other arrays have one column a group. ``sizes`` are the unknowns' typical sizes.
        An unknown that is not ``free`` keeps its guess, and its equation is left out.
        """
        free = np.ones(sizes.shape, bool) if free is None else free

        def given(columns: np.ndarray) -> list[np.ndarray]:
            return [array.take(columns, axis=1) for array in (knowns, sizes, free)]

        def without_repeats(owners: np.ndarray, z: np.ndarray, flat: np.ndarray) -> tuple[np.ndarray, ...]:
            kept = distinct(z, owners, sizes.take(owners, axis=1))
            return owners[kept], z.take(kept, axis=1), flat[kept]

        with np.errstate(all="ignore"):
            found = without_repeats(groups, *self._in_blocks(guesses, *given(groups)))
            # A root between two others has a narrow basin, which their midpoint is likely to be in.
            owners, z, _ = (array[..., ~found[2]] for array in found)
            order = np.lexsort((*z[::-1], owners))
            owners = owners[order]
            z = z[:, order]
            pairs = np.flatnonzero(owners[1:] == owners[:-1])
            more = owners[pairs], *self._in_blocks((z[:, pairs] + z[:, pairs + 1]) / 2, *given(owners[pairs]))
            owners, z, singular = without_repeats(*map(np.hstack, zip(found, more, strict=True)))
            z = self._verified(z, *given(owners))
        solved = ~np.isnan(z[0])
        return owners[solved], z[:, solved], singular[solved]

    def follow(self, guesses: np.ndarray, knowns: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The root that each guess leads to, or NaN."""
        given = knowns, sizes, np.ones(guesses.shape, bool)
        with np.errstate(all="ignore"):
            return self._verified(self._in_blocks(guesses, *given)[0], *given)

    def linearised(self, z: np.ndarray, knowns: np.ndarray, free: np.ndarray) -> np.ndarray:
        """For each column the Jacobian, with the residual as its last column."""
        return self._rows(self._exact, z, knowns, free)

    def _in_blocks(self, guesses: np.ndarray, *given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        roots = np.empty(guesses.shape)
        singular = np.empty(guesses.shape[1], bool)
        width = max(_BLOCK // self._size**2, 512)
        for start in range(0, len(singular), width):
            block = slice(start, start + width)
            z, knowns, sizes, free = (np.ascontiguousarray(array[:, block]) for array in (guesses, *given))
            roots[:, block], unmet = find_roots(
                self._cleared_rows, z, sizes, knowns, free, is_positive=self._stays_above_zero
            )
            singular[block] = unmet != REGULAR
        return roots, singular

    def _rows(self, form: Evaluator, z: np.ndarray, knowns: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The Jacobian, with the residual as its last column."""
        rows = form(z, knowns).reshape(self._size, self._size + 1, z.shape[1])
        for i in np.flatnonzero(~free.all(axis=1)):
            rows[i], rows[:, i] = np.where(free[i], rows[i], 0.0), np.where(free[i], rows[:, i], 0.0)
            rows[i, i] += ~free[i]
        return rows

    def _verified(self, z: np.ndarray, knowns: np.ndarray, sizes: np.ndarray, free: np.ndarray) -> np.ndarray:
        def is_root(point: np.ndarray) -> np.ndarray:
            aside = point * (1 + _ASIDE * free / np.sqrt(np.arange(1, self._size + 1))[:, None])
            rows = np.abs(self._rows(self._exact, aside, knowns, free))
            changes = np.where(point == 0, 0.0, rows[:, :-1] * np.abs(point))
            allowed = np.minimum(_RESIDUAL * sum(changes.swapaxes(0, 1)), 1e-3 * rows[:, -1])
            residuals = np.abs(self._residuals(point, knowns))
            return ((residuals <= allowed) | (residuals == 0) | ~free).all(axis=0)

        raw = z
        z = np.where(np.abs(z) < _ZERO * sizes, 0.0, z)
        # A steep term, as exp(y) far out, excuses any residual. It does not shorten Newton's next steps.
        moved = find_roots(self._cleared_rows, raw, sizes, knowns, free, most_steps=1)[0]
        step = find_roots(self._cleared_rows, moved, sizes, knowns, free, most_steps=1)[0] - raw
        solved = (is_root(z) | is_root(raw)) & ~(np.abs(step) > _FAR * (np.abs(raw) + sizes)).any(axis=0)
        return np.where(solved & np.isfinite(z).all(axis=0) & (z[self._positive] >= 0).all(axis=0), z, np.nan)


@cache
def spread(dimensions: int, count: int) -> np.ndarray:
    """Sobol points inside the unit cube, as columns. The first is its centre."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, scramble=False).random_base2(int(count).bit_length())[1 : count + 1].T


def guesses(
    sizes: np.ndarray, parameters: np.ndarray, positive: Sequence[bool], groups: np.ndarray, ranks: np.ndarray
) -> np.ndarray:
    """The guesses of these ranks, in a fixed sequence that spans several decades, for these groups.

    Every fourth takes its scale from a parameter, since thresholds and capacities are parameters.
    """
    n = len(sizes)
    count = int(ranks.max(initial=0)) + 1
    unit = spread(n, count)
    signed = ~np.array(positive)[:, None]
    quantile = np.where(signed, 0.98 * ((2 * unit + 0.5) % 1) + 0.01, unit)
    factors = np.where(signed & (unit < 0.5), -1.0, 1.0) * np.float_power(10.0, ndtri(quantile))
    factors[:, 1:3] *= np.array([100.0, 1e-3])[: count - 1]  # these find the outermost roots
    sizes = sizes[:, groups]
    if len(parameters):
        chosen = (ranks // 4 * (1 + 2 * np.arange(n)[:, None]) + np.arange(n)[:, None]) % len(parameters)
        other = np.abs(parameters[chosen, groups])
        sizes = np.where((ranks % 4 == 3) & (other > 0), other, sizes)
    return sizes * factors[:, ranks]


def distinct(points: np.ndarray, groups: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The columns, in the order of their groups, that are the first at their place in their group."""
    left = np.argsort(groups, kind="stable")
    left = left[np.isfinite(points).all(axis=0)[left]]
    kept = np.zeros(len(groups), bool)
    order = left
    for rounds in itertools.count():
        if rounds == _FEW_ROOTS and left.size:
            alone = _is_alone(points[:, left], groups[left], sizes[:, left])
            kept[left[alone]], left = True, left[~alone]
        if not left.size:
            break
        first = np.r_[True, groups[left[1:]] != groups[left[:-1]]]
        kept[left[first]] = True
        own = points.take(left, axis=1)
        leader = points.take(left[first][np.cumsum(first) - 1], axis=1)
        apart = np.abs(own - leader) > _SAME * np.abs(leader) + 1e3 * _ZERO * sizes.take(left, axis=1)
        left = left[apart.any(axis=0)]
    return order[kept[order]]


def _is_alone(points: np.ndarray, groups: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Whether one coordinate sets a column far apart from all others of its group."""
    alone = np.zeros(len(groups), bool)
    for values, size in zip(points, sizes, strict=True):
        order = np.lexsort((values, groups))
        gaps = np.r_[np.inf, np.where(np.diff(groups[order]), np.inf, np.diff(values[order])), np.inf]
        near = _SAME * np.abs(values[order]) + 1e3 * _ZERO * size.max()
        alone[order] |= np.minimum(gaps[:-1], gaps[1:]) > 2 * near
    return alone
