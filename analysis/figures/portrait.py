"""Orbits in the space of states, with the model's geometry."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from filippov.analysis.figures.appearance import appearance, one_each
from filippov.analysis.figures.branches import is_worth_drawing
from filippov.analysis.figures.labels import given_label, symbol
from filippov.analysis.figures.phase_plane import PhasePlane, sliding_of
from filippov.analysis.figures.series import Series, smooth_curve
from filippov.analysis.figures.style import LINE_COLOURS, SLIDING_COLOUR, legend_below, new_figure
from filippov.analysis.figures.surfaces import draw_surfaces
from filippov.analysis.geometry import Equilibrium, TangentPoint, equilibria
from filippov.analysis.geometry.fields import with_acting_lags
from filippov.engine.errors import InputError
from filippov.engine.inputs import finite_number
from filippov.engine.model import Model
from filippov.engine.model.editing import part_in
from filippov.engine.orbit.simulate import Orbit

_MARKERS: dict[str, dict[str, Any]] = {
    "stable equilibrium": {"marker": "o", "markerfacecolor": "black"},
    "unstable equilibrium": {"marker": "o", "markerfacecolor": "white"},
    "neutral equilibrium": {"marker": "o", "markerfacecolor": "0.65"},
    "stable pseudo-equilibrium": {"marker": "s", "markerfacecolor": "black"},
    "unstable pseudo-equilibrium": {"marker": "s", "markerfacecolor": "white"},
    "neutral pseudo-equilibrium": {"marker": "s", "markerfacecolor": "0.65"},
    "equilibrium of unknown stability": {"marker": "+", "markerfacecolor": "none"},
    "boundary equilibrium": {"marker": "D", "markerfacecolor": SLIDING_COLOUR},
    "virtual equilibrium": {"marker": "x", "markerfacecolor": "none"},
}
_MARGIN = 0.07
_NEUTRAL = 1e-5  # a real part this small beside the model's largest eigenvalue decides nothing
_ORBIT_COLOURS = ("black", "#cc79a7", "#e69f00", "#3b1f70", "#56b4e9", "#a8281e")  # none is a nullcline's


class OrbitLook(NamedTuple):
    colour: Any = None
    label: str | None = None


def plot_phase_portrait(
    orbits: Orbit | Sequence[Orbit],
    names: Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    transient: float | None = None,
    colors: Any = None,
    labels: str | Sequence[str] | None = None,
    width: float | str | None = None,
    legend: str | bool | None = None,
    greyscale: bool = False,
) -> Axes:
    """Draw orbits among the equilibria, with the switching geometry if no other state acts on those shown.

    Parameters
    ----------
    orbits
        One or more results of `simulate`, of one model with the same parameters. An orbit with
        ``t_end=0`` gives the geometry alone.
    names
        Two or three states, one for each axis; by default the model's first.
    ax
        Where to draw; by default in a new figure. Three states need ``projection="3d"``.
    limits
        The range to show of any of the states; by default that of the orbits and the equilibria near them.
    transient
        Draw the orbits faintly until this time, so that the attractor stands out.
    colors, labels
        One for each orbit.
    width, legend, greyscale
        As for `plot_field`.
    """
    asked = appearance(width, legend, greyscale)
    orbits = _checked(orbits)
    colours = one_each(colors, len(orbits), "colors")
    texts = one_each(labels, len(orbits), "labels")
    if colors is None and labels is not None and len(orbits) > 1:
        colours = list(islice(cycle(_ORBIT_COLOURS), len(orbits)))
    looks = [
        OrbitLook(colour, text and given_label(str(text)))
        for colour, text in zip(colours, texts, strict=True)
    ]
    return asked.apply(draw_portrait(orbits, names, ax, limits, transient, looks=looks))


def draw_portrait(
    orbits: Sequence[Orbit],
    names: Sequence[str] | None,
    ax: Axes | None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    transient: float | None = None,
    attractor: Series | None = None,
    looks: Sequence[OrbitLook] = (),
) -> Axes:
    """An ``attractor``, with a row for each state, is drawn over the orbits, which are then all transient."""
    model = orbits[0].model
    parameters = orbits[0].parameters
    names = _chosen_names(model, names, ax)
    curves = [smooth_curve(orbit, names) for orbit in orbits if len(orbit.t) > 1]
    cuts = [None if transient is None else finite_number(transient, "transient")] * len(curves)
    if attractor:
        rows = attractor.values[[model.states.index(name) for name in names]]
        cuts = [*(math.inf for _ in curves), -math.inf]
        curves.append(Series(attractor.t, rows))
    looks = [look for look, orbit in zip(looks, orbits, strict=False) if len(orbit.t) > 1]
    part = part_in(model, tuple(name for name in model.states if name in names))
    model = part or model
    model = with_acting_lags(model, np.array([[parameters[name] for name in model.parameters]]), "parameters")
    points = _equilibria(model, parameters)
    sliding = sliding_of(model, parameters)
    landmarks: list[Equilibrium | TangentPoint] = [*points, *sliding.tangent_points]
    window = _window(model, names, [values for _, values in curves], landmarks, limits or {})
    rates = [rate for p in points for rate in p.eigenvalues[: 1 if model.has_delays else None]]
    fastest = max((abs(rate) for rate in rates if np.isfinite(rate)), default=0)
    points = [point for point in points if _inside(_place(point, names), window).all()]

    if ax is None:
        figure = new_figure((4.5, 4.8))
        figure.set_layout_engine("constrained", rect=(0, 0, 0.95, 1))  # which overlooks a third axis's label
        ax = figure.add_subplot(projection="3d" if len(names) == 3 else None)
    for letter, name, ends in zip("xyz", names, window, strict=False):
        ax.set(**{f"{letter}lim": ends, f"{letter}label": symbol(name, model)})
    legend: dict[str, Artist] = {}
    for (t, values), cut, look in zip(curves, cuts, looks or [OrbitLook()] * len(curves), strict=True):
        legend |= _draw_orbit(ax, t, values, window, cut, look) if len(t) > 1 else _draw_rest(ax, values)
    if len(names) == 3:
        _tidy_box(ax)
        legend |= draw_surfaces(ax, model, parameters, names, window) if part else {}
    elif part:
        legend |= PhasePlane(ax, model, parameters, names).draw(points, sliding)
    for label, style in _MARKERS.items():
        if places := [_place(point, names) for point in points if _label(point, fastest) == label]:
            style = style | {"ls": "", "markersize": 4.5, "markeredgecolor": "k", "markeredgewidth": 0.8}
            ax.plot(*np.hstack(places), label=label, zorder=5, clip_on=False, in_layout=False, **style)
            legend[label] = Line2D([], [], **style)
    legend_below(ax, legend)
    return ax


def _checked(orbits: Orbit | Sequence[Orbit]) -> list[Orbit]:
    given = list(orbits) if isinstance(orbits, Sequence) else [orbits]
    if not given or not all(isinstance(orbit, Orbit) for orbit in given):
        raise InputError("a phase portrait needs a result of filippov.simulate, or a list of them")
    if any((orbit.model, orbit.parameters) != (given[0].model, given[0].parameters) for orbit in given):
        raise InputError("the orbits of one phase portrait must share their model and parameters")
    return given


def _chosen_names(model: Model, names: Sequence[str] | None, ax: Axes | None) -> list[str]:
    room = None if ax is None else 3 if ax.name == "3d" else 2
    chosen = [model.resolve(name, model.states, "the phase portrait") for name in names or ()]
    chosen = chosen or list(model.states[: room or 3])
    if len(set(chosen)) != len(chosen) or len(chosen) not in (2, 3):
        raise InputError(f"a phase portrait shows two or three different states, not {', '.join(chosen)}")
    if room not in (None, len(chosen)):
        raise InputError(f"these axes show {room} states; three states need axes with projection='3d'")
    return chosen


def _equilibria(model: Model, parameters: Mapping[str, float]) -> list[Equilibrium]:
    try:
        return [point for point in equilibria(model, parameters) if is_worth_drawing(point, model)]
    except InputError:  # forced, or too many surfaces
        return []


def _label(point: Equilibrium, fastest: float) -> str:
    if point.kind in ("virtual", "boundary"):
        return f"{point.kind} equilibrium"
    if point.type == "unresolved":
        return "equilibrium of unknown stability"
    decided = abs(point.eigenvalues[0].real) > _NEUTRAL * fastest
    stability = "neutral" if not decided else "stable" if point.stable else "unstable"
    return f"{stability} {'pseudo-' * (point.kind == 'pseudo')}equilibrium"


def _place(point: Equilibrium | TangentPoint, names: Sequence[str]) -> np.ndarray:
    return np.array([[point.state[name]] for name in names])


def _inside(points: np.ndarray, window: np.ndarray) -> np.ndarray:
    return np.logical_and.reduce((points >= window[:, :1]) & (points <= window[:, 1:]))


def _window(
    model: Model,
    names: Sequence[str],
    curves: list[np.ndarray],
    points: Sequence[Equilibrium | TangentPoint],
    limits: Mapping[str, tuple[float, float]],
) -> np.ndarray:
    """The two limits of each axis."""
    places = np.hstack([np.empty((len(names), 0)), *(_place(point, names) for point in points)])
    shown = np.hstack(curves) if curves else places
    shown = shown[:, np.isfinite(shown).all(axis=0)]
    shown = shown if shown.size else np.zeros((len(names), 1))
    window = _around(shown, 1.0 if len(names) == 2 else 0.1)
    window = _around(np.hstack([shown, places[:, _inside(places, window)]]), _MARGIN)
    for row, name in enumerate(names):
        if name in model.positive:
            window[row, 0] = max(window[row, 0], 0)
    for given, ends in limits.items():
        place = f"limits.{given}"
        ends = [finite_number(end, place) for end in np.ravel(ends)]  # type: ignore[assignment]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"{place}: give the lower and then the upper end, such as (0, 5)")
        window[names.index(model.resolve(given, names, "limits"))] = ends
    return window


def _around(points: np.ndarray, margin: float) -> np.ndarray:
    low, high = points.min(axis=1), points.max(axis=1)
    size = np.maximum(np.abs(low), np.abs(high))
    span = np.where(high - low > 1e-6 * size, high - low, np.where(size > 0, size, 1.0))
    return np.stack([low - margin * span, high + margin * span], axis=1)


def _draw_orbit(
    ax: Axes, t: np.ndarray, values: np.ndarray, window: np.ndarray, transient: float | None, look: OrbitLook
) -> dict[str, Artist]:
    flat = len(values) == 2
    legend = {}
    colour = "black" if flat else LINE_COLOURS[0]
    jumps = np.flatnonzero((np.diff(t) == 0) & (np.diff(values) != 0).any(axis=0))
    if jumps.size:
        ends = np.stack([values[:, jumps], values[:, jumps + 1], np.nan * values[:, jumps]], axis=-1)
        dotted: dict[str, Any] = {"color": "0.4", "linewidth": 0.5, "linestyle": (0, (1, 1.5))}
        ax.plot(*ends.reshape(len(values), -1), label="reset", **dotted)
        legend["reset"] = Line2D([], [], **dotted)
    t = np.insert(t, jumps + 1, t[jumps])
    values = np.insert(values, jumps + 1, np.nan, axis=1)
    # The length travelled within the window, in units of its sides.
    steps = np.linalg.norm(
        np.diff(np.clip(values, *window.T[:, :, None])) / np.ptp(window, axis=1)[:, None], axis=0
    )
    travelled = np.r_[0, np.nancumsum(steps)]
    if transient is None:
        parts = [("orbit", slice(None), "0.25" if flat else colour, 0.7)]
    else:
        cut = int(np.searchsorted(t, transient))
        parts = [("orbit", slice(cut + 1), "0.45", 0.5)]
        parts.append(("orbit after the transient", slice(cut, None), colour, 1.3))
    for label, part, shade, width in parts:
        shade = shade if look.colour is None else look.colour
        label = look.label or label
        if len(t[part]) > 1:
            # A long orbit is drawn finer, or its laps would merge.
            fine = max(0.3, min(1.0, 30 / (np.ptp(travelled[part]) or 1)))
            style: dict[str, Any] = {"color": shade, "linewidth": fine * width}
            ax.plot(*values[:, part], label=label, zorder=2 + width, rasterized=len(t) > 50_000, **style)
            legend[label] = Line2D([], [], color=shade, linewidth=width)
    if flat:
        _arrow(ax, values, travelled, window)
    return dict(legend)


def _draw_rest(ax: Axes, point: np.ndarray) -> dict[str, Artist]:
    """A ring, which leaves room for the equilibrium's own mark."""
    style: dict[str, Any] = {
        "ls": "",
        "marker": "o",
        "markersize": 9,
        "color": "k",
        "markerfacecolor": "none",
    }
    ax.plot(*point, label="where it comes to rest", zorder=4, clip_on=False, in_layout=False, **style)
    return {"where it comes to rest": Line2D([], [], **style)}


