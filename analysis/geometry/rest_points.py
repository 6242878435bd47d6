"""Finds the equilibria of every field and of every sliding motion, for many cells at once."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache, reduce

import numpy as np

from filippov.analysis.geometry.delayed_motion import RestMode
from filippov.analysis.geometry.fields import Fields
from filippov.analysis.geometry.rewriting import blended, divided
from filippov.analysis.geometry.roots import RootFinder, distinct, guesses, spread
from filippov.analysis.orbits.equilibria.arrays import find_spectra
from filippov.analysis.orbits.equilibria.newton import ON_SURFACE
from filippov.engine.errors import InputError
from filippov.engine.model.algebra import orientation, terms_of
from filippov.engine.model.system import derivative

MAX_MODES = 20_000  # choices of off, on or sliding for every surface
SLIDES = 0.5  # stands for a sliding surface in a mode
_FEWEST_ROOTS = 6  # of a delay model, that are listed
_MOST_FACES = 256  # choices of the states that are zero
_GUESSES_A_CELL = 20_000  # over all modes and faces, unless that leaves one of them none


class Kind(IntEnum):
    regular = 0
    boundary = 1
    pseudo = 2
    virtual = 3


@dataclass(frozen=True)
class RestPoints:
    """One column an equilibrium, in the order of the cells."""

    cell: np.ndarray
    kind: np.ndarray
    states: np.ndarray
    sides: np.ndarray  # Filippov's weight where a surface slides
    slides: np.ndarray  # for each surface
    knowns: np.ndarray
    isolated: np.ndarray  # if not, the column stands for a continuum

    def __getitem__(self, columns: np.ndarray) -> RestPoints:
        return RestPoints(*(array[..., columns] for array in vars(self).values()))


class RestFinder:
    def __init__(self, fields: Fields) -> None:
        self.fields = fields
        fields.require_autonomous()
        system = fields.system
        states = system.states
        sides = system.sides
        choices = [
            (0.0, 1.0, SLIDES) if j in fields.slidable else (0.0, 1.0) if j in fields.switching else (0.0,)
            for j in range(len(sides))
        ]
        if math.prod(map(len, choices)) > MAX_MODES:
            raise InputError(
                f"{fields.model.name} has too many switching surfaces to list its equilibria: they combine "
                f"into {math.prod(map(len, choices)):,} fields, and the limit is {MAX_MODES:,}"
            )
        modes = [mode for mode in itertools.product(*choices) if mode.count(SLIDES) <= len(states)]
        self._modes = np.array(modes).T

        # Where x' = x*g, the roots x = 0 and g = 0 are sought apart.
        per_head = [
            divided(rate, y) if rate != 0 else None for rate, y in zip(system.field, states, strict=True)
        ]
        rates = [f if g is None else g for f, g in zip(system.field, per_head, strict=True)]
        self.can_vanish = np.array([rate is not None for rate in per_head])
        self._faces = _faces(self.can_vanish)
        levels = [surface.level for surface in system.surfaces]
        weights = [sides[j] for j in fields.slidable]
        self._plain = RootFinder(rates, states, (*sides, *fields.knowns), system.positive)
        mixed = [reduce(blended, weights, rate) for rate in rates]
        self._sliding = RootFinder([*mixed, *levels], (*states, *sides), fields.knowns, system.positive)

        field = [reduce(blended, weights, rate) for rate in system.field]
        self._blend = fields.evaluator(field)
        self._slopes = fields.evaluator(derivative(rate, z) for rate in field for z in (*states, *sides))
        self._jacobian = fields.evaluator(derivative(rate, y) for rate in system.field for y in states)
        self.switches = fields.evaluator(reduce(blended, weights, value) for _, value in system.switches)

    def find(self, parameters: np.ndarray, effort: int) -> RestPoints:
        """``effort`` is the number of guesses for one unknown state; more states get more."""
        sizes = self.fields.sizes(parameters)
        knowns = self.fields.settled(parameters)
        slides = (self._modes == SLIDES).any(axis=0)
        parts = [self._roots(np.flatnonzero(slides == flag), knowns, sizes, effort) for flag in (False, True)]
        cell, mode, points, singular = (
            np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)
        )
        states = points[: len(sizes)]
        sides = points[len(sizes) :]
        kind = np.zeros(len(cell), np.int8)
        found = RestPoints(
            cell, kind, states, sides, self._modes[:, mode] == SLIDES, knowns[:, cell], ~singular
        )
        with np.errstate(all="ignore"):
            exists, kind[:] = self._classify(found, sizes[:, cell])
        order = np.flatnonzero(exists)
        return self._without_repeats(found[order[np.argsort(kind[order], kind="stable")]], sizes)

    def linearised(self, point: np.ndarray, free: np.ndarray, knowns: np.ndarray) -> np.ndarray:
        """The rows of the ``free`` states and weights for each column of knowns, and of ``point``."""
        n = len(self.can_vanish)
        shape = len(free), knowns.shape[1]
        z, is_free = (np.broadcast_to(array.reshape(len(free), -1), shape) for array in (point, free))
        if free[n:].any():
            return self._sliding.linearised(z, knowns, is_free)
        return self._plain.linearised(z[:n], np.vstack([z[n:], knowns]), is_free[:n])

    def kinds(self, found: RestPoints, sizes: np.ndarray) -> np.ndarray:
        """Of roots in one mode: the most real kind that any mode with that field gives them, or -1."""
        first = found[np.zeros(1 + self._modes.shape[1], int)]
        own = np.where(found.slides, SLIDES, found.sides)[:, :1]
        values = self.switches(first.states, np.hstack([own, self._modes]), first.knowns)
        kinds = np.full(len(found.cell), len(Kind))
        for mode in self._modes[:, (values[:, 1:] == values[:, :1]).all(axis=0)].T:
            if ((mode == SLIDES) == found.slides[:, 0]).all():
                sides = np.where(found.slides, found.sides, mode[:, None])
                exists, kind = self._classify(replace(found, sides=sides), sizes)
                kinds = np.where(exists, np.minimum(kind, kinds), kinds)
        is_signed = (found.states[np.flatnonzero(self.fields.system.positive)] >= 0).all(axis=0)
        return np.where(is_signed & (kinds < len(Kind)), kinds, -1)

    def guesses_a_cell(self, effort: int) -> int:
        return self._modes.shape[1] * int(self._guess_counts(effort).sum())

    def _guess_counts(self, effort: int) -> np.ndarray:
        unknown = self._faces.sum(axis=0)
        counts = effort * np.minimum(unknown, 4) + 1
        share = min(1.0, _GUESSES_A_CELL / (counts.sum() * self._modes.shape[1]))
        return np.ceil(counts * share).astype(int)

    def _roots(
        self, modes: np.ndarray, knowns: np.ndarray, sizes: np.ndarray, effort: int
    ) -> tuple[np.ndarray, ...]:
        """The cell, the mode, the states and sides, and the singularity of each distinct root."""
        counts = self._guess_counts(effort)
        cell, mode, face = np.indices((sizes.shape[1], len(modes), len(counts))).reshape(3, -1)
        mode = modes[mode]
        alive = self._faces[:, face]
        knowns = knowns[:, cell]
        sizes = sizes[:, cell]
        sides = self._modes[:, mode]
        group = np.repeat(np.arange(len(face)), counts[face])
        rank = np.arange(len(group)) - (np.cumsum(counts[face]) - counts[face])[group]
        start = guesses(sizes, knowns[1:], self.fields.system.positive, group, rank) * alive[:, group]
        slides = sides == SLIDES
        scales = np.vstack([sizes, np.ones(sides.shape)])
        if slides.any():
            weights = np.where(slides[:, group], spread(len(sides), counts.max())[:, rank], sides[:, group])
            start = np.vstack([start, weights])
            free = np.vstack([alive, slides])
            group, points, singular = self._sliding.search(start, group, knowns, scales, free)
        else:
            group, states, singular = self._plain.search(
                start, group, np.vstack([sides, knowns]), sizes, alive
            )
            points = np.vstack([states, sides[:, group]])
        return cell[group], mode[group], points, singular

    def _classify(self, found: RestPoints, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each root is an equilibrium of a field that the model has, and its kind."""
        fields = self.fields
        point = (found.states, found.sides, found.knowns)
        n = len(found.states)
        m = len(found.sides)
        count = len(found.cell)
        widths = fields.hysteresis(found.knowns)
        signs = 2 * found.sides - 1
        margins = signs * fields.levels(*point) + widths  # above 0 where the side holds
        normals = np.abs(fields.normals(*point)).reshape(m, n, count)
        reach = np.abs(found.states) + 1e-3 * sizes
        slack = np.nan_to_num(ON_SURFACE * sum(normals.swapaxes(0, 1) * reach[:, None]), posinf=0.0)
        held = np.isin(np.arange(m), fields.spatial)[:, None] & ~found.slides
        beyond = held & (margins < -slack)
        outside = beyond.any(axis=0)
        touching = (held & ~(margins > slack)).any(axis=0)  # as is a point where a level is 0/0
        pseudo = found.slides.any(axis=0)

        rates = np.where(pseudo, self._blend(*point), fields.field(*point))
        exists = np.isfinite(rates).all(axis=0) & (widths >= 0).all(axis=0) & ~(pseudo & outside)
        # Each of a floor's pieces is a field of its own, and they are too many to list the virtual roots of.
        exists &= ~beyond[[j for j, s in enumerate(fields.system.surfaces) if s.has_many_sheets]].any(axis=0)
        jumps = (self._slopes(*point).reshape(n, n + m, count)[:, n:] != 0).any(axis=0)
        between = (np.abs(signs) < 1 - ON_SURFACE) & (widths == 0) & jumps
        exists &= (between | ~found.slides).all(axis=0)
        for j in set(fields.switching) - set(fields.spatial):
            exists &= (margins[j] > 0) | ((margins[j] == 0) & (found.sides[j] == 0))
        for i, j, ratio in self._parallel:  # no region lies below the lower of two and above the upper
            opposed = ratio * signs[i] * signs[j] < 0
            exists &= ~(outside & opposed & (margins[i] + abs(ratio) * margins[j] <= 0))
        return exists, np.select([pseudo, outside, touching], [Kind.pseudo, Kind.virtual, Kind.boundary])

    @cached_property
    def _parallel(self) -> list[tuple[int, int, float]]:
        """Pairs of surfaces where the first level is a constant plus a multiple of the second."""
        system = self.fields.system
        shapes = {
            j: {term: c for term, c in terms_of(system.surfaces[j].level).items() if term.has(*system.states)}
            for j in self.fields.spatial
        }
        return [
            (i, j, next(a[term] / b[term] for term in a))
            for (i, a), (j, b) in itertools.combinations(shapes.items(), 2)
            if orientation(a, b)
        ]

    def _without_repeats(self, found: RestPoints, sizes: np.ndarray) -> RestPoints:
        """Modes that agree on every switch share one field, as three of the four of `a and b` do."""
        values = self.switches(found.states, np.where(found.slides, SLIDES, found.sides), found.knowns)
        groups = np.unique(np.vstack([found.cell, values]), axis=1, return_inverse=True)[1].ravel()
        kept = distinct(found.states, groups, sizes[:, found.cell])
        found = found[kept]
        groups = groups[kept]
        # A singular root alone is a degenerate equilibrium. Several lie on a continuum, and one is kept.
        singular = np.flatnonzero(~found.isolated)
        _, first, counts = np.unique(4 * groups[singular] + found.kind[singular], True, False, True)
        kept = found.isolated.copy()
        kept[singular[first]] = True
        found.isolated[singular[first]] = counts == 1
        return found[kept]

    def _linearised(self, found: RestPoints, states: np.ndarray) -> tuple[np.ndarray, ...]:
        """For equilibria that slide on the same surfaces, at these rows of states.

        The Jacobians of the motion, those surfaces' normals, and how the weights change the speeds there.
        """
        count, n = states.shape
        pattern = found.slides[:, 0]
        point = states.T, found.sides, found.knowns
        if not pattern.any():
            return (
                self._jacobian(*point).T.reshape(count, n, n),
                np.zeros((count, 0, n)),
                np.zeros((count, 0, 0)),
            )
        slopes = self._slopes(*point).T.reshape(count, n, -1)
        jacobians = slopes[..., :n]
        pushes = slopes[..., n:][..., pattern]
        normals = self.fields.normals(*point).T.reshape(count, -1, n)[:, pattern]
        coupling = normals @ pushes
        is_defined = np.abs(np.linalg.det(coupling)) > 0
        coupling[~(is_defined & np.isfinite(coupling).all(axis=(1, 2)))] = np.nan
        # The weights follow the state so as to keep the motion on the surfaces.
        return jacobians - pushes @ np.linalg.solve(coupling, normals @ jacobians), normals, coupling

    def _spectra(self, found: RestPoints) -> np.ndarray:
        states = found.states.T
        _, normals, coupling = self._linearised(found, states)
        scales = np.maximum(np.abs(states), self.fields.sizes(found.knowns[1:]).T)
        spectra = find_spectra(lambda x: self._linearised(found, x)[0], states, scales, normals)
        if sliding := normals.shape[1]:
            rows = np.flatnonzero(~np.isnan(spectra[:, 0]))
            spectra[rows, -sliding:] = np.where(np.linalg.eigvals(coupling[rows]).real < 0, -np.inf, np.inf)
        return spectra

    def _leading_roots(self, found: RestPoints, count: int, floor: float) -> np.ndarray:
        """For equilibria of a delay model that slide on the same surfaces."""
        motion = self.fields.motion
        slides = found.slides[:, 0]
        mode = RestMode.sliding_on(slides, found.sides.T, found.knowns.T)
        points = np.vstack([found.states, found.sides[slides]]).T
        scales = np.maximum(np.abs(found.states), self.fields.sizes(found.knowns[1:])).T
        roots, is_resolved, is_decided = motion.roots(points, mode, scales, count, floor)
        roots[~is_resolved, max(count - 1, 1) :] = np.nan
        roots[~is_decided] = np.nan
        if slides.any():
            escapes = motion.linearised(points, mode)[1].escapes()
            roots[escapes] = np.roll(roots[escapes], 1, axis=1)
            roots[escapes, 0] = np.inf
            roots[escapes & ~is_resolved, max(count - 1, 1) :] = np.nan
        return roots

    def eigenvalues(self, found: RestPoints, is_sign_enough: bool = False) -> np.ndarray:
        """One row an equilibrium, largest real part first; -inf across sliding, inf across escaping.

        With delays they are the leading roots. The last is NaN if some may be missing, and so is the first
        if its sign is not known.
        """
        n = len(found.states)
        has_delays = self.fields.model.has_delays
        count, floor = (1, 0.0) if is_sign_enough else (max(n, _FEWEST_ROOTS), -np.inf)
        spectra = np.empty((len(found.cell), count if has_delays else n), complex)
        patterns = np.unique(np.vstack([0 * found.cell, found.slides]), axis=1, return_inverse=True)[
            1
        ].ravel()
        with np.errstate(all="ignore"):
            for pattern in np.unique(patterns):
                own = found[patterns == pattern]
                spectra[patterns == pattern] = (
                    self._leading_roots(own, count, floor) if has_delays else self._spectra(own)
                )
        return spectra if has_delays else np.sort(spectra, axis=1)[:, ::-1]


def _faces(can_vanish: np.ndarray) -> np.ndarray:
    """One column a face, true for the states that are not held at zero."""
    optional = np.flatnonzero(can_vanish)
    k = len(optional)
    if 2**k <= _MOST_FACES:
        choices = np.array(list(itertools.product((False, True), repeat=k)), bool)
    else:  # all, none, and each alone absent or present
        some = np.vstack([np.zeros(k, bool), np.eye(k, dtype=bool)])
        choices = np.vstack([some, ~some])
    faces = np.ones((len(can_vanish), len(choices)), bool)
    faces[optional] = choices.T
    return faces


@lru_cache(maxsize=16)
def rest_finder(fields: Fields) -> RestFinder:
    return RestFinder(fields)
