"""Branches with their bifurcations, and curves of bifurcations: solid where stable, dashed where not."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from filippov.analysis.bifurcations.results import KINDS, Bifurcation, Branch, Diagram
from filippov.analysis.bifurcations.tables import stored_diagram
from filippov.analysis.figures.bifurcation_labels import evenly, in_axes, label_curves, mark_points
from filippov.analysis.figures.labels import words
from filippov.analysis.figures.section import ScanSlice
from filippov.analysis.figures.style import LINE_COLOURS, SLIDING_COLOUR

_DASHES = 0, (3.5, 2)
_BRANCH_COLOURS = {
    "equilibrium": "black",
    "pseudo_equilibrium": LINE_COLOURS[0],
    "cycle": LINE_COLOURS[1],
    "sliding_cycle": SLIDING_COLOUR,
}
_PROPER_NAMES = {
    "bogdanov_takens": "Bogdanov-Takens",
    "bautin": "Bautin",
    "zero_hopf": "zero-Hopf",
    "hopf_hopf": "Hopf-Hopf",
}
_CURVE_WIDTH, _HALO = 0.9, 1.9  # points
_SAMPLES = 40  # of the parameter, for the scale of a state


def diagram_in(section: ScanSlice) -> Diagram | None:
    """The scan's own, if it lies along just the axes that are shown."""
    diagram = stored_diagram(section.scan, section.model)
    return diagram if diagram and set(diagram.ranges) == set(section.axes) else None


def _runs(path: Branch, x: np.ndarray, y: np.ndarray) -> list[tuple[bool, np.ndarray, np.ndarray]]:
    """The stretches of one stability. A step is stable if both its ends are."""
    steps = path["stable"][1:] & path["stable"][:-1]
    cuts = [0, *(np.flatnonzero(np.diff(steps)) + 1), len(steps)]
    return [(bool(steps[a]), x[a : b + 1], y[a : b + 1]) for a, b in pairwise(cuts) if b > a]


def _in_words(kind: str) -> str:
    return _PROPER_NAMES.get(kind) or words(kind).replace("hopf", "Hopf")


def _key(kinds: Sequence[str], has_dashes: bool) -> dict[str, Artist]:
    key: dict[str, Artist] = {"unstable": Line2D([], [], color="black", linewidth=0.8, linestyle=_DASHES)}
    names = {f"{KINDS[kind]}: {_in_words(kind)}" if kind in KINDS else kind for kind in kinds}
    return (key if has_dashes else {}) | {name: Line2D([], [], linestyle="") for name in sorted(names)}


def draw_plane(ax: Axes, diagram: Diagram, names: Sequence[str]) -> dict[str, Artist]:
    """Within the limits that the axes have. Returns the legend."""
    has_dashes = False
    for curve in diagram.curves:
        for stable, x, y in _runs(curve, *(curve[name] for name in names)):
            halo = [withStroke(linewidth=_HALO, foreground="white", alpha=0.7)] if stable else []
            style: dict[str, Any] = {"linestyle": "-" if stable else _DASHES, "path_effects": halo}
            width = _CURVE_WIDTH if stable else 0.6 * _CURVE_WIDTH
            ax.plot(
                x, y, color="black", linewidth=width, scalex=False, scaley=False, label=curve.kind, **style
            )
            has_dashes |= not stable
    x, y = (np.array([point.parameters[name] for point in diagram.points]) for name in names)
    kinds, boxes = mark_points(ax, diagram.points, x, y)
    return _key(kinds + label_curves(ax, diagram.curves, names, boxes), has_dashes)


def draw_curves(ax: Axes, section: ScanSlice) -> dict[str, Artist]:
    """The curves that a scan of a plane holds, if any. Returns the legend."""
    diagram = diagram_in(section)
    return draw_plane(ax, diagram, section.axes) if diagram and len(section.axes) == 2 else {}


