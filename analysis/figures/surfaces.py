"""The switching surfaces of a model of three states, and where orbits slide on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from filippov.analysis.figures.style import SLIDING_COLOUR
from filippov.analysis.geometry import VectorField
from filippov.engine.model import Model
from filippov.engine.model.system import System

_MESH = 97  # points along each side of a sheet
_SOUNDINGS = 24  # across it, between which it is bisected
_BISECTIONS = 20
_SHEETS = 2  # of one surface, as a sphere has
_MOST_SURFACES = 6
_STEP = 1e-6  # share of the box, for a level's slope
_LOOKS: dict[str, dict[str, Any]] = {
    "switching surface": {"facecolor": "0.6", "alpha": 0.22},
    "reset surface": {"facecolor": "#e69f00", "alpha": 0.2},
    "sliding region": {"facecolor": SLIDING_COLOUR, "alpha": 0.5},
    "escaping region": {"facecolor": "#cc79a7", "alpha": 0.5},
}

_Level = Callable[[np.ndarray], np.ndarray]  # of points in the unit cube, with a row for each axis


def still_surfaces(system: System) -> list[int]:
    """Those that have a fixed place among the states. A level that reads a side may read the past by it."""
    moving = system.time, *system.past_symbols, *(system.sides if system.lags else ())
    return [
        j for j, s in enumerate(system.surfaces) if s.level.has(*system.states) and not s.level.has(*moving)
    ]


def draw_surfaces(
    ax: Any, model: Model, parameters: Mapping[str, float], names: Sequence[str], window: np.ndarray
) -> dict[str, Artist]:
    """Those that do not move, within the window. Returns the legend."""
    flow = VectorField(model, parameters)
    system = model.system
    order = [names.index(state) for state in model.states]
    sides = np.ptp(window, axis=1)

    def placed(points: np.ndarray) -> np.ndarray:
        return (window[:, 0] + points.T * sides).T

    def states(points: np.ndarray) -> list[np.ndarray]:
        return list(placed(points)[order])

    def speed(j: int, side: int, points: np.ndarray) -> np.ndarray:
        velocity = flow.field(states(points), {j: side})[np.argsort(order)] / sides[:, None]
        step = _STEP * velocity / np.linalg.norm(velocity, axis=0)
        return flow.levels(states(points + step))[j] - flow.levels(states(points - step))[j]

    still = still_surfaces(system)
    legend: dict[str, Artist] = {}
    for j in still[:_MOST_SURFACES]:
        facts = flow.surfaces[j]
        for height in {facts.hysteresis, -facts.hysteresis}:
            with np.errstate(all="ignore"):
                level = lambda points, j=j, height=height: flow.levels(states(points))[j] - height  # noqa: E731
                tiles = np.concatenate([np.empty((3, 0, 4)), *_sheets(level)], axis=1)
                centres = tiles.mean(axis=2)
                kinds = np.full(centres.shape[1], "reset surface" if facts.is_reset else "switching surface")
                if (
                    not (facts.is_reset or facts.hysteresis)
                    and system.forcing.kind == "none"
                    and not system.lags
                ):
                    below, above = (speed(j, side, centres) for side in (0, 1))
                    kinds[(below > 0) & (above < 0)] = "sliding region"
                    kinds[(below < 0) & (above > 0)] = "escaping region"
            if facts.name in model.switches and not system.lags:  # of `a and b`, only where the other holds
                off, on = (flow.switches(states(centres), {j: side}) for side in (0, 1))
                kinds[(off == on).all(axis=0)] = ""
            for label in filter(kinds.__contains__, _LOOKS):
                corners = np.moveaxis(placed(tiles[:, kinds == label]), 0, -1)
                look: dict[str, Any] = _LOOKS[label] | {"linewidth": 0}
                ax.add_collection(
                    Poly3DCollection(corners, label=label, antialiased=False, rasterized=True, **look),
                    autolim=False,
                )
                legend[label] = Patch(**look)
    return legend


def _sheets(level: _Level) -> Iterator[np.ndarray]:
    """The corners of the tiles of each sheet, as a graph over the two axes along which it is flattest."""
    coarse = np.linspace(0, 1, _SOUNDINGS)
    signs = level(np.array(np.meshgrid(coarse, coarse, coarse, indexing="ij"))) > 0
    across = int(np.argmax([np.count_nonzero(np.diff(signs, axis=axis)) for axis in range(3)]))
    plane = np.meshgrid(*[np.linspace(0, 1, _MESH)] * 2, indexing="ij")

    def points(depth: np.ndarray | float) -> np.ndarray:
        return np.array([*plane[:across], np.broadcast_to(depth, plane[0].shape), *plane[across:]])

    values = np.array([level(points(depth)) for depth in coarse])
    crossings = np.cumsum((values[1:] > 0) != (values[:-1] > 0), axis=0)
    for sheet in range(1, min(crossings.max(), _SHEETS) + 1):
        first = np.argmax(crossings == sheet, axis=0)
        low = np.where(crossings[-1] >= sheet, coarse[first], np.nan)
        before = level(points(low))
        width = coarse[1]
        for _ in range(_BISECTIONS):
            width /= 2
            low = np.where((level(points(low + width)) > 0) == (before > 0), low + width, low)
        found = points(np.where(np.abs(level(points(low))) <= np.abs(before), low, np.nan))  # not a pole
        tiles = np.stack(
            [found[:, :-1, :-1], found[:, 1:, :-1], found[:, 1:, 1:], found[:, :-1, 1:]], axis=-1
        )
        tiles = tiles.reshape(3, -1, 4)
        yield tiles[:, np.ptp(tiles[across], axis=1) < 0.25]  # a tile that is NaN or torn is left out
