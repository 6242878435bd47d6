"""The curves of a planar model: switching lines, sliding segments, tangent points and nullclines."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from filippov.analysis.figures.labels import plain, symbol
from filippov.analysis.figures.style import LINE_COLOURS, SHADES, SLIDING_COLOUR
from filippov.analysis.figures.surfaces import still_surfaces
from filippov.analysis.geometry import Equilibrium, SlidingGeometry, VectorField, sliding_geometry
from filippov.engine.errors import InputError
from filippov.engine.model import Model
from filippov.engine.model.system import System

_MESH = 401
_MOST_SURFACES = 4  # whose sides are taken in every combination
_SEGMENTS: dict[str, dict[str, Any]] = {
    "sliding": {"color": SLIDING_COLOUR, "linewidth": 3.2, "solid_capstyle": "butt"},
    "escaping": {"color": "#cc79a7", "linewidth": 3.2, "linestyle": (0, (1.2, 0.6))},
}
_Function = Callable[[np.ndarray], np.ndarray]  # of points, with one row for each axis of the figure


def sliding_of(model: Model, parameters: Mapping[str, float]) -> SlidingGeometry:
    """Empty where nothing slides or escapes, or where that cannot be told."""
    try:
        geometry = sliding_geometry(model, parameters)
    except InputError:  # not planar, forced, delayed, or with too many curves
        return SlidingGeometry([], [])
    return geometry if any(s.kind in _SEGMENTS for s in geometry.segments) else SlidingGeometry([], [])


def _lagged_thresholds(system: System) -> list[int]:
    """The surfaces that read the states at one earlier time, and nothing else that changes."""
    return [
        j
        for j, surface in enumerate(system.surfaces)
        if len({one.lag for one in system.lagged if surface.level.has(one.symbol)}) == 1
        and not surface.level.has(system.time, *system.states, *system.sides)
    ]


class PhasePlane:
    """Draws within the present limits of the axes, and gathers a legend."""

    def __init__(self, ax: Axes, model: Model, parameters: Mapping[str, float], names: Sequence[str]) -> None:
        self.ax = ax
        self.model = model
        self.parameters = parameters
        self.names = names
        self.legend: dict[str, Artist] = {}
        self._flow = VectorField(model, parameters)
        self._order = [names.index(state) for state in model.states]
        self._window = np.array([ax.get_xlim(), ax.get_ylim()])
        # Just off the axes, which are nullclines that go without saying.
        sides = [
            np.linspace(max(low, 1e-9 * high) if name in model.positive else low, high, _MESH)
            for name, (low, high) in zip(names, self._window, strict=True)
        ]
        self._mesh = np.array(np.meshgrid(*sides))
        system = model.system
        self._still = still_surfaces(system)
        self._has_field = len(self._still) == len(system.surfaces) and not model.has_delays

    def draw(self, equilibria: Sequence[Equilibrium], geometry: SlidingGeometry) -> dict[str, Artist]:
        """``equilibria`` are those in view: a virtual one is shown with the nullclines that meet in it."""
        self._switching_lines()
        if self.model.system.forcing.kind == "none" and self._has_field:
            self._shade()
            self._nullclines([point.switches for point in equilibria if point.kind == "virtual"])
        self._segments(geometry)
        return self.legend

    def _states(self, points: np.ndarray) -> list[np.ndarray]:
        """From the order of the figure's axes to the model's."""
        return [points[row] for row in self._order]

    def _line(self, points: np.ndarray, label: str, **style: Any) -> None:
        inside = (points >= self._window[:, :1]) & (points <= self._window[:, 1:])
        if inside.all(axis=0).any():
            self.ax.plot(*points, label=label, **style)
            self.legend[label] = Line2D([], [], **style)

    def _shade(self) -> None:
        for name in self.model.switches[:1]:
            relays = [(j, s.hysteresis) for j, s in enumerate(self._flow.surfaces) if s.name == name]
            states = self._states(self._mesh)
            on = self._flow.switches(states)[0]
            regions = {f"{plain(name)} on": (on, SHADES["on"])}
            for j, width in (relay for relay in relays if relay[1] > 0):
                band = np.abs(self._flow.levels(states)[j]) < width
                regions[f"{plain(name)} on"] = (on * ~band, SHADES["on"])
                regions["hysteresis band"] = (band.astype(float), SHADES["band"])
            for label, (region, colour) in regions.items():
                if (region > 0.5).any():
                    self.ax.contourf(*self._mesh, region, [0.5, 1.5], colors=[colour], zorder=0).set_label(
                        label
                    )
                    self.legend[label] = Patch(facecolor=colour)

    def _switching_lines(self) -> None:
        lagged = _lagged_thresholds(self.model.system)
        for j in (*self._still, *lagged):
            surface = self._flow.surfaces[j]
            for height in {surface.hysteresis, -surface.hysteresis}:
                points = self._zeros(lambda p: self._flow.levels(self._states(p))[j] - height)  # noqa: B023
                # Of `a and b`, only where the other holds.
                if surface.name in self.model.switches and not self.model.has_delays:
                    below, above = (self._flow.switches(self._states(points), {j: side}) for side in (0, 1))
                    points[:, (below == above).all(axis=0)] = np.nan
                label, dashes = ("reset line", "-.") if surface.is_reset else ("switching line", "-")
                label, dashes = ("threshold that acts after a lag", "--") if j in lagged else (label, dashes)
                self._line(points, label, color="0.45", linewidth=0.6, linestyle=dashes, zorder=1)

    def _modes(self) -> Iterator[dict[int, float]]:
        surfaces = self.model.system.surfaces
        switching = [j for j in self._still if not (surfaces[j].jump or surfaces[j].has_many_sheets)]
        switching = switching if len(switching) <= _MOST_SURFACES else []
        return (dict(zip(switching, sides, strict=True)) for sides in product((0, 1), repeat=len(switching)))

    def _nullclines(self, virtual: list[dict[str, float]]) -> None:
        for (row, name), mode in product(enumerate(self.model.states), self._modes()):
            points = self._zeros(lambda p: self._flow.field(self._states(p), mode)[row])  # noqa: B023
            levels = self._flow.levels(self._states(points), mode)
            holds = np.ones(points.shape[1], bool)
            for j, side in mode.items():
                holds &= (2 * side - 1) * levels[j] >= -self._flow.surfaces[j].hysteresis
            label = f"{symbol(name, self.model)} nullcline"
            colour = LINE_COLOURS[row]
            self._line(np.where(holds, points, np.nan), label, color=colour, linewidth=1.0, zorder=1.5)
            switches = self._flow.switches(self._states(self._mesh[:, 0, 0]), mode)
            if any(list(values.values()) == switches.tolist() for values in virtual):
                style = {"color": colour, "linewidth": 0.6, "linestyle": (0, (3, 2)), "zorder": 1.5}
                self._line(np.where(holds, np.nan, points), f"{label}, virtual", **style)

    def _zeros(self, function: _Function) -> np.ndarray:
        """Curves on which the function vanishes, with NaN between them. A pole or a jump is no zero."""
        x, y = self._mesh
        lines = contour_generator(x, y, np.ma.masked_invalid(function(self._mesh))).lines(0.0)
        gap = np.full((1, 2), np.nan)
        points = np.vstack([gap, *(np.vstack([line, gap]) for line in lines)]).T  # type: ignore[list-item]
        here = np.abs(function(points))
        genuine = np.zeros(points.shape[1], bool)
        for step in np.diag(2 * np.ptp(self._window, axis=1) / _MESH)[:, :, None]:
            before = function(points - step)
            after = function(points + step)
            genuine |= here < 0.5 * np.fmin(np.abs(before), np.abs(after))
        return np.where(genuine, points, np.nan)

    def _segments(self, geometry: SlidingGeometry) -> None:
        for segment in geometry.segments:
            if segment.kind in _SEGMENTS:
                points = _subdivided(segment.points.T[self._order], self._window)
                self._line(points, f"{segment.kind} segment", zorder=1.8, **_SEGMENTS[segment.kind])
        for touch in geometry.tangent_points:
            self._line(
                np.array([[touch.state[name]] for name in self.names]),
                f"{'visible' if touch.visible else 'invisible'} tangent point",
                marker="^",
                linestyle="",
                markersize=5,
                markeredgewidth=0.7,
                markeredgecolor="black",
                markerfacecolor="#f0c800" if touch.visible else "white",
                zorder=4,
            )


def _subdivided(points: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The same polygon, with a vertex wherever it enters or leaves the window, and between those."""
    places = [np.arange(points.shape[1], dtype=float)]
    with np.errstate(all="ignore"):
        for row, edges in zip(points, window, strict=True):
            shares = (edges[:, None] - row[:-1]) / np.diff(row)
            places.append((shares + places[0][:-1])[(shares > 0) & (shares < 1)])
    cuts = np.unique(np.concatenate(places))
    cuts = np.sort(np.r_[cuts, (cuts[1:] + cuts[:-1]) / 2])
    return np.array([np.interp(cuts, places[0], row) for row in points])
