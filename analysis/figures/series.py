"""An orbit against time."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle, islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from filippov.analysis.figures.appearance import appearance, one_each
from filippov.analysis.figures.labels import given_label, plain, symbol
from filippov.analysis.figures.style import LINE_COLOURS, SHADES, axes_or_new, legend_below, legend_entries

if TYPE_CHECKING:
    from filippov.engine.orbit.simulate import Orbit

_ENOUGH_POINTS = 20_000
_PIECES_A_STEP = 8


class Series(NamedTuple):
    t: np.ndarray
    values: np.ndarray  # a row for each quantity


def plot_time_series(
    orbit: Orbit,
    names: str | Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
    switch: str | None = None,
    log: bool = False,
    colors: Any = None,
    labels: str | Sequence[str] | None = None,
    width: float | str | None = None,
    legend: str | bool | None = None,
    greyscale: bool = False,
) -> Axes:
    """Draw states against time, and shade the stays during which a switch is on or sliding.

    Parameters
    ----------
    orbit
        A result of `simulate`.
    names
        The states, outputs or switches to draw; by default every state.
    ax
        Where to draw; by default in a new figure.
    switch
        The switch whose stays are shaded; by default the model's first.
    log
        Put the values on a logarithmic scale.
    colors, labels
        One for each name. Labels also tell apart several orbits that are drawn on the same axes.
    width, legend, greyscale
        As for `plot_field`.
    """
    asked = appearance(width, legend, greyscale)
    return asked.apply(draw_time_series(orbit, names, ax, switch, log, colors=colors, labels=labels))


def draw_time_series(
    orbit: Orbit,
    names: str | Sequence[str] | None,
    ax: Axes | None,
    switch: str | None = None,
    log: bool = False,
    bounds: Sequence[float] = (),
    colors: Any = None,
    labels: str | Sequence[str] | None = None,
) -> Axes:
    """``bounds`` are the extremes on an attractor that the orbit has yet to reach."""
    model = orbit.model
    known = (*model.states, *model.outputs, *model.switches)
    names = [names] if isinstance(names, str) else names or model.states
    names = [model.resolve(name, known, "the time series") for name in names]
    shaded = [model.resolve(switch, model.switches, "the shaded switch")] if switch else model.switches[:1]

    given = list(
        zip(one_each(colors, len(names), "colors"), one_each(labels, len(names), "labels"), strict=True)
    )
    ax = axes_or_new(ax, (6.0, 3.0))
    legend: dict[str, Artist] = legend_entries(ax.get_legend())
    usual = islice(cycle(LINE_COLOURS), len(ax.lines) if labels else 0, None)
    t, columns = smooth_curve(orbit, names)
    for name, values, (colour, text), usual_colour in zip(names, columns, given, usual, strict=False):
        label = symbol(name, model) if text is None else given_label(str(text))
        (line,) = ax.plot(
            t, values, color=usual_colour if colour is None else colour, linewidth=0.9, label=label
        )
        if len(names) > 1 or text:
            legend[label] = line
    for bound in dict.fromkeys(bounds):
        label = "range on the attractor"
        (legend[label],) = ax.plot(t[[0, -1]], [bound] * 2, "k--", linewidth=0.7, label=label)
    for name in shaded:
        for mode, spans in stays(orbit, name).items():
            label = f"{plain(name)} {mode}"
            corners = [[(start, 0), (stop, 0), (stop, 1), (start, 1)] for start, stop in spans]
            bands = PolyCollection(corners, facecolors=SHADES[mode], linewidths=0, label=label, zorder=0)
            bands.set(transform=ax.get_xaxis_transform(), rasterized=len(spans) > 500)
            ax.add_collection(bands, autolim=False)
            legend[label] = Patch(facecolor=SHADES[mode])
    ax.set(xlabel="$t$", ylabel=", ".join(symbol(name, model) for name in names) if len(names) < 5 else "")
    ax.margins(x=0)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    legend_below(ax, legend, columns=5)
    return ax


def stays(orbit: Orbit, switch: str) -> dict[str, list[tuple[float, float]]]:
    """The spans of time in which a switch is "on", and those in which it is "sliding"."""
    t = orbit.t
    values = orbit[switch]
    if not len(t):
        return {}
    events = [event for event in orbit.events if event.name == switch]
    times = [min(t[0], events[0].t) if events else t[0], *(event.t for event in events), t[-1]]
    kinds = [None, *(event.kind for event in events), None]
    spans: dict[str, list[tuple[float, float]]] = {}
    for index in range(len(times) - 1):
        start = max(times[index], t[0])
        stop = min(times[index + 1], t[-1])
        before = kinds[index]
        after = kinds[index + 1]
        inside = values[np.searchsorted(t, start, side="right") : np.searchsorted(t, stop)]
        value = inside[len(inside) // 2] if len(inside) else np.interp((start + stop) / 2, t, values)
        if before == "slide_start" or after == "slide_end" or (not events and 0 < value < 1):
            mode = "sliding"
        elif before == "on" or after == "off" or (before != "off" and after != "on" and value > 0.5):
            mode = "on"
        else:
            continue
        if stop > start:
            spans.setdefault(mode, []).append((float(start), float(stop)))
    return spans


def smooth_curve(orbit: Orbit, names: Sequence[str]) -> Series:
    """Times, and a row of values for each name. An eighth-order method takes steps so long that their ends
    would draw as a polygon, so splines fill in between events. Samples on a grid are left as they are."""
    t = orbit.t
    values = np.array([orbit[name] for name in names])
    events = [event.t for event in orbit.events]
    steps = np.diff(t)
    on_a_grid = len(t) < 3 or np.allclose(steps, steps[0]) or not np.isin(events, t).all()
    if on_a_grid or len(t) > _ENOUGH_POINTS or not np.isfinite(values).all():
        return Series(t, values)
    if events and not set(names) <= set(orbit.model.states):  # outputs and switches may jump
        return Series(t, values)
    in_ratio = np.array([name in orbit.model.positive for name in names]) & (values > 0).all(axis=1)
    values[in_ratio] = np.log(values[in_ratio])
    corners = np.unique(np.r_[0, np.flatnonzero(np.isin(t, events)), len(t) - 1])
    times = [t[:1]]
    pieces = [values[:, :1]]
    for first, last in zip(corners[:-1], corners[1:], strict=True):
        knots = t[first : last + 1]
        at_knots = values[:, first : last + 1]
        if len(knots) > 2 and (np.diff(knots) > 0).all():
            knots, at_knots = _filled_in(knots, at_knots)
        times.append(knots[1:])
        pieces.append(at_knots[:, 1:])
    values = np.hstack(pieces)
    values[in_ratio] = np.exp(values[in_ratio])
    return Series(np.concatenate(times), values)


def _filled_in(knots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A spline swings wildly over a step far longer than its neighbours, so such a step stays straight."""
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import maximum_filter1d

    shares = np.arange(_PIECES_A_STEP) / _PIECES_A_STEP
    times = knots[:-1, None] + shares * np.diff(knots)[:, None]
    straight = values[:, :-1, None] + shares * np.diff(values)[:, :, None]
    curved = CubicSpline(knots, values, axis=1)(times)
    tame = np.abs(curved - straight).max(axis=2) <= 0.5 * maximum_filter1d(np.abs(np.diff(values)), 3)
    filled = np.where(tame[:, :, None], curved, straight).reshape(len(values), -1)
    return np.r_[times.ravel(), knots[-1]], np.hstack([filled, values[:, -1:]])
