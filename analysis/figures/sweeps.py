"""The two ways of a sweep along one axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from filippov.analysis.figures.section import ScanSlice
from filippov.analysis.figures.style import LINE_COLOURS

_ARROWS = 12  # along a way


def draw_ways(
    ax: Axes, section: ScanSlice, read: Callable[[ScanSlice], Sequence[np.ndarray]]
) -> dict[str, Artist]:
    """Lines join the cells in their order, so that a jump shows. ``read`` gives the curves of one way."""
    along = section.scan[section.axes[0]].values
    every = max(len(along) // _ARROWS, 1)
    legend: dict[str, Artist] = {}
    for way in section.directions():
        is_back = bool(way.scan["direction"].item())
        marker = {True: ">", False: "<", None: "."}[way.rises()]
        style: dict[str, Any] = {"color": LINE_COLOURS[is_back], "marker": marker, "markersize": 4}
        style |= {"linewidth": 0.9 if is_back else 1.8, "markeredgewidth": 0}
        for values in read(way):
            ax.plot(along, values, label=way.heading(), markevery=(is_back * every // 2, every), **style)
        legend[way.heading()] = Line2D([], [], **style)
    return legend
