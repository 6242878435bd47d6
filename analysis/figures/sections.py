"""The points on a section: as an orbit diagram along an axis, or as one cell's section or return map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from filippov.analysis.figures.appearance import appearance
from filippov.analysis.figures.categories import blank_kinds, paint_kinds
from filippov.analysis.figures.labels import field_label, plain, symbol, values_label
from filippov.analysis.figures.mesh import Mesh
from filippov.analysis.figures.numbers import dots
from filippov.analysis.figures.section import ScanSlice, require_axes, section_of
from filippov.analysis.figures.style import LINE_COLOURS, axes_or_new, legend_beside
from filippov.engine.errors import InputError
from filippov.engine.model import Model

if TYPE_CHECKING:
    import xarray as xr

_CONSTANT = 1e-7  # share of its size, within which a state does not vary on the section


def plot_section(
    scan: xr.Dataset,
    names: str | Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
    at: Mapping[str, float] | None = None,
    width: float | str | None = None,
    legend: str | bool | None = None,
    greyscale: bool = False,
) -> Axes:
    """Draw the points of a result that has a ``section``.

    Parameters
    ----------
    scan
        Along one axis it gives an orbit diagram. One cell, from `classify` or picked with ``at``, gives the
        section itself or a return map.
    names
        One state; or for the section of one cell, two. By default the first that vary on it.
    ax, at, width, legend, greyscale
        As for `plot_field`.
    """
    asked = appearance(width, legend, greyscale)
    section = section_of(scan, at)
    model = section.model
    points = {
        name: section.scan[f"{name}_section"].values for name in model.states if f"{name}_section" in scan
    }
    if not points:
        raise InputError('this result has no section; compute it with one, such as section="forcing"')
    given = [names] if isinstance(names, str) else names or varying(points)[: 1 if section.axes else 2]
    chosen = [model.resolve(name, points, "the section") for name in given]
    if len(chosen) > (1 if section.axes else 2) or section.sampled:
        raise InputError("a section shows one state along one axis, or one or two states of one cell")
    if section.axes:
        require_axes(section, 1)
        ax = axes_or_new(ax, (7.0, 3.2))
        legend_beside(
            ax, draw_orbit_diagram(Mesh(section, ax, asked), section, f"{chosen[0]}_section", False)
        )
    else:
        ax = axes_or_new(ax, (4.2, 4.0))
        draw_passages(ax, model, {name: points[name] for name in chosen}, float(section.scan["period"]) > 0)
    title = [plain(f"section: {section.setting('analysis')['section']}"), values_label(section.fixed, model)]
    ax.set_title(", ".join(filter(None, title)))
    return asked.apply(ax)


def varying(points: Mapping[str, np.ndarray]) -> list[str]:
    """The states that the section does not hold fixed; failing those, all."""
    known = {name: values[np.isfinite(values)] for name, values in points.items()}
    names = [name for name, v in known.items() if v.size and np.ptp(v) > _CONSTANT * np.abs(v).max() > 0]
    widest = max((np.ptp(known[name]) for name in names), default=0.0)
    return [name for name in names if np.ptp(known[name]) > _CONSTANT**2 * widest] or list(points)


def draw_orbit_diagram(mesh: Mesh, section: ScanSlice, field: str, log: bool) -> dict[str, Artist]:
    ax = mesh.ax
    along = section.scan[section.axes[0]].values
    legend: dict[str, Artist] = {}
    for way, colour in zip(
        section.directions(), LINE_COLOURS if section.heading() else ["black"], strict=False
    ):
        shown = f"coexisting_{field}" if f"coexisting_{field}" in way.scan else field
        values = way.scan[shown].transpose(*way.axes, ...).values.reshape(len(along), -1)
        found = np.nonzero(np.isfinite(values))
        ax.plot(along[found[0]], values[found], ".", color=colour, label=field, **dots(len(found[0])))
        legend |= (
            {way.heading(): Line2D([], [], marker=".", linestyle="", color=colour)} if way.heading() else {}
        )
    ax.set_ylabel(field_label(field, section.model))
    if log:
        ax.set_yscale("log", nonpositive="mask")
    return legend | paint_kinds(mesh, blank_kinds(section))


def draw_passages(ax: Axes, model: Model, points: Mapping[str, np.ndarray], is_cycle: bool) -> None:
    """Two states against each other, or one against its value at the passage before."""
    x, *others = (values[np.isfinite(values)] for values in points.values())
    labels = [symbol(name, model) for name in points]
    if others:
        y = others[0]
    else:
        (values,) = points.values()
        is_closed = is_cycle and len(x) < len(values)
        x, y = (x, np.roll(x, -1)) if is_closed else (x[:-1], x[1:])
        labels = [f"{labels[0]} at one passage", f"{labels[0]} at the next"]
        if len(x):
            ax.axline((x[0], x[0]), slope=1, color="0.6", linewidth=0.5, zorder=1)
    if len(x) and len(x) == len(y):
        ax.plot(x, y, ".", color="black", label="passages", **dots(len(x)))
    else:
        ax.text(0.5, 0.5, "no passage", transform=ax.transAxes, ha="center")
    ax.set(xlabel=labels[0], ylabel=labels[1])