def _arrow(ax: Axes, values: np.ndarray, travelled: np.ndarray, window: np.ndarray) -> None:
    """An arrowhead a little way along the orbit."""
    mark = min(0.2, travelled[-1] / 2)
    tail, head = (
        tuple(float(np.interp(distance, travelled, row)) for row in values)
        for distance in (mark, 1.02 * mark)
    )
    if mark > 0.02 and _inside(np.array([tail, head]).T, window).all():
        look = {"arrowstyle": "-|>", "color": "0.25", "linewidth": 0, "mutation_scale": 8, "shrinkB": 0}
        ax.annotate("", head, tail, arrowprops=look | {"shrinkA": 0}, zorder=3)  # type: ignore[arg-type]


def _tidy_box(ax: Any) -> None:
    ax.view_init(elev=20, azim=-55)
    ax.set_box_aspect(None, zoom=0.83)  # else the label of the vertical axis falls off the figure
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_major_locator(
            MaxNLocator(5, steps=[1, 2, 5, 10], prune="lower" if axis is ax.yaxis else None)
        )
        axis.pane.set(facecolor="0.98", edgecolor="0.75", alpha=1)
        axis.labelpad = 1 if axis is ax.zaxis else -2
    ax.tick_params(pad=0)
    ax.ticklabel_format(useOffset=False)
    ax.grid(False)
