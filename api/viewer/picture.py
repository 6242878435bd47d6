"""A frame in the figures' colours: pixels for a plane, a sketch for a line, and the legend of either."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, SymLogNorm, to_hex, to_rgba_array
from matplotlib.ticker import LogLocator, MaxNLocator, SymmetricalLogLocator

from filippov.analysis.figures.attractors import Kind
from filippov.analysis.figures.boundaries import draw_boundaries
from filippov.analysis.figures.categories import extinctions, holds_kinds, kinds_of
from filippov.analysis.figures.diagrams import draw_curves
from filippov.analysis.figures.field import draw_field
from filippov.analysis.figures.labels import words
from filippov.analysis.figures.mesh import MAX_DRAWN, Mesh, ruler
from filippov.analysis.figures.numbers import ColourScale, colour_scale, numbers_and_others, numbers_label
from filippov.analysis.figures.section import ScanSlice
from filippov.viewer.frames import Snapshot
from filippov.viewer.loading import load_engine
from filippov.viewer.sketch import Key, Row, Sketch, sketch
from filippov.viewer.text import number, readable

_REACH = 1 / 12  # of the map's side: the farthest that a computed cell stands in for others
_BAR_STEPS = 64
_MOST_TICKS = 7
_ALWAYS_READ_OUT = ("period", "lyapunov")


@dataclass(frozen=True)
class Look:
    field: str  # along one axis also a state, which stands for its bifurcation diagram
    log: bool = False
    entries: Mapping[str, int] = dataclasses.field(default_factory=dict)  # as in Section


@dataclass(frozen=True)
class ColourBar:
    label: str
    colours: list[str]  # in equal steps
    ticks: list[tuple[float, str]]  # the share of the bar's length, and the text


@dataclass(eq=False)
class Picture:
    frame: Snapshot
    look: Look
    edges: list[np.ndarray]  # along each axis, between the cells in rising order
    cells: np.ndarray  # by axis, and then by place between the edges: the index of the cell that is drawn
    readout: dict[str, np.ndarray]  # by label, with one number or name for each cell
    extinct: list[Kind]
    sketch: Sketch = dataclasses.field(default_factory=Sketch)
    pixels: np.ndarray | None = None  # RGBA, a row for each y, evenly spaced on the screen
    hatches: list[Row] = dataclasses.field(default_factory=list)
    bar: ColourBar | None = None

    def cell_at(self, point: tuple[float, ...]) -> tuple[int, ...] | None:
        """The cell that is drawn there. Until the cell of that place has run, it is a neighbour."""
        places = self._places(point)
        return None if places is None else tuple(int(along[places]) for along in self.cells)

    def centre_at(self, point: tuple[float, ...]) -> dict[str, float] | None:
        """The values on the axes of the cell of that place, whether it has run or not."""
        if (places := self._places(point)) is None:
            return None
        values = {axis.name: np.sort(axis.values) for axis in self.frame.plan.axes}
        return {name: float(values[name][i]) for name, i in zip(self.frame.shown, places, strict=True)}

    def _places(self, point: tuple[float, ...]) -> tuple[int, ...] | None:
        places = tuple(
            int(np.searchsorted(e, value)) - 1 for e, value in zip(self.edges, point, strict=False)
        )
        inside = all(0 <= place < len(edges) - 1 for place, edges in zip(places, self.edges, strict=True))
        return places if inside else None

    def middle(self) -> dict[str, float]:
        return self.place_of(tuple(len(edges) // 2 - 1 for edges in self.edges))

    def place_of(self, cell: tuple[int, ...]) -> dict[str, float]:
        values = {axis.name: axis.values for axis in self.frame.plan.axes}
        return {name: float(values[name][index]) for name, index in zip(self.frame.shown, cell, strict=True)}

    def values_of(self, cell: tuple[int, ...]) -> dict[str, str]:
        found = {label: values[cell] for label, values in self.readout.items()}
        texts = {k: v if isinstance(v, str) else number(v) for k, v in found.items() if v == v}
        extinct = [readable(label) for label, _, where in self.extinct if where[cell]]
        return texts | {"": ", ".join([texts[""], *extinct])} if extinct else texts


def paint(frame: Snapshot, look: Look) -> Picture:
    """A cell that has not run is drawn as the nearest that has, so that a coarse pass fills the map."""
    section = frame.section(look.entries)
    run = section.codes != 0
    rising, edges = zip(*(_rising(section, axis) for axis in section.axes), strict=True)
    cells = np.array(np.meshgrid(*rising, indexing="ij"))
    if run.any() and not run.all():
        from scipy.ndimage import distance_transform_edt

        gaps, nearest = distance_transform_edt(~run[*cells], 1 / np.array(run.shape), return_indices=True)
        cells = np.where(gaps <= _REACH, cells[:, *nearest], cells)
    picture = Picture(frame, look, list(edges), cells, _readout(section, look.field), extinctions(section))
    if len(section.axes) == 1:
        load_engine()
        part = replace(section, scan=section.scan.isel({section.axes[0]: np.unique(cells)}))
        picture.sketch = sketch(lambda ax: draw_line(ax, part, look, frame.final))
    else:
        _paint_plane(picture, section)
    return picture


def draw_line(ax: Axes, section: ScanSlice, look: Look, with_branches: bool) -> None:
    from filippov.analysis.figures.bifurcation import draw_bifurcation
    from filippov.analysis.figures.branches import equilibrium_branches

    if look.field in section.scan.data_vars:
        draw_field(ax, section, look.field, look.log)
    else:
        draw_bifurcation(
            ax, section, look.field, equilibrium_branches(section) if with_branches else [], look.log
        )


def edges_of(values: np.ndarray, log: bool) -> np.ndarray:
    """As in the figures, but with no cell left out."""
    if len(values) <= MAX_DRAWN:
        return ruler(values, log, np.zeros(len(values), bool)).edges
    ordered = np.sort(values)
    middles = np.sqrt(ordered[1:] * ordered[:-1]) if log else (ordered[1:] + ordered[:-1]) / 2
    return np.r_[edges_of(ordered[:2], log)[0], middles, edges_of(ordered[-2:], log)[-1]]


def _rising(section: ScanSlice, axis: str) -> tuple[np.ndarray, np.ndarray]:
    values = section.scan[axis].values
    return np.argsort(values), edges_of(values, section.is_log(axis))


def _readout(section: ScanSlice, shown: str) -> dict[str, np.ndarray]:
    fields = [shown] if shown in section.scan.data_vars else [f"{shown}_min", f"{shown}_max"]
    readout = {}
    for name in dict.fromkeys([section.verdict, "reason", *fields, *_ALWAYS_READ_OUT]):
        if name not in section.scan:
            continue
        values = section.read(name)
        if flags := section.flags(name):
            names = np.full(max(flags) + 1, np.nan, object)
            for code, flag in flags.items():
                names[code] = np.nan if flag == "none" else readable(words(flag))
            readout["" if name == section.verdict else readable(words(name))] = names[values]
        else:
            readout[readable(numbers_label(section, name, short=True))] = values
    return readout


def _paint_plane(picture: Picture, section: ScanSlice) -> None:
    look = picture.look
    cells = picture.cells
    rgba = np.full((*cells.shape[1:], 4), 255, np.uint8)
    hatched: list[Kind] = []
    if holds_kinds(section, look.field):
        kinds = kinds_of(section, look.field)
        hatched = picture.extinct if look.field == "attractor" else []
    else:
        values, kinds = numbers_and_others(section, look.field, look.log)
        if scale := colour_scale(section, look.field, values, look.log):
            rgba = scale.colours(scale.norm(np.ma.masked_invalid(values[*cells])), bytes=True)
            picture.bar = _bar(scale, readable(numbers_label(section, look.field)))
    top = np.full(section.codes.shape, -1, np.int8)
    for index, (_, _, where) in enumerate(kinds):
        top[where] = index
    top = top[*cells]
    rgba[top >= 0] = np.round(255 * to_rgba_array([colour for _, colour, _ in kinds]))[top[top >= 0]]
    keys = [Key(readable(kinds[index][0]), fill=kinds[index][1]) for index in np.unique(top[top >= 0])]
    for label, pattern, where in hatched:
        picture.hatches.append(_runs(where[*cells], *picture.edges) | {"pattern": pattern[0]})
        keys.append(Key(readable(label), hatch=pattern[0]))
    even = (_even(e, section.is_log(axis)) for axis, e in zip(section.axes, picture.edges, strict=True))
    picture.pixels = np.ascontiguousarray(rgba[np.ix_(*even)].transpose(1, 0, 2)).view(np.uint32)[..., 0]
    picture.sketch = sketch(lambda ax: _draw_over(ax, section))
    picture.sketch.keys[:0] = keys


def _draw_over(ax: Axes, section: ScanSlice) -> dict[str, Artist]:
    Mesh(section, ax)  # sets the limits, within which the curves are labelled
    return draw_boundaries(ax, section) | draw_curves(ax, section)


def _even(edges: np.ndarray, log: bool) -> np.ndarray:
    """The place between these edges of each pixel."""
    edges = np.log(edges) if log else edges
    widths = np.diff(edges)
    if np.allclose(widths, widths[0], rtol=1 / MAX_DRAWN, atol=0):
        return np.arange(len(widths))
    middles = np.linspace(edges[0], edges[-1], 2 * MAX_DRAWN + 1)[1::2]
    return np.searchsorted(edges, middles) - 1


def _runs(cells: np.ndarray, x: np.ndarray, y: np.ndarray) -> Row:
    """A rectangle for each run of cells up a column."""
    steps = np.diff(cells.astype(np.int8), axis=1, prepend=0, append=0)
    (columns, starts) = np.nonzero(steps > 0)
    (_, stops) = np.nonzero(steps < 0)
    return {"left": x[columns], "right": x[columns + 1], "bottom": y[starts], "top": y[stops]}


def _bar(scale: ColourScale, label: str) -> ColourBar:
    norm = scale.norm
    ticks = scale.ticks
    low, high = float(norm.vmin or 0), float(norm.vmax or 0)
    if ticks is None:
        locator = MaxNLocator(5, steps=[1, 2, 5, 10])
        if isinstance(norm, SymLogNorm):
            locator = SymmetricalLogLocator(linthresh=norm.linthresh, base=10)  # type: ignore[assignment]
        elif isinstance(norm, LogNorm) and high > 100 * low:
            locator = LogLocator(numticks=_MOST_TICKS)  # type: ignore[assignment]
        ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
    stepped = hasattr(norm, "boundaries")
    shares = [(tick - low) / (high - low) if stepped else float(norm(tick)) for tick in ticks]
    count = len(ticks) if stepped else _BAR_STEPS
    colours = np.asarray(scale.colours(norm(ticks) if stepped else np.linspace(0, 1, count)))
    label += f" (all above {number(high, 3)} in the last colour)" if scale.open_ended else ""
    return ColourBar(label, [to_hex(c) for c in colours], list(zip(shares, map(number, ticks), strict=True)))
