"""Where the cells of a scan lie in a figure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, QuadMesh
from matplotlib.colors import Colormap, Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from filippov.analysis.figures.appearance import Appearance
from filippov.analysis.figures.labels import axis_label
from filippov.analysis.figures.section import ScanSlice

MAX_DRAWN = 1024  # cells along one axis: a pixel each in a column's width at 300 dpi


@dataclass(frozen=True)
class Ruler:
    """The cells drawn along one axis, in rising order, and the edges between them."""

    cells: np.ndarray
    edges: np.ndarray


def ruler(values: np.ndarray, log: bool, begun: np.ndarray) -> Ruler:
    """Each cell reaches halfway to its neighbours, so that it holds its own value on any spacing."""
    centres, cells = np.unique(values, return_index=True)
    centres = np.log(centres) if log else centres.astype(float)
    if len(centres) == 1:
        edges = centres + np.array([-0.05, 0.05]) * (abs(centres[0]) or 1)
    else:
        middles = (centres[1:] + centres[:-1]) / 2
        edges = np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
    kept = np.arange(len(cells))
    if len(cells) > MAX_DRAWN:
        pixels = np.linspace(edges[0], edges[-1], MAX_DRAWN, endpoint=False)
        kept = np.unique(np.searchsorted(edges, pixels, side="right") - 1)
        edges = np.r_[edges[kept], edges[-1]]
    shown = _enlarged(kept, np.flatnonzero(begun[cells]), len(cells) / len(kept))
    return Ruler(cells[shown], np.exp(edges) if log else edges)


def _enlarged(kept: np.ndarray, begun: np.ndarray, cells_each: float) -> np.ndarray:
    """Early in a scan the finished cells are a sparse lattice. Draw each large enough to be seen."""
    if len(begun) < 4:
        return kept
    closest = begun[np.searchsorted((begun[1:] + begun[:-1]) / 2, kept)]
    reach = max(0.3 * np.diff(begun).min(), np.ceil(cells_each) - 1)
    return np.where(np.abs(closest - kept) <= reach, closest, kept)


class Mesh:
    """The cells of a section on matplotlib axes. A line of cells is drawn as bands of full height."""

    has_colour_bar = False

    def __init__(self, section: ScanSlice, ax: Axes, appearance: Appearance = Appearance()) -> None:  # noqa: B008
        self.ax = ax
        self.appearance = appearance
        run = section.codes.reshape(len(section.codes), -1) != 0
        # A pass of the scan advances along the first axis, and its half-done lines would draw as stripes.
        done = run.sum(axis=0)
        lattice = run.any(axis=1), done > 0.98 * done.max()
        self.x, *rest = (
            ruler(section.scan[axis].values, section.is_log(axis), begun)
            for axis, begun in zip(section.axes, lattice, strict=False)
        )
        self.y = rest[0] if rest else Ruler(np.array([0]), np.array([0.0, 1.0]))
        self.transform = ax.transData if rest else ax.get_xaxis_transform()
        for axis, letter, edges in zip(section.axes, "xy", (self.x.edges, self.y.edges), strict=False):
            ax.set(**{f"{letter}scale": "log" if section.is_log(axis) else "linear"})
            ax.set(**{f"{letter}lim": edges[[0, -1]], f"{letter}label": axis_label(axis, section.model)})

    def drawn(self, values: np.ndarray) -> np.ndarray:
        """The values of the drawn cells, a row for each y."""
        return values.reshape(len(values), -1)[np.ix_(self.x.cells, self.y.cells)].T

    def paint(self, drawn: np.ndarray, colours: Colormap, norm: Normalize) -> Collection:
        # As pixels, so that the size of a PDF or SVG does not grow with the cells.
        mesh = QuadMesh(
            np.stack(np.meshgrid(self.x.edges, self.y.edges), axis=-1),
            array=drawn,
            cmap=colours,
            norm=norm,
            antialiased=False,
            edgecolors="none",
            rasterized=True,
            transform=self.transform,
            zorder=0.5,
        )
        self.ax.add_collection(mesh, autolim=False)
        return mesh

    def hatch(self, drawn: np.ndarray, pattern: str) -> None:
        """Hatch the cells that are true, as one rectangle for each run along a row."""
        steps = np.diff(drawn.astype(np.int8), axis=1, prepend=0, append=0)
        (rows, starts) = np.nonzero(steps > 0)
        (_, stops) = np.nonzero(steps < 0)
        x = self.x.edges[np.stack([starts, stops, stops, starts], axis=1)]
        y = self.y.edges[np.stack([rows, rows, rows + 1, rows + 1], axis=1)]
        outline = Path.make_compound_path_from_polys(np.stack([x, y], axis=-1))
        patch = PathPatch(outline, fill=False, linewidth=0, hatch=pattern, transform=self.transform)
        patch.set(rasterized=True, zorder=0.6, in_layout=False)
        self.ax.add_artist(patch)


class Scatter(Mesh):
    """Samples, as a dot each over the first two names that were sampled."""

    def __init__(self, section: ScanSlice, ax: Axes, appearance: Appearance) -> None:
        self.ax = ax
        self.appearance = appearance
        self._points = np.array([section.scan[name].values for name in section.sampled[:2]])
        self._area = float(np.clip(20_000 / len(section.codes), 2, 25))
        for name, letter in zip(section.sampled, "xy", strict=False):
            scale = "log" if section.is_log(name) else "linear"
            ax.set(**{f"{letter}scale": scale, f"{letter}label": axis_label(name, section.model)})
        ax.margins(0.02)

    def drawn(self, values: np.ndarray) -> np.ndarray:
        return values

    def paint(self, drawn: np.ndarray, colours: Colormap, norm: Normalize) -> Collection:
        shown = ~np.ma.getmaskarray(drawn)
        x, y = self._points[:, shown]
        return self.ax.scatter(
            x, y, self._area, drawn[shown], cmap=colours, norm=norm, linewidths=0, rasterized=True
        )

    def hatch(self, drawn: np.ndarray, pattern: str) -> None:
        x, y = self._points[:, drawn]
        self.ax.scatter(
            x, y, self._area, "none", edgecolors="k", linewidths=0.3, hatch=pattern, rasterized=True
        )
