"""One figure of the atlas, and what its drawing needs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

import filippov as fp

FILES = Path(__file__).parent
PAGE_WIDTH = 7.0  # inches
_LINE_CELLS = 8  # a scan along one axis has this many times the cells of a plane's side


@dataclass
class Scans:
    """Runs the shipped scans with `grid` cells along each side of a plane, each of them once."""

    grid: int
    threads: int | None = None
    follows: bool = True  # bifurcations, where a plate asks for them; their cost does not fall with the grid
    _done: dict[str, xr.Dataset] = field(default_factory=dict)

    def plane(self, name: str, **changes: Any) -> xr.Dataset:
        return self._run(name, self.grid, changes)

    def line(self, name: str, **changes: Any) -> xr.Dataset:
        return self._run(name, self.grid * _LINE_CELLS, changes)

    def _run(self, name: str, grid: int, changes: dict[str, Any]) -> xr.Dataset:
        changes = changes if self.follows else changes | {"bifurcations": False}
        key = f"{name} {changes}"
        own = FILES / "scans" / f"{name}.toml"
        if key not in self._done:
            self._done[key] = fp.run(
                own if own.exists() else name, grid=grid, threads=self.threads, **changes
            )
        return self._done[key]


Drawing = Callable[[Figure, Scans], None]


@dataclass(frozen=True)
class Plate:
    name: str  # of its files
    title: str
    caption: str
    chosen: str  # what the paper leaves open
    size: tuple[float, float]
    draw: Drawing


@dataclass
class Chapter:
    """The plates of one paper."""

    key: str
    citation: str
    plates: list[Plate] = field(default_factory=list)

    def figure(
        self, number: int, height: float, caption: str, chosen: str = "", width: float = PAGE_WIDTH
    ) -> Callable[[Drawing], Drawing]:
        """Decorates the function that draws the counterpart of the paper's figure of this number."""

        def add(draw: Drawing) -> Drawing:
            name = f"{self.key}-{number:02}"
            title = f"Fig. {number}"
            self.plates.append(Plate(name, title, caption, chosen, (width, height), draw))
            return draw

        return add


def orbits(
    model: str, t_end: float, parameters: Mapping[str, float], starts: Iterable[Sequence[float]]
) -> list[Any]:
    states = fp.load_model(model).states
    return [
        fp.simulate(model, t_end, parameters=parameters, initial=dict(zip(states, start, strict=True)))
        for start in starts
    ]


def letter(
    panels: Iterable[Axes], titles: Iterable[str] = (), marks: Iterable[str] = ascii_lowercase
) -> None:
    panels = list(panels)
    for ax, mark in zip(panels, marks, strict=False):
        ax.set_title(f"({mark})", loc="left", fontweight="bold")
    for ax, title in zip(panels, titles, strict=False):
        ax.set_title(title)


def share_legend(figure: Figure | SubFigure, panels: Iterable[Axes], columns: int = 4) -> None:
    """Gather the panels' legends into one at the foot of the figure."""
    entries: dict[str, Any] = {}
    order: list[str] = []
    for legend in filter(None, (ax.get_legend() for ax in panels)):
        labels = [text.get_text() for text in legend.texts]
        entries |= dict(zip(labels, legend.legend_handles, strict=True))
        for index, label in reversed(list(enumerate(labels))):  # each before the one that follows it
            if label not in order:
                order.insert(order.index(labels[index + 1]) if labels[index + 1 :] else len(order), label)
        legend.remove()
    order.sort(key=lambda label: isinstance(entries[label], Line2D))
    if entries:
        look: dict[str, Any] = {"frameon": False, "fontsize": "small", "loc": "outside lower center"}
        figure.legend([entries[label] for label in order], order, ncols=columns, **look)


def rename_in_legend(ax: Axes, old: str, new: str) -> None:
    for text in legend.texts if (legend := ax.get_legend()) else ():
        if text.get_text() == old:
            text.set_text(new)


def name_regions(ax: Axes, places: Mapping[str, tuple[float, float]]) -> None:
    for name, place in places.items():
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
        ax.text(*place, name, ha="center", va="center", bbox=box)
