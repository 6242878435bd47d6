"""What a figure's function has drawn, as plain lines, marks and areas that a browser can draw again.

Rendering a figure takes longer than a click may, and gives a picture that cannot be zoomed.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation

from filippov.viewer.text import readable

MATPLOTLIB = threading.RLock()  # its settings and its parser of mathematics are shared by all threads
_PIXELS_A_POINT = 1.5
_FINEST_PIXELS = 0.6  # a finer line fades away on a screen
_LIFT_PIXELS = 13  # of a label above its point
_MOST_POINTS = 40_000  # of one line
_STRAIGHT = 0.01  # radians: a point that turns a line by less lies within 1/400 of a chord's length of it
_HALVINGS = 5
_MARKERS = {"s": "square", "D": "diamond", "^": "triangle", "v": "inverted_triangle", "x": "x", "*": "star"}

Row = dict[str, Any]


@dataclass
class Key:
    """An entry of a legend."""

    label: str
    line: Row | None = None
    mark: Row | None = None
    fill: str | None = None
    hatch: str | None = None


@dataclass
class Sketch:
    lines: list[Row] = field(default_factory=list)
    marks: list[Row] = field(default_factory=list)
    marks_behind: list[Row] = field(default_factory=list)  # the lines
    areas: list[Row] = field(default_factory=list)
    texts: list[Row] = field(default_factory=list)
    keys: list[Key] = field(default_factory=list)
    labels: tuple[str, str] = ("", "")
    limits: tuple[tuple[float, float], ...] = ((0.0, 1.0), (0.0, 1.0))


def sketch(draw: Callable[[Axes], Any]) -> Sketch:
    """``draw`` may return its legend as a dict, in place of putting it on the axes."""
    with MATPLOTLIB:
        ax = Figure().add_subplot()
        entries = draw(ax)
        limits = tuple((float(low), float(high)) for low, high in (ax.get_xlim(), ax.get_ylim()))
        found = Sketch(labels=(readable(ax.get_xlabel()), readable(ax.get_ylabel())), limits=limits)
        for artist in sorted([*ax.lines, *ax.collections], key=lambda artist: artist.get_zorder()):
            _add(found, artist, ax)
        for text in ax.texts:
            if text.get_text():
                beside = isinstance(text, Annotation)  # a point that it must not hide
                x, y = text.xy if isinstance(text, Annotation) else text.get_position()
                lift = _LIFT_PIXELS * beside * (-1 if text.get_verticalalignment() == "top" else 1)
                found.texts.append(
                    {"x": float(x), "y": float(y), "dy": -lift, "text": readable(text.get_text())}
                )
        if not isinstance(entries, Mapping):
            legend = ax.get_legend()
            labels = [text.get_text() for text in legend.texts] if legend else []
            entries = dict(zip(labels, legend.legend_handles if legend else [], strict=True))
        found.keys = [_key(readable(label), handle) for label, handle in entries.items()]
    return found


def _add(found: Sketch, artist: Artist, ax: Axes) -> None:
    to_data = (artist.get_transform() - ax.transData).transform
    if isinstance(artist, Line2D):
        points = to_data(np.asarray(artist.get_xydata(), float))
        if line := _line(artist):
            is_linear = ax.get_xscale() == ax.get_yscale() == "linear"
            bends = without_straights(points, np.ptp(found.limits, axis=1)) if is_linear else points
            found.lines.append(line | _coordinates(bends[:: len(bends) // _MOST_POINTS + 1]))
        if mark := _mark(artist):
            layer = found.marks_behind if artist.get_zorder() <= Line2D.zorder else found.marks
            layer.append(mark | _coordinates(points[np.isfinite(points).all(axis=1)]))
    elif isinstance(artist, QuadMesh):
        _add_bands(found, artist, to_data)
    elif isinstance(artist, LineCollection):
        style = {"colour": to_hex(artist.get_edgecolor()[0]), "width": 1.0}  # type: ignore[arg-type]
        style["dashes"] = _dashes(artist.get_linestyle()[0][1])  # type: ignore[index]
        found.lines += [style | _coordinates(to_data(segment)) for segment in artist.get_segments()]
    elif isinstance(artist, Collection):
        rings = [to_data(ring) for path in artist.get_paths() for ring in _rings(path)]
        if rings:
            found.areas.append({"rings": rings, "fill": to_hex(artist.get_facecolor()[0])})  # type: ignore[arg-type]


def without_straights(points: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Less the points at which a line hardly bends. The test is of angles, so it holds at any zoom."""
    for _ in range(_HALVINGS):
        with np.errstate(all="ignore"):
            steps = np.diff(points, axis=0) / spans @ [1, 1j]
            turns = np.angle(steps[1::2] / steps[:-1:2])
        points = np.delete(points, 1 + 2 * np.flatnonzero(np.abs(turns) < _STRAIGHT), axis=0)
    return points


def _rings(path: Any) -> list[np.ndarray]:
    starts: Any = [] if path.codes is None else np.flatnonzero(path.codes == path.MOVETO)[1:]
    return [ring for ring in np.split(np.asarray(path.vertices, float), starts) if len(ring) > 2]


def _add_bands(found: Sketch, mesh: Any, to_data: Callable[[np.ndarray], np.ndarray]) -> None:
    """Of a line of cells, one band for each run of a kind."""
    kinds = np.ma.filled(mesh.get_array(), -1).ravel()
    edges = np.asarray(mesh.get_coordinates())[0, :, 0]
    starts = np.flatnonzero(np.diff(kinds, prepend=-2))
    runs = list(zip(kinds[starts], edges[starts], edges[np.r_[starts[1:], -1]], strict=True))
    for kind in np.unique(kinds[kinds >= 0]):
        rings = [to_data(np.array([(a, 0), (b, 0), (b, 1), (a, 1)])) for of, a, b in runs if of == kind]
        found.areas.append({"rings": rings, "fill": to_hex(mesh.get_cmap()(int(kind)))})


def _coordinates(points: np.ndarray) -> Row:
    return {"x": np.ascontiguousarray(points[:, 0]), "y": np.ascontiguousarray(points[:, 1])}


def _dashes(pattern: Any) -> list[int]:
    return [max(1, round(length * _PIXELS_A_POINT)) for length in pattern or ()]


def _line(line: Line2D) -> Row | None:
    if line.get_linestyle() == "None":
        return None
    _, pattern = line._dash_pattern  # type: ignore[attr-defined]
    width = max(line.get_linewidth() * _PIXELS_A_POINT, _FINEST_PIXELS)
    return {"colour": to_hex(line.get_color()), "width": width, "dashes": _dashes(pattern)}


def _mark(line: Line2D) -> Row | None:
    marker = str(line.get_marker())
    if marker in ("None", "none", ""):
        return None
    size = line.get_markersize() * _PIXELS_A_POINT * (0.6 if marker == "." else 1.2)
    fill, edge = (
        to_hex(c, keep_alpha=True) for c in (line.get_markerfacecolor(), line.get_markeredgecolor())
    )
    return {"marker": _MARKERS.get(marker, "circle"), "size": size, "fill": fill, "edge": edge}


def _key(label: str, handle: Any) -> Key:
    if isinstance(handle, Patch):
        hatch = handle.get_hatch()
        return Key(label, hatch=hatch[0]) if hatch else Key(label, fill=to_hex(handle.get_facecolor()))
    return Key(label, _line(handle), _mark(handle))
