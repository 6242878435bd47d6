"""Where the branches of a delay model begin: the equilibria that the geometry lists."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from filippov.analysis.bifurcations.delayed.rest import DelayedRest, PointBudget
from filippov.analysis.bifurcations.delayed.roots import noise_of
from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.gaps import Gap
from filippov.analysis.geometry.delayed_motion import RestMode
from filippov.analysis.geometry.fields import Fields
from filippov.analysis.geometry.listing import rest_points_of_cells
from filippov.analysis.geometry.rest_points import Kind, RestPoints, rest_finder
from filippov.analysis.orbits.equilibria.characteristic import leading_roots
from filippov.analysis.orbits.equilibria.linear_equation import alike
from filippov.engine.model import Model

_MOST_ROWS = 120  # of the collocation in a cell of the map, which only points to where lines are needed


class RestSeeds:
    """The equilibria at the coordinates ``z`` set the states' scales."""

    def __init__(self, model: Model, frame: Frame, z: np.ndarray, budget: PointBudget) -> None:
        self.budget = budget
        self._model = model
        blocks = list(self._listed(frame, z))
        sizes = np.hstack([np.abs(found.states) for _, found in blocks])
        usual = blocks[0][0].sizes(frame.vectors(z[:1]).T)[:, 0]
        self._scale = np.array(
            [np.median(row[row > 0]) if row.any() else size for row, size in zip(sizes, usual, strict=True)]
        )

    def _listed(self, frame: Frame, z: np.ndarray) -> Iterator[tuple[Fields, RestPoints]]:
        for fields, rows, found in rest_points_of_cells(self._model, frame.vectors(z)):
            self.budget.check()
            yield fields, replace(found, cell=rows[found.cell])[found.kind != Kind.virtual]

    def at(self, frame: Frame, z: np.ndarray) -> tuple[list[tuple[DelayedRest, np.ndarray]], list[Gap]]:
        """Each with its unknowns, the smallest first; and those that cannot be followed."""
        seeds = []
        gaps = []
        for fields, found in self._listed(frame, z):
            finder = rest_finder(fields)
            frees = np.vstack([(found.states != 0) | ~finder.can_vanish[:, None], found.slides])
            for i, point in enumerate(np.vstack([found.states, found.sides]).T):
                place = z[found.cell[i]]
                if not found.isolated[i]:
                    what = "an equilibrium has a neutral direction, as in a continuum, and is not followed"
                    gaps.append(Gap(what, place, is_region=True))
                elif found.kind[i] == Kind.boundary:
                    what = (
                        "an equilibrium stays on a switching surface, where roots do not tell its stability,"
                    )
                    gaps.append(Gap(f"{what} and is not followed", place, is_region=True))
                else:
                    problem = DelayedRest(finder, frame, point, frees[:, i], self._scale, self.budget)
                    seeds.append((problem, np.append(point[frees[:, i]], place)))
        seeds.sort(key=lambda seed: np.abs(seed[0].held[: len(self._scale)] / self._scale).max().round())
        return seeds, gaps

    def census(self, frame: Frame, z: np.ndarray) -> list[list[int]]:
        """For each row of coordinates, how many unstable roots each equilibrium has, or -1."""
        counts: list[list[int]] = [[] for _ in z]
        for fields, listed in self._listed(frame, z):
            listed = listed[listed.isolated & (listed.kind != Kind.boundary)]
            for found in map(listed.__getitem__, alike(listed.slides.T)):
                slides = found.slides[:, 0]
                points = np.vstack([found.states, found.sides[slides]]).T
                mode = RestMode.sliding_on(slides, found.sides.T, found.knowns.T)
                equation = fields.motion.linearised(points, mode)[1]
                roots, is_resolved, _, rates = leading_roots(
                    equation, self.budget.most_unstable + 1, 0.0, _MOST_ROWS
                )
                unstable = (roots.real > noise_of(roots, rates[:, None])).sum(axis=1)
                for cell, count in zip(found.cell, np.where(is_resolved, unstable, -1).tolist(), strict=True):
                    counts[cell].append(count)
        return [sorted(own) for own in counts]
