"""Fields that hold numbers: a colour map over a plane, or a curve along one axis."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import (
    BoundaryNorm,
    Colormap,
    ListedColormap,
    LogNorm,
    Normalize,
    SymLogNorm,
    TwoSlopeNorm,
)
from matplotlib.ticker import MaxNLocator

from filippov.analysis.figures.appearance import Appearance
from filippov.analysis.figures.attractors import Kind
from filippov.analysis.figures.categories import blank_kinds, paint_kinds
from filippov.analysis.figures.greyscale import GREYS
from filippov.analysis.figures.labels import field_label
from filippov.analysis.figures.mesh import MAX_DRAWN, Mesh
from filippov.analysis.figures.section import ScanSlice
from filippov.analysis.figures.style import DIVERGING, LINE_COLOURS, NO_NUMBER_COLOURS, SEQUENTIAL
from filippov.analysis.figures.sweeps import draw_ways
from filippov.analysis.variables import Attractor
from filippov.engine.errors import InputError

_NOISE = 1e-6  # results are good to about this, so a smaller spread must not fill a colour bar
_MOST_STEPS = 16  # of a colour bar that has one colour for each count
_NEGLIGIBLE = 0.01  # an exponent of one sign that is this small beside the other is the error of a zero


@dataclass(frozen=True)
class ColourScale:
    colours: Colormap
    norm: Normalize
    ticks: list[float] | None = None  # None leaves them to the norm
    open_ended: bool = False  # a few values lie above its end
    open_below: bool = False


def paint_numbers(mesh: Mesh, section: ScanSlice, field: str, log: bool) -> dict[str, Artist]:
    values, others = numbers_and_others(section, field, log)
    if scale := colour_scale(section, field, values, log, mesh.appearance):
        painted = mesh.paint(np.ma.masked_invalid(mesh.drawn(values)), scale.colours, scale.norm)
        extend = ("neither", "max", "min", "both")[scale.open_ended + 2 * scale.open_below]
        mesh.has_colour_bar = True
        bar = mesh.ax.figure.colorbar(
            painted, ax=mesh.ax, ticks=scale.ticks, extend=extend, pad=0.03, aspect=25
        )
        bar.set_label(numbers_label(section, field))
    else:
        mesh.ax.set_title(numbers_label(section, field), loc="right")
    return paint_kinds(mesh, others)


def colour_scale(
    section: ScanSlice,
    field: str,
    values: np.ndarray,
    log: bool,
    asked: Appearance = Appearance(),  # noqa: B008
) -> ColourScale | None:
    """None if no cell has a number. Values that differ by rounding alone are made equal, in place."""
    if np.isnan(values).all():
        return None
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if high - low <= _NOISE * abs(high):
        values[~np.isnan(values)] = low = high
    scale = _usual_scale(section, field, values, low, high, log)
    if asked.vmin is not None or asked.vmax is not None:
        scale = _within(
            field, low if asked.vmin is None else asked.vmin, high if asked.vmax is None else asked.vmax, log
        )
        scale = replace(scale, open_ended=high > scale.norm.vmax, open_below=low < scale.norm.vmin)  # type: ignore[operator]
    if _is_count(field) and scale.ticks is None and not log:
        ticks = MaxNLocator(6, integer=True).tick_values(scale.norm.vmin, scale.norm.vmax)  # type: ignore[arg-type]
        scale = replace(scale, ticks=list(ticks))
    colours = asked.cmap or (GREYS if asked.greyscale else None)
    return replace(scale, colours=colours.resampled(scale.colours.N)) if colours else scale


def _within(field: str, low: float, high: float, log: bool) -> ColourScale:
    if not low < high:
        raise InputError(f"the colour bar would run from {low:g} to {high:g}; vmin must lie below vmax")
    if _is_exponent(field) and low <= 0 <= high:
        return _of_exponents(low, high, log)
    if log and low <= 0:
        raise InputError(f"vmin = {low:g} has no place on a log scale")
    if _is_count(field) and 1 <= high - low < _MOST_STEPS and not log:
        return _stepped(np.ceil(low), np.floor(high))
    return ColourScale(SEQUENTIAL, (LogNorm if log else Normalize)(low, high))


def _is_count(field: str) -> bool:
    return field.endswith(("_peaks", "_count", "_extinct", "_equilibria", "subharmonic"))


def _usual_scale(
    section: ScanSlice, field: str, values: np.ndarray, low: float, high: float, log: bool
) -> ColourScale:
    if _is_exponent(field):
        return _of_exponents(*_signs(section, low, high), log)
    if log:
        return ColourScale(SEQUENTIAL, LogNorm(low, high) if high > low else LogNorm(low / 2, high * 2))
    if _is_count(field) and high - low < _MOST_STEPS:
        return _stepped(low, high)
    sample = values[tuple(slice(None, None, length // MAX_DRAWN or 1) for length in values.shape)]
    norm = _linear(sample[~np.isnan(sample)], low, high)
    return ColourScale(SEQUENTIAL, norm, open_ended=bool(norm(high) > 1))


def trace_numbers(mesh: Mesh, section: ScanSlice, field: str, log: bool) -> dict[str, Artist]:
    values, others = numbers_and_others(section, field, log)
    ax = mesh.ax
    along = section.scan[section.axes[0]].values
    order = np.argsort(along)
    legend: dict[str, Artist] = {}
    if section.heading():
        legend = draw_ways(ax, section, lambda way: [numbers_and_others(way, field, log)[0]])
    else:  # points, since a line would bridge the jumps at bifurcations
        ax.plot(along[order], values[order], ".", color=LINE_COLOURS[0], **dots(len(along)))
    if _is_count(field):
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_ylabel(numbers_label(section, field, short=True))
    if _is_exponent(field):
        ax.axhline(0, color="0.5", linewidth=0.5, zorder=1)
        if log:
            ax.set_yscale("symlog", linthresh=_linear_within(np.nanmax(np.abs(values), initial=_NOISE)))
    elif log and not np.isnan(values).all():
        ax.set_yscale("log")
    return legend | paint_kinds(mesh, others)


def dots(count: int) -> dict:
    """The style of a series of points: finer where they are many, and as pixels where they are very many."""
    size = float(np.clip(60 / np.sqrt(max(count, 1)), 1.6, 6.0))
    return {"markersize": size, "markeredgewidth": 0, "rasterized": count > 2000}


def numbers_and_others(section: ScanSlice, field: str, log: bool) -> tuple[np.ndarray, list[Kind]]:
    """The values that have a place on a scale, NaN elsewhere; and the kinds of the other cells."""
    values = np.array(section.read(field), dtype=float)
    cells = {"∞": values == np.inf, "−∞": values == -np.inf, "does not apply": np.isnan(values)}
    if log and not _is_exponent(field):
        cells["≤ 0"] = np.isfinite(values) & (values <= 0)
    names = {}
    if field in (f"{switch}{side}_time" for switch in section.model.switches for side in ("", "_off")):
        cells["≤ 0"] = values == 0
        names = {"∞": "endless stay (∞)", "≤ 0": "no stay (0)"}
    elif field == "t_final" or field.endswith(("_first_time", "_interval")):
        names = {"∞": "never (∞)"}
    others = [(names.get(key, key), NO_NUMBER_COLOURS[key], where) for key, where in cells.items()]
    others += blank_kinds(section)
    for _, _, where in others:
        values[where] = np.nan
    return values, others


def _is_exponent(field: str) -> bool:
    return field in ("lyapunov", "coexisting_lyapunov")


def numbers_label(section: ScanSlice, field: str, short: bool = False) -> str:
    if field != "lyapunov":
        return field_label(field, section.model)
    if place := section.entries.get("exponent", 0):
        return f"Lyapunov exponent {place + 1} of {section.scan.sizes['exponent']}"
    return "largest exponent" if short else "largest Lyapunov exponent"


def _signs(section: ScanSlice, low: float, high: float) -> tuple[float, float]:
    """The ends of the exponents' range, with 0 in place of a sign that is only the error of a zero."""
    largest = not section.entries.get("exponent", 0)
    chaos = largest and (section.codes == Attractor.chaos).any()
    rest = np.isin(section.codes, [Attractor.equilibrium, Attractor.pseudo_equilibrium]).any()
    negative = low < 0 and (rest or -low > max(100 * _NOISE, _NEGLIGIBLE * high))
    positive = high > 0 and (chaos or high > max(100 * _NOISE, _NEGLIGIBLE * -low))
    return low if negative else 0.0, high if positive else 0.0


