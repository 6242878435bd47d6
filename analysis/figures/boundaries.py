"""The curves that a scan with ``refine = true`` stores."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from filippov.analysis.figures.diagrams import near_bifurcations
from filippov.analysis.figures.labels import words
from filippov.analysis.figures.section import ScanSlice

_LABELS = {
    "attractor": "change of type",
    "extinction": "extinction",
    "switch": "always or never on",
    "equilibrium_type": "node or focus",
}
_DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2)))


def draw_boundaries(ax: Axes, section: ScanSlice) -> dict[str, Artist]:
    """Draw each kind of boundary in its own dashes, unless a bifurcation explains it. Returns the legend."""
    scan = section.scan
    if "boundary_kind" not in scan:
        return {}
    here = np.ones(scan.sizes["boundary_point"], bool)
    for axis, value in section.fixed.items():
        here &= scan[f"boundary_{axis}"].values == value
    here &= ~near_bifurcations(ax, section, [scan[f"boundary_{axis}"].values for axis in section.axes])
    legend: dict[str, Artist] = {}
    for index, (code, name) in enumerate(section.flags("boundary_kind").items()):
        chosen = np.flatnonzero(here & (scan["boundary_kind"].values == code))
        if not chosen.size:
            continue
        style: dict = {"color": "black", "linewidth": 0.8, "linestyle": _DASHES[index % len(_DASHES)]}
        if "curve_kind" in scan:  # so as not to pass for one of those
            style |= {"color": "0.45", "linewidth": 0.6}
        points = [scan[f"boundary_{axis}"].values[chosen] for axis in section.axes]
        if len(points) == 1:
            style |= {"color": "0.5", "linewidth": 0.5}  # so as not to pass for a branch
            ax.vlines(points[0], 0, 1, transform=ax.get_xaxis_transform(), **style)
        else:
            breaks = (np.diff(scan["boundary_curve"].values[chosen]) != 0) | (np.diff(chosen) != 1)
            line = (np.insert(column, np.flatnonzero(breaks) + 1, np.nan) for column in points)
            ax.plot(*line, **style, rasterized=chosen.size > 20_000)
            if (alone := np.r_[True, breaks] & np.r_[breaks, True]).any():
                ax.plot(points[0][alone], points[1][alone], "k.", markersize=1.5, markeredgewidth=0)
        legend[_LABELS.get(name, words(name))] = Line2D([], [], **style)
    return legend
