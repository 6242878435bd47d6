"""One field of a scan."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from filippov.analysis.figures.appearance import Appearance, appearance
from filippov.analysis.figures.boundaries import draw_boundaries
from filippov.analysis.figures.categories import holds_kinds, kinds_of, paint_attractors, paint_kinds
from filippov.analysis.figures.diagrams import draw_curves
from filippov.analysis.figures.labels import field_label, values_label
from filippov.analysis.figures.mesh import Mesh, Scatter
from filippov.analysis.figures.numbers import paint_numbers, trace_numbers
from filippov.analysis.figures.section import ScanSlice, require_axes, section_of
from filippov.analysis.figures.sections import draw_orbit_diagram
from filippov.analysis.figures.style import axes_or_new, legend_below, legend_beside
from filippov.engine.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def plot_field(
    scan: xr.Dataset,
    field: str | None = None,
    *,
    ax: Axes | None = None,
    at: Mapping[str, float] | None = None,
    log: bool = False,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    width: float | str | None = None,
    legend: str | bool | None = None,
    greyscale: bool = False,
) -> Axes:
    """Draw a field as a heatmap over two axes, or as a curve along one, with any boundaries and bifurcations.

    Parameters
    ----------
    scan
        A result of `scan` or `open_scan`. Its first axis runs across, its second up.
    field
        A variable's name; by default ``basin`` or the attractor type. Of ``lyapunov`` the largest is drawn.
    ax
        Where to draw; by default in a new figure.
    at
        Values for the other axes of the scan. The nearest grid value is taken, and named in the title.
    log
        Put the field on a logarithmic scale.
    cmap, vmin, vmax
        A colour map of matplotlib's, and the ends of the colour bar.
    width
        Of the figure, in millimetres or with a unit: 84, "8.4cm" or "3.3in".
    legend
        "below", "right", "none", or one of matplotlib's places within the axes, such as "upper left".
    greyscale
        Use greys, hatching and marks in place of colours.
    """
    asked = appearance(width, legend, greyscale, cmap, vmin, vmax)
    section = section_of(scan, at)
    require_axes(section, 2)
    field = section.field(field or main_field(section))
    if log and holds_kinds(section, field):
        raise InputError(f"{field} holds kinds, not numbers, so it has no log scale")
    if (cmap, vmin, vmax) != (None, None, None) and (holds_kinds(section, field) or not section.is_map):
        raise InputError(f"cmap, vmin and vmax set a colour bar, and this figure of {field} has none")
    ax = axes_or_new(ax, (5.0, 4.4) if section.is_map else (6.0, 3.0))
    draw_field(ax, section, field, log, asked=asked)
    heading = section.heading() if section.is_map or holds_kinds(section, field) else ""
    if title := ", ".join(filter(None, [values_label(section.fixed, section.model), heading])):
        ax.set_title(title)
    return asked.apply(ax)


def main_field(section: ScanSlice) -> str:
    has_basins = "basin" in section.fields() and not np.isnan(section.read("basin")).all()
    return "basin" if has_basins else section.verdict


def draw_field(
    ax: Axes,
    section: ScanSlice,
    field: str,
    log: bool,
    name_boundaries: bool = True,
    asked: Appearance = Appearance(),  # noqa: B008
) -> None:
    mesh = (Scatter if section.sampled else Mesh)(section, ax, asked)
    plane = section.is_map
    if field == "attractor":
        legend = paint_attractors(mesh, section)
    elif holds_kinds(section, field):
        legend = paint_kinds(mesh, kinds_of(section, field))
        ax.set_title(field_label(field, section.model), loc="right")
    elif "section_point" in section.scan[field].dims and not (plane or "section_point" in section.entries):
        legend = draw_orbit_diagram(mesh, section, field, log)
    else:
        legend = (paint_numbers if plane else trace_numbers)(mesh, section, field, log)
    boundaries = draw_boundaries(ax, section) | draw_curves(ax, section)
    if name_boundaries:
        legend |= boundaries
    if plane:
        legend_below(ax, legend, columns=1 if field == "basin" else 2)
    elif holds_kinds(section, field):
        ax.set_yticks([])
        legend_below(ax, legend, columns=4)
    else:
        legend_beside(ax, legend)
