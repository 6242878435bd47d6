"""Colours, and the place of legends."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

PAGE_WIDTH = 7.0  # inches, across both columns of a journal

# These stay apart under each kind of colour blindness. Cells without a verdict have no hue.
ATTRACTOR_COLOURS = {
    "not_run": "#ffffff",
    "equilibrium": "#8fcdf0",
    "pseudo_equilibrium": "#0072b2",
    "cycle": "#f5e663",
    "sliding_cycle": "#4fae6b",
    "quasiperiodic": "#3b1f70",
    "chaos": "#a8281e",
    "unbounded": "#b48cff",
    "undecided": "#707070",
    "failed": "#000000",
    "stopped": "#f2b8c6",
}
# A cycle's colour deepens each time that its peaks in one period double.
DOUBLED_COLOURS = {
    "cycle": ("#f0bf2a", "#d0931a", "#a07214"),
    "sliding_cycle": ("#318c4e", "#1a6634", "#0a3318"),
}
# For 1 to 7 periods of the forcing or firings in a period, and for more. Doubling deepens them as above.
COUNTED_COLOURS = {
    "cycle": ("#f5e663", "#f0bf2a", "#f26a21", "#d0931a", "#ffab8f", "#d6408c", "#e0d5b0", "#a07214"),
    "sliding_cycle": ("#4fae6b", "#318c4e", "#a6e05a", "#1a6634", "#2fd6b5", "#7d8f1a", "#c9ecc9", "#0a3318"),
}
# For rest under other states of the switches than the first.
REST_COLOURS = {
    "equilibrium": ("#7f9fb8", "#bfe9e4", "#3fb8c9", "#c5cdfa", "#5f9fe8"),
    "pseudo_equilibrium": ("#003f66", "#0b4fd0", "#1d6a78"),
}
OTHER_COLOURS = ("#8fcdf0", "#f5e663", "#4fae6b", "#0072b2", "#e69f00", "#a8281e", "#e9b9c9", "#3b1f70")
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
SLIDING_COLOUR = "#009e73"
SHADES = {"on": "#e6e6e6", "sliding": "#bfe5d8", "band": "#fbf3d5"}

# Neither map holds white, grey, pink or brown, which mark the cells that have no place on a colour bar.
SEQUENTIAL = mpl.colormaps["viridis"]
DIVERGING = LinearSegmentedColormap.from_list(
    "exponent", ["#253494", "#2c7fb8", "#7fcdbb", "#ffffb2", "#feb24c", "#f03b20", "#a50026"], N=255
)
NO_NUMBER_COLOURS = {
    "∞": "#d98cb8",
    "−∞": "#5c3a1e",
    "≤ 0": "#ecd2ac",
    "does not apply": "#d4d4d4",
    "undecided": ATTRACTOR_COLOURS["undecided"],
    "failed": ATTRACTOR_COLOURS["failed"],
    "not run": ATTRACTOR_COLOURS["not_run"],
}


@contextmanager
def journal_style() -> Iterator[None]:
    """The same figure on every machine, whatever its matplotlibrc says, and with no display."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    try:
        with plt.style.context(["default", "filippov.journal"]):
            yield
    finally:
        plt.close("all")


def new_figure(size: tuple[float, float]) -> Figure:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    return new_figure(size).add_subplot() if ax is None else ax


def legend_below(ax: Axes, entries: Mapping[str, Artist], columns: int = 2) -> None:
    """Put a legend under the label of the x axis, where it hides no data."""
    if not entries:
        return
    drop = 3.6 * mpl.rcParams["font.size"] / 72
    below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    _legend(ax, entries, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=columns)


def legend_beside(ax: Axes, entries: Mapping[str, Artist]) -> None:
    if entries:
        _legend(ax, entries, loc="upper left", bbox_to_anchor=(1.02, 1))


def legend_inside(ax: Axes, entries: Mapping[str, Artist], place: str) -> None:
    _legend(ax, entries, loc=place, frameon=True, borderaxespad=0.5, borderpad=0.4)


def legend_entries(legend: Legend | None) -> dict[str, Any]:
    """Those of a legend, which is removed."""
    if legend is None:
        return {}
    legend.remove()
    return dict(zip((text.get_text() for text in legend.texts), legend.legend_handles, strict=True))


def gather_legends(figure: Figure, columns: int = 4) -> None:
    """Move the legends of all the panels into one at the foot of the figure."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        entries |= legend_entries(ax.get_legend())
    if entries:
        _legend(figure, entries, loc="outside lower center", ncols=columns)


def _legend(ax: Axes | Figure, entries: Mapping[str, Artist], **place: Any) -> None:
    padding = 0 if isinstance(ax, Axes) else 0.5
    usual: dict[str, Any] = {"frameon": False, "borderaxespad": padding, "borderpad": 0.1}
    ax.legend(
        list(entries.values()),
        list(entries),
        fontsize="small",
        columnspacing=1.2,
        handlelength=1.8,
        handletextpad=0.5,
        labelspacing=0.35,
        **usual | place,
    )
