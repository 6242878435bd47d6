"""Join boundary points into curves, square by square of the grid, as marching squares does."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import combinations

import numpy as np


def join_points(positions: np.ndarray, axes: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points' indices curve by curve, and the curve of each. A closed curve ends on its first point.

    ``positions`` count cells, and each point lies on a grid line that runs along its entry of ``axes``.
    Only points of one group are joined, and only in a plane.
    """
    links: list[list[int]] = [[] for _ in positions]
    if positions.shape[1] == 2:
        for one, other in _pairs(positions.tolist(), axes.tolist(), groups.tolist()):
            links[one].append(other)
            links[other].append(one)

    order = []
    curves = []
    seen = [False] * len(links)
    count = 0
    for point in sorted(range(len(links)), key=lambda point: len(links[point]) == 2):  # loose ends first
        if seen[point]:
            continue
        path = [point]
        while links[point]:
            following = links[point].pop()
            links[following].remove(point)
            path.append(point := following)
        for point in path:
            seen[point] = True
        order += path
        curves += [count] * len(path)
        count += 1
    return np.array(order, int), np.array(curves, np.int32)


def _pairs(positions: list[list[float]], axes: list[int], groups: list[int]) -> list[tuple[int, int]]:
    """In each square, the nearest points on different sides. So a point gets two links at most."""
    squares = defaultdict(list)
    for point, ((x, y), axis, group) in enumerate(zip(positions, axes, groups, strict=True)):
        i, j = math.floor(x), math.floor(y)
        squares[group, i, j].append((point, (axis, 0)))
        squares[group, i - axis, j - (1 - axis)].append((point, (axis, 1)))
    pairs = []
    for members in squares.values():
        free = {point for point, _ in members}
        candidates = [
            (one, other) for (one, side), (other, facing) in combinations(members, 2) if side != facing
        ]
        for one, other in sorted(candidates, key=lambda pair: math.dist(*(positions[p] for p in pair))):
            if {one, other} <= free:
                free -= {one, other}
                pairs.append((one, other))
    return pairs
