"""Sensitivities as bars, the greatest on top."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from filippov.analysis.figures.appearance import appearance
from filippov.analysis.figures.labels import axis_label, field_label
from filippov.analysis.figures.style import LINE_COLOURS, axes_or_new, legend_below
from filippov.engine.errors import InputError
from filippov.engine.model import Model

if TYPE_CHECKING:
    import xarray as xr

_BARS = {"total_order": "total", "first_order": "first order", "prcc": "PRCC"}
_THICKNESS = 0.72  # of a name's bars together


def plot_sensitivity(
    indices: xr.Dataset,
    *,
    ax: Axes | None = None,
    width: float | str | None = None,
    legend: str | bool | None = None,
    greyscale: bool = False,
) -> Axes:
    """Draw the result of `sensitivity` as a tornado plot. The other arguments are those of `plot_field`."""
    asked = appearance(width, legend, greyscale)
    kinds = [kind for kind in _BARS if kind in getattr(indices, "data_vars", ())]
    if not kinds or "model_text" not in indices.attrs:
        raise InputError("a tornado plot needs a result of filippov.sensitivity")
    model = Model.from_text(indices.attrs["model_text"], origin="the scan's model")
    indices = indices.sortby(-abs(indices[kinds[0]]))
    places = np.arange(indices.sizes["parameter"])
    ax = axes_or_new(ax, (4.5, 1.2 + 0.16 * (1 + len(kinds)) * len(places)))
    thickness = _THICKNESS / len(kinds)
    bars = {}
    for rank, kind in enumerate(kinds):
        value, low, high = (indices[kind + ending].values for ending in ("", "_low", "_high"))
        y = places + (rank - (len(kinds) - 1) / 2) * thickness
        colour = (("0.75", "0.4") if greyscale else (LINE_COLOURS[-1], LINE_COLOURS[0]))[rank]
        bars[_BARS[kind]] = ax.barh(y, value, thickness, color=colour, label=kind)[0]
        ax.errorbar(value, y, xerr=np.abs([value - low, high - value]), fmt="none", color="k", linewidth=0.7)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set_yticks(places, [axis_label(str(name), model) for name in indices.parameter.values])
    ax.set_ylim(len(places) - 0.5, -0.5)
    what = field_label(indices.attrs["variable"], model)
    if "prcc" in kinds:
        ax.set(xlim=(-1, 1), xlabel=f"PRCC with {what}")
    else:
        ax.set_xlabel(f"Sobol index of {what}")
        legend_below(ax, bars)
    if missing := indices.attrs["missing"]:
        ax.set_title(f"{missing:,} of {indices.attrs['samples']:,} samples had no value", loc="right")
    return asked.apply(ax)
