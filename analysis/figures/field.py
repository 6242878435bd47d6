"""One field of a scan."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from filippov.analysis.figures.boundaries import draw_boundaries
from filippov.analysis.figures.categories import flag_kinds, paint_attractors, paint_kinds
from filippov.analysis.figures.diagrams import draw_curves
from filippov.analysis.figures.labels import field_label, values_label
from filippov.analysis.figures.mesh import Mesh
from filippov.analysis.figures.numbers import paint_numbers, trace_numbers
from filippov.analysis.figures.section import ScanSlice, require_axes, section_of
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
) -> Axes:
    """Draw a field as a heatmap over two axes, or as a curve along one, with any boundaries and bifurcations.

    Parameters
    ----------
    scan
        A result of `scan` or `open_scan`. Its first axis runs across, its second up.
    field
        A variable's name; by default the attractor type. Of ``lyapunov`` the largest exponent is drawn.
    ax
        Where to draw; by default in a new figure.
    at
        Values for the other axes of the scan. The nearest grid value is taken, and named in the title.
    log
        Put the field on a logarithmic scale.
    """
    section = section_of(scan, at)
    require_axes(section, 2)
    field = section.field(field or section.verdict)
    if log and section.flags(field):
        raise InputError(f"{field} holds kinds, not numbers, so it has no log scale")
    ax = axes_or_new(ax, (5.0, 4.4) if len(section.axes) == 2 else (6.0, 3.0))
    draw_field(ax, section, field, log)
    if section.fixed:
        ax.set_title(values_label(section.fixed, section.model))
    return ax


def draw_field(ax: Axes, section: ScanSlice, field: str, log: bool, name_boundaries: bool = True) -> None:
    mesh = Mesh(section, ax)
    plane = len(section.axes) == 2
    if field == "attractor":
        legend = paint_attractors(mesh, section)
    elif section.flags(field):
        legend = paint_kinds(mesh, flag_kinds(section, field))
        ax.set_title(field_label(field, section.model), loc="right")
    else:
        legend = (paint_numbers if plane else trace_numbers)(mesh, section, field, log)
    boundaries = draw_boundaries(ax, section) | draw_curves(ax, section)
    if name_boundaries:
        legend |= boundaries
    if plane:
        legend_below(ax, legend)
    elif section.flags(field):
        ax.set_yticks([])
        legend_below(ax, legend, columns=4)
    else:
        legend_beside(ax, legend)
