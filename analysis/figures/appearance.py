"""What a user may change of any figure: its width, its legend's place, and its colours."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, is_color_like
from matplotlib.legend import Legend

from filippov.analysis.figures.greyscale import to_greyscale
from filippov.analysis.figures.style import legend_below, legend_beside, legend_entries, legend_inside
from filippov.engine.errors import InputError
from filippov.engine.inputs import finite_number
from filippov.engine.model.spelling import nearest, suggestion

NARROWEST_MM, WIDEST_MM = 40, 1000
ONE_COLUMN = 5.0  # inches, below which a figure has no room for two panels, nor for a legend beside it
_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "in": 25.4, "pt": 25.4 / 72}
_PLACES = ("below", "right", "none", *Legend.codes)
_MARGINS = 0.9  # inches of a figure's height that labels take, whatever its width
_ROOM = 0.93  # share of a panel's width that its legend may take
_ASPECT = 0.8  # of a figure that was made narrower, at least
_LETTER, _KEY = 0.42, 3.0  # widths in a legend, in sizes of the font


@dataclass(frozen=True)
class Appearance:
    inches: float | None = None
    legend: str | None = None
    greyscale: bool = False
    cmap: Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None

    @property
    def is_narrow(self) -> bool:
        return self.inches is not None and self.inches < ONE_COLUMN

    def apply(self, ax: Axes, others: Sequence[Axes] = ()) -> Axes:
        """Once all is drawn. ``others`` are the figure's other panels."""
        figure = ax.figure.figure
        if self.inches:
            width, height = figure.get_size_inches()
            ratio = self.inches / width
            least = min(height, _ASPECT * self.inches * (1 + len(others)))
            figure.set_size_inches(self.inches, max(ratio * height + (1 - ratio) * _MARGINS, least))
        for panel in (ax, *others):
            self._place_legend(panel, (ax, *others))
        if self.greyscale:
            to_greyscale([ax, *others])
        return ax

    def _place_legend(self, ax: Axes, panels: Sequence[Axes]) -> None:
        place = self.legend or ("below" if self.is_narrow else None)
        if place is None or not (entries := legend_entries(ax.get_legend())):
            return
        figure = ax.figure.figure
        size = mpl.rcParams["font.size"] / 72
        if place == "below":
            room = (
                figure.get_figwidth() / len({round(other.get_position().x0, 1) for other in panels}) * _ROOM
            )
            columns = int(np.clip(room / (size * (_KEY + _LETTER * max(map(len, entries)))), 1, 4))
            legend_below(ax, entries, columns)
            if self.inches:
                figure.set_figheight(figure.get_figheight() + size * math.ceil(len(entries) / columns))
        elif place == "right":
            legend_beside(ax, entries)
        elif place != "none":
            legend_inside(ax, entries, place)


def appearance(
    width: float | str | None = None,
    legend: str | bool | None = None,
    greyscale: bool = False,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Appearance:
    """From what a user gave."""
    place = {False: "none", True: None}[legend] if isinstance(legend, bool) else legend
    if place is not None and place not in _PLACES:
        raise InputError(f"legend: unknown place {place!r:.40}; {suggestion(str(place), _PLACES)}")
    if not (cmap is None or isinstance(cmap, Colormap)):
        if str(cmap) not in mpl.colormaps:
            guess = nearest(str(cmap), list(mpl.colormaps)) or "magma"
            raise InputError(f"cmap: matplotlib has no colour map {cmap!r:.40}; try '{guess}'")
        cmap = mpl.colormaps[cmap]
    low, high = (
        None if end is None else finite_number(end, name) for name, end in (("vmin", vmin), ("vmax", vmax))
    )
    return Appearance(None if width is None else _inches(width), place, greyscale, cmap, low, high)


def _inches(width: float | str) -> float:
    parts = re.fullmatch(rf"(.*?)\s*({'|'.join(_MILLIMETRES)})?", str(width).strip(), re.DOTALL)
    assert parts
    millimetres = finite_number(parts[1], "width") * _MILLIMETRES[parts[2] or "mm"]
    if not NARROWEST_MM <= millimetres <= WIDEST_MM:
        raise InputError(
            f"width: {millimetres:g} mm is outside {NARROWEST_MM} to {WIDEST_MM:,} mm; give millimetres, "
            'or a unit, as in "3.3in"'
        )
    return millimetres / _MILLIMETRES["in"]


def one_each(given: Any, count: int, name: str) -> list[Any]:
    """The ``colors`` or ``labels`` of so many curves. One alone will do for a single curve."""
    if given is None:
        return [None] * count
    is_one = isinstance(given, str) or (name == "colors" and is_color_like(given)) or not np.iterable(given)
    listed = [given] if is_one else list(given)
    listed *= count if is_one and name == "colors" else 1
    if len(listed) != count:
        raise InputError(f"{name}: give one for each of the {count} curves, not {len(listed)}")
    for item in listed:
        if name == "colors" and not is_color_like(item):
            raise InputError(f"colors: {item!r:.40} is no colour of matplotlib's")
    return listed
