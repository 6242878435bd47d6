"""A delay model's linear equation at a rest, for many cells at once, and the algebra of its matrices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np


@dataclass(frozen=True)
class LinearEquation:
    """One row a cell. The first lag is 0, and each lag has a matrix of ``terms``."""

    terms: np.ndarray
    lags: np.ndarray
    states: int  # the other unknowns are weights

    def __getitem__(self, cells: np.ndarray) -> LinearEquation:
        return LinearEquation(self.terms[cells], self.lags[cells], self.states)

    @property
    def mass(self) -> np.ndarray:
        return np.diag(np.arange(self.terms.shape[-1]) < self.states).astype(float)

    def matrix(self, s: np.ndarray, order: int = 0) -> np.ndarray:
        """The characteristic matrix or a derivative of it, at one value in each cell."""
        factors = (-self.lags) ** order * np.exp(-s[:, None] * self.lags)
        own = s[:, None, None] if order == 0 else float(order == 1)
        return own * self.mass - (factors[..., None, None] * self.terms).sum(axis=1)

    def coupling(self) -> np.ndarray:
        """How the weights change the speeds across their surfaces."""
        return _coupling(self.merged().terms[:, 0], self.states)

    def escapes(self) -> np.ndarray:
        """Whether the surfaces that slide repel."""
        return eigenvalues(self.coupling()).real.max(axis=1) > 0

    def merged(self) -> LinearEquation:
        """With the terms of equal lags, those of 0 among them, in the place of the first."""
        terms = self.terms.copy()
        for later in range(1, self.lags.shape[1]):
            for earlier in range(later):
                same = self.lags[:, earlier] == self.lags[:, later]
                terms[same, earlier] += terms[same, later]
                terms[same, later] = 0.0
        return LinearEquation(terms, self.lags, self.states)


def alike(keys: np.ndarray) -> Iterator[np.ndarray]:
    """The numbers of the rows, in groups of equal ones."""
    keys = keys.reshape(len(keys), keys[:1].size)
    left = np.arange(len(keys))
    while left.size:
        same = (keys[left] == keys[left[0]]).all(axis=1)
        yield left[same]
        left = left[~same]


def by_structure(equation: LinearEquation) -> Iterator[tuple[np.ndarray, LinearEquation]]:
    """The cells that have a linearisation, in groups, without the terms that the determinant lacks."""
    n = equation.states
    is_kept = np.diagonal(equation.terms[:, 0], axis1=1, axis2=2) != -np.inf
    for cells in alike(is_kept):
        kept = np.flatnonzero(is_kept[cells[0]])
        terms = equation.terms[cells][..., kept[:, None], kept]
        part = LinearEquation(terms, equation.lags[cells], int((kept < n).sum()))
        is_valid = np.isfinite(terms).all(axis=(1, 2, 3)) & (np.abs(part.lags) == part.lags).all(axis=1)
        is_valid &= np.isfinite(part.lags).all(axis=1)
        is_valid &= np.abs(np.linalg.det(_coupling(terms[:, 0], part.states))) > 0
        cells = cells[is_valid]
        part = part[is_valid]
        for rows in alike(part.terms != 0):
            pattern = (part.terms[rows[0]] != 0).any(axis=0) | (part.mass != 0)
            terms = part.terms[rows] * _in_loops(pattern.tobytes(), len(pattern))
            acts = terms[0].any(axis=(1, 2)) | (np.arange(terms.shape[1]) == 0)
            yield cells[rows], LinearEquation(terms[:, acts], part.lags[rows][:, acts], part.states)


@lru_cache(maxsize=256)
def _in_loops(pattern: bytes, size: int) -> np.ndarray:
    """The entries that are in some term of the determinant, by Dulmage and Mendelsohn's blocks."""
    from scipy.sparse import csr_matrix  # which is slow to import
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

    entries = np.frombuffer(pattern, bool).reshape(size, size)
    if not size:
        return entries
    partners = maximum_bipartite_matching(csr_matrix(entries), perm_type="column")
    blocks = connected_components(csr_matrix(entries[:, partners]), connection="strong")[1]
    return blocks[:, None] == blocks[np.argsort(partners)]


def _coupling(matrix: np.ndarray, states: int) -> np.ndarray:
    """How the weights change the speeds across their surfaces."""
    return matrix[:, states:, :states] @ matrix[:, :states, states:]


def inverses(matrices: np.ndarray) -> np.ndarray:
    """NaN for one that has none."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        is_regular = (np.abs(np.linalg.slogdet(matrices)[1]) < np.inf)[..., None, None]
        return np.where(
            is_regular, np.linalg.inv(np.where(is_regular, matrices, np.eye(matrices.shape[-1]))), np.nan
        )


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """NaN for one that is not finite."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0].astype(complex)
    is_finite = np.isfinite(matrices).all(axis=(-2, -1))[..., None]
    values = np.linalg.eigvals(np.where(is_finite[..., None], matrices, 0.0))
    return np.where(is_finite, values, np.nan).astype(complex)


def on_surfaces(matrix: np.ndarray, states: int, decay: np.ndarray) -> np.ndarray:
    """The motion, with weights that bring it back to their surfaces at this rate."""
    motion = matrix[:, :states, :states]
    if matrix.shape[-1] == states:
        return motion
    normals = matrix[:, states:, :states]
    speeds = normals @ motion + decay[:, None, None] * normals
    return motion - matrix[:, :states, states:] @ inverses(_coupling(matrix, states)) @ speeds


def plain_roots(matrix: np.ndarray, states: int) -> np.ndarray:
    """Of an equation without lags."""
    values = eigenvalues(on_surfaces(matrix, states, np.zeros(len(matrix))))
    if weights := matrix.shape[-1] - states:
        decay = 2 * np.abs(values).max(axis=1)
        values = np.sort(eigenvalues(on_surfaces(matrix, states, decay)), axis=1)[:, weights:]
    return values
