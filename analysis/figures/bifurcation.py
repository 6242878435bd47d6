"""The bifurcation diagram of a scan along one axis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from filippov.analysis.bifurcations.frame import is_wide
from filippov.analysis.bifurcations.rest_branches import RestBranch
from filippov.analysis.bifurcations.results import Diagram
from filippov.analysis.figures.appearance import Appearance, appearance
from filippov.analysis.figures.boundaries import draw_boundaries
from filippov.analysis.figures.branches import BRANCH_STYLES, equilibrium_branches
from filippov.analysis.figures.categories import blank_kinds, paint_kinds
from filippov.analysis.figures.diagrams import diagram_in, draw_line, draw_plane
from filippov.analysis.figures.labels import symbol, values_label
from filippov.analysis.figures.mesh import Mesh
from filippov.analysis.figures.numbers import dots
from filippov.analysis.figures.section import ScanSlice, require_axes, section_of
from filippov.analysis.figures.style import (
    ATTRACTOR_COLOURS,
    LINE_COLOURS,
    NO_NUMBER_COLOURS,
    axes_or_new,
    legend_beside,
)
from filippov.analysis.figures.sweeps import draw_ways
from filippov.analysis.variables import Attractor
from filippov.engine.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_AT_REST = "orbit at rest"
_REACHED = "extremes of the orbit"


def plot_bifurcation(
    scan: xr.Dataset | Diagram,
    state: str | None = None,
    *,
    ax: Axes | None = None,
    at: Mapping[str, float] | None = None,
    log: bool = False,
    width: float | str | None = None,
    legend: str | bool | None = None,
    greyscale: bool = False,
) -> Axes:
    """Draw a state's extremes on the attractor, and the branches of equilibria, along a scan's one axis.

    Parameters
    ----------
    scan
        A result of `scan` or `open_scan`. With ``extrema=K`` it holds local maxima and minima, and these
        are drawn; otherwise the greatest and the least value are. Or a diagram from `bifurcations`.
    state
        A state or an output; by default the first state.
    ax
        Where to draw; by default in a new figure.
    at
        Values for the other axes of the scan.
    log
        Put the state on a logarithmic scale.
    width, legend, greyscale
        As for `plot_field`.
    """
    asked = appearance(width, legend, greyscale)
    if isinstance(scan, Diagram):
        if at:
            raise InputError("at fixes an axis of a scan, and a diagram has none to spare")
        return asked.apply(_plot_diagram(scan, state, ax, log))
    section = section_of(scan, at)
    require_axes(section, 1)
    if section.verdict != "attractor":
        measure = section.setting("analysis").get("measure", "final")
        raise InputError(
            f'a scan with measure = "{measure}" holds no attractors; draw a field such as a final state'
        )
    if section.sampled:
        raise InputError("samples of several names have no one axis to draw along; draw a field")
    model = section.model
    state = model.resolve(
        state or model.states[0], (*model.states, *model.outputs), "the bifurcation diagram"
    )
    section.field(f"{state}_max")
    ax = axes_or_new(ax, (7.0, 3.2))
    draw_bifurcation(ax, section, state, equilibrium_branches(section), log, asked=asked)
    if section.fixed:
        ax.set_title(values_label(section.fixed, model))
    return asked.apply(ax)


def _plot_diagram(diagram: Diagram, state: str | None, ax: Axes | None, log: bool) -> Axes:
    model = diagram.model
    is_plane = len(diagram.ranges) == 2
    state = model.resolve(
        state or model.states[0], (*model.states, *model.outputs), "the bifurcation diagram"
    )
    ax = axes_or_new(ax, (6.0, 3.8) if is_plane else (7.0, 3.2))
    for letter, (name, ends) in zip("xy", diagram.ranges.items(), strict=False):
        scale = "log" if is_wide(*ends) else "linear"
        ax.set(**{f"{letter}scale": scale, f"{letter}lim": ends, f"{letter}label": symbol(name, model)})
    if not is_plane:
        ax.set_ylabel(symbol(state, model))
        if log:
            ax.set_yscale("log", nonpositive="mask")
    legend_beside(
        ax, draw_plane(ax, diagram, list(diagram.ranges)) if is_plane else draw_line(ax, diagram, state)
    )
    return ax


def draw_bifurcation(
    ax: Axes,
    section: ScanSlice,
    state: str,
    branches: list[RestBranch],
    log: bool,
    with_legend: bool = True,
    asked: Appearance = Appearance(),  # noqa: B008
) -> None:
    mesh = Mesh(section, ax, asked)
    ax.set_ylabel(symbol(state, section.model))
    if log:
        ax.set_yscale("log", nonpositive="mask")
    diagram = diagram_in(section)
    if section.heading():
        legend = draw_ways(ax, section, lambda way: [way.read(f"{state}_max"), way.read(f"{state}_min")])
    else:
        legend = _draw_extremes(ax, section, state, diagram is not None)
    if diagram:
        legend |= draw_line(ax, diagram, state)
    else:
        legend |= _draw_branches(ax, [branch for branch in branches if state in branch.states], state)
    escaped = ("unbounded", NO_NUMBER_COLOURS["does not apply"], section.codes == Attractor.unbounded)
    stopped = ("stopped", ATTRACTOR_COLOURS["stopped"], section.codes == Attractor.stopped)
    legend |= paint_kinds(mesh, [escaped, stopped, *blank_kinds(section)])
    draw_boundaries(ax, section)
    if with_legend:
        legend_beside(ax, legend)


def _draw_extremes(ax: Axes, section: ScanSlice, state: str, is_backdrop: bool) -> dict[str, Artist]:
    along = section.scan[section.axes[0]].values
    prefix = "coexisting_" if "coexisting_attractor" in section.scan else ""

    def read(name: str) -> np.ndarray:
        """Indexed by cell, attractor and extremum."""
        values = section.scan[prefix + name].transpose(*section.axes, ...).values
        return values.reshape(len(along), section.scan.sizes["coexisting"] if prefix else 1, -1)

    codes = read("attractor")
    moving = (codes >= Attractor.cycle) & (codes <= Attractor.chaos)
    resting = np.isin(codes, [Attractor.equilibrium, Attractor.pseudo_equilibrium])
    series = {_AT_REST: ("0.8", np.where(resting, read(f"{state}_max"), np.nan))}
    for colour, many, one in ((LINE_COLOURS[1], "maxima", "max"), (LINE_COLOURS[0], "minima", "min")):
        label = {"max": "greatest", "min": "least"}[one]
        values = read(f"{state}_{one}")
        if f"{state}_{many}" in section.scan:
            label = f"local {many}"
            values = np.dstack([values, read(f"{state}_{many}")])
        series[label] = (colour, np.where(moving, values, np.nan))
    if is_backdrop:  # to the branches, which have the colours
        series = {_REACHED: ("0.72", np.dstack([values for _, values in series.values()]))}
    style = dots(sum(int(np.isfinite(values).sum()) for _, values in series.values()) // 2)
    legend: dict[str, Artist] = {}
    for label, (colour, values) in series.items():
        cells, *_ = found = np.nonzero(np.isfinite(values))
        if cells.size:
            # Points at rest lie on a branch, so they are wide enough to show behind it.
            wide = {"markersize": max(7.0, style["markersize"]), "zorder": 1} if label == _AT_REST else {}
            ax.plot(along[cells], values[found], ".", color=colour, label=label, **style | wide)
            legend[label] = Line2D([], [], marker=".", linestyle="", color=colour)
    return legend


def _draw_branches(ax: Axes, branches: list[RestBranch], state: str) -> dict[str, Artist]:
    # A branch may run off to infinity, so only its real parts near the attractors set the scale.
    low, high = ax.dataLim.intervaly if ax.lines else (-np.inf, np.inf)
    reach = max(high - low, 0.1 * abs(high))
    lines: dict[str, Artist] = {}
    for branch in branches:
        values = branch.states[state]
        label = branch.label
        lines[label] = ax.add_artist(Line2D(branch.along, values, label=label, **BRANCH_STYLES[label]))
        near = (values >= low - reach) & (values <= high + reach) & (values > 0 if _is_log(ax) else True)
        if not label.startswith("virtual"):
            ax.update_datalim(np.c_[branch.along, values][near])
    ax.autoscale_view(scalex=False)
    return {label: Line2D([], [], **style) for label, style in BRANCH_STYLES.items() if label in lines}


def _is_log(ax: Axes) -> bool:
    return ax.get_yscale() == "log"