def _of_exponents(low: float, high: float, log: bool) -> ColourScale:
    """Zero has one colour in every figure, and each sign that occurs has its half of the colours."""
    if low == high:
        return ColourScale(ListedColormap([DIVERGING(0.5)]), Normalize(-1, 1), [0.0])
    if low and high:
        if log:
            reach = max(-low, high)
            return ColourScale(DIVERGING, SymLogNorm(_linear_within(reach), vmin=-reach, vmax=reach))
        # Chaotic exponents are often far the smaller, so each half has its own slope.
        halves = (MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(*ends) for ends in ((low, 0), (0, high)))
        ticks = sorted({tick for half in halves for tick in half if low <= tick <= high})
        return ColourScale(DIVERGING, TwoSlopeNorm(0, low, high), ticks)
    half = ListedColormap(DIVERGING(np.linspace(0, 0.5, 128) + (0.5 if high else 0)))
    norm = SymLogNorm(_linear_within(high - low), vmin=low, vmax=high) if log else Normalize(low, high)
    return ColourScale(half, norm)


def _linear_within(reach: float) -> float:
    """Where a logarithmic scale that passes through zero turns linear."""
    return 10.0 ** (np.floor(np.log10(reach)) - 2)


def _stepped(low: float, high: float) -> ColourScale:
    counts = np.arange(low, high + 1)
    colours = SEQUENTIAL.resampled(max(len(counts), 2))
    return ColourScale(colours, BoundaryNorm(np.arange(low - 0.5, high + 1), colours.N), counts.tolist())


def _linear(sample: np.ndarray, low: float, high: float) -> Normalize:
    if high == low:
        margin = 0.1 * abs(high) or 1.0
        return Normalize(low - margin, high + margin)
    # Periods and stays diverge at some bifurcations; a few such cells must not flatten all the rest.
    usual = float(np.percentile(sample, 99)) if sample.size else high
    return Normalize(low, usual if low + _NOISE * abs(high) < usual < low + (high - low) / 3 else high)