def near_bifurcations(ax: Axes, section: ScanSlice, points: Sequence[np.ndarray]) -> np.ndarray:
    """Which of these points lie within a cell of a named bifurcation."""
    diagram = diagram_in(section)
    if diagram is None:
        return np.zeros(len(points[0]), bool)
    cell = 1 / np.array([section.scan.sizes[axis] for axis in section.axes])
    if len(points) == 1:
        named = np.array([point.parameters[section.axes[0]] for point in diagram.points])
        own, known = (in_axes(ax, x, np.ones(len(x)))[:, :1] for x in (points[0], named))
    else:
        lines = [in_axes(ax, *(curve[axis] for axis in section.axes)) for curve in diagram.curves]
        count = int(4 / cell.min())
        own = in_axes(ax, *points)
        known = np.vstack([np.empty((0, 2)), *(evenly(line, count)[0] for line in lines)])
    from scipy.spatial import KDTree

    return (
        KDTree(known / cell).query(own / cell, p=np.inf)[0] <= 1 if len(known) else np.zeros(len(own), bool)
    )


def _height(point: Bifurcation, diagram: Diagram, state: str) -> float:
    """Of a cycle, its greatest value. That is read from the branch that passes there."""
    ((name, value),) = point.parameters.items()
    is_cycle = not (np.isnan(point.period) or point.kind.endswith("hopf"))
    rows = [
        (branch, i)
        for branch in diagram.branches
        if branch.kind.endswith("cycle") == is_cycle
        for i in np.flatnonzero(np.abs(branch[name] - value) <= np.abs(branch[name] - value).min()).tolist()
    ]

    def miss(row: tuple[Branch, int]) -> tuple[float, float]:
        branch, i = row
        outside = sum(
            max(branch[f"{key}_min"][i] - x, x - branch[f"{key}_max"][i], 0) / (abs(x) or 1)
            for key, x in point.state.items()
        )
        low, high = diagram.ranges[name]
        return round(abs(branch[name][i] - value) / (high - low), 5), outside

    branch, i = min(rows, key=miss) if rows else (None, 0)
    return np.nan if branch is None else float(branch[f"{state}_max"][i])


def _fit_branches(ax: Axes, diagram: Diagram, name: str, state: str) -> None:
    """A branch may run off to infinity, so the scale comes from evenly spaced values of the parameter."""
    grid, samples = np.linspace(*diagram.ranges[name], _SAMPLES), {True: [], False: []}  # type: ignore[var-annotated]
    for branch in diagram.branches:
        escapes = any("without bound" in end for end in branch.ends)
        for end in ("min", "max"):
            values = branch[f"{state}_{end}"]
            cells = np.searchsorted(grid, branch[name])
            shown = np.r_[True, np.diff(cells) != 0] | (not escapes)
            shown &= np.isfinite(values)
            shown &= values > 0 if ax.get_yscale() == "log" else True
            for stable in samples:
                samples[stable] += values[shown & ((branch["stable"] | (not escapes)) == stable)].tolist()
    core = np.array(samples[True] or samples[False])
    rest = np.array(samples[False])
    if core.size:
        reach = max(np.ptp(core), 0.1 * np.abs(core).max())
        values = np.r_[core, rest[(rest >= core.min() - reach) & (rest <= core.max() + reach)]]
        ax.update_datalim([(grid[0], values.min()), (grid[0], values.max())])
    ax.autoscale_view(scalex=False)
    ax.set_ylim(ax.get_ylim())


def draw_line(ax: Axes, diagram: Diagram, state: str) -> dict[str, Artist]:
    """Each branch's greatest and least value of a state or an output. Returns the legend."""
    (name,) = diagram.ranges
    legend = dict[str, Artist]()
    has_dashes = False
    _fit_branches(ax, diagram, name, state)
    for kind, colour in _BRANCH_COLOURS.items():
        for branch in (branch for branch in diagram.branches if branch.kind == kind):
            legend[words(kind)] = Line2D([], [], color=colour, linewidth=1.1)
            for end in ("max", "min") if kind.endswith("cycle") else ("max",):
                for stable, x, y in _runs(branch, branch[name], branch[f"{state}_{end}"]):
                    style: dict[str, Any] = {"linestyle": "-" if stable else _DASHES, "label": kind}
                    ax.plot(x, y, color=colour, linewidth=1.1 if stable else 0.7, scalex=False, **style)
                    has_dashes |= not stable
    x = np.array([point.parameters[name] for point in diagram.points])
    y = np.array([_height(point, diagram, state) for point in diagram.points])
    return legend | _key(mark_points(ax, diagram.points, x, y)[0], has_dashes)
