"""Figures that read without colour: kinds get greys and hatching, and lines get greys and marks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap, to_hex, to_rgba, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

GREYS = ListedColormap(mpl.colormaps["Greys"](np.linspace(0.08, 1, 256)))  # white is left for other cells
_LUMINANCE = np.array([0.299, 0.587, 0.114])
_HUE = 0.03  # spread of the three channels, below which a colour is a grey already
_PATTERNS = ("", "...", "xxx", "ooo", "+++", "**")  # none is one of those that mark extinction
_SHADES = 4  # that can be told apart in print
_MARKS = ("o", "s", "^", "D", "v", "P")
_BOLD = 2.0  # points: such a line stands out without marks
_MARK_SPACING = 0.12  # share of the axes' diagonal


def grey_kind(rank: int, count: int, is_beside_numbers: bool) -> tuple[str, str]:
    """The colour and the hatching of one of so many kinds. Beside a colour bar, any grey means a number."""
    if is_beside_numbers:
        return "white", _PATTERNS[1 + rank % (len(_PATTERNS) - 1)]
    shades = np.linspace(0.93, 0.4, max(min(count, _SHADES), 2))
    return to_hex(str(shades[rank % len(shades)])), _PATTERNS[rank // _SHADES % len(_PATTERNS)]


def _greyed(colours: Any) -> np.ndarray:
    """A hue darkens its grey, so that a tinted band stays apart from a plain one."""
    rgba = to_rgba_array(colours).copy()
    rgba[:, :3] = (rgba[:, :3] @ _LUMINANCE * (1 - 0.6 * np.ptp(rgba[:, :3], axis=1)))[:, None]
    return rgba


def to_greyscale(panels: Sequence[Axes]) -> None:
    """Of all that is not painted cell by cell. Dashes keep their meaning, so each hue gets a mark."""
    hues: dict[str, int] = {}
    legends = [*(ax.get_legend() for ax in panels), *panels[0].figure.figure.legends]
    drawn = [artist for ax in panels for artist in (*ax.lines, *ax.collections, *ax.patches)]
    keys = [handle for legend in legends if legend for handle in legend.legend_handles]
    for artist in (*drawn, *keys):
        if isinstance(artist, Line2D):
            _grey_line(artist, hues, artist in keys)
        elif isinstance(artist, Patch):
            artist.set_facecolor(tuple(_greyed(artist.get_facecolor())[0]))
        elif isinstance(artist, Collection) and artist.get_array() is None:
            artist.set_facecolor(_greyed(artist.get_facecolor()))  # type: ignore[arg-type]


def _grey_line(line: Line2D, hues: dict[str, int], is_key: bool) -> None:
    face = line.get_markerfacecolor()
    has_own_face = to_rgba(face) != to_rgba(line.get_color())
    if has_own_face:
        line.set_markerfacecolor(tuple(_greyed(face)[0]) if face != "none" else face)
    if has_own_face or np.ptp(to_rgba(line.get_color())[:3]) < _HUE:
        return
    rank = hues.setdefault(to_hex(line.get_color()), len(hues))
    grey = ("0.0", "0.55", "0.3")[rank % 3]
    line.set(color=grey, markerfacecolor=grey, markeredgecolor=grey)
    if line.get_marker() in ("None", "none", "") and rank and line.get_linewidth() < _BOLD:
        line.set(marker=_MARKS[(rank - 1) % len(_MARKS)], markersize=3, markerfacecolor="white")
        line.set(markeredgewidth=0.6, markevery=None if is_key else _MARK_SPACING)
