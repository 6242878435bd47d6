"""A view: the window and the values that the user has chosen, and the cells that show them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from filippov.engine.errors import InputError
from filippov.engine.inputs import finite_number
from filippov.engine.model.reading import to_number
from filippov.scans.grid.axes import Axis, read_axis
from filippov.scans.plan import Plan
from filippov.viewer.source import Source

SIDES = (64, 128, 256, 512)  # cells along each side of a computed window
LONGEST_NUMBER = 80  # characters
_USUAL_SIDE = 256
_MOST_SHOWN = 768  # cells of a plane along one axis: about the pixels that it has
_LINE_CELLS = 4  # a line has this many times the cells of a plane's side
_MOST_BYTES = 2**26  # of the cells of a computed view
_DIGITS = 4  # of a window's width, to which its ends are rounded
_LEAST_SHARE = 1e-12  # of a window's ends, that its width must have: a few roundings for each cell
_LEAST_WIDTH = 1e-280  # below about this, a figure takes a range for none

Window = Mapping[str, tuple[float, float]]
Selection = dict[str, slice | np.ndarray]


@dataclass(frozen=True)
class View:
    window: Window | None = None  # None for the scan's own grid
    values: Mapping[str, float] = field(default_factory=dict)  # of parameters and further axes, if changed
    side: int | None = None  # None for the scan's own grid, and the usual number in a window


def first_values(source: Source) -> dict[str, float]:
    """The value of each further axis and each other parameter, before the user changes any."""
    middles = {
        axis.name: float(np.sort(axis.values)[0 if axis.counts else len(axis) // 2])
        for axis in source.further
    }
    return middles | source.plan.fixed_parameters


def whole_window(source: Source) -> Window:
    return {axis.name: _ends(axis, View()) for axis in source.shown}


def read_number(text: str) -> float:
    if not 0 < len(text := text.strip()) <= LONGEST_NUMBER:
        raise InputError("give a number")
    return finite_number(to_number(text), "the value")


def check_range(axis: Axis, low: float, high: float) -> None:
    if not low < high:
        raise InputError("the first end must lie below the second")
    if not math.isfinite(high - low):
        raise InputError("the range is too wide")
    if high - low < max(_LEAST_SHARE * max(abs(low), abs(high)), _LEAST_WIDTH):
        raise InputError("the range is too narrow for its cells to differ")
    if is_log(axis) and low <= 0:
        raise InputError("the axis has a log scale, so its ends must be above 0")


def rounded(low: float, high: float, log: bool) -> tuple[float, float]:
    """The ends without the digits that a drag of the pointer cannot mean."""
    if not (low < high and math.isfinite(high - low)) or (log and low <= 0):
        return low, high
    scales = [min(high - low, end) if log else high - low for end in (low, high)]
    low, high = (
        round(end, _DIGITS - math.ceil(math.log10(s))) for end, s in zip((low, high), scales, strict=True)
    )
    return low + 0.0, high + 0.0


def stored_selection(source: Source, view: View) -> Selection | None:
    """The stored cells that show a view. None if it must be computed."""
    if source.stored is None or view.values.keys() & source.plan.fixed_parameters.keys():
        return None
    for axis in source.shown if (view.window or view.side) and not source.plan.analysis.sweep else ():
        low, high = _ends(axis, view)
        slack = np.ptp(axis.values) / len(axis)
        beyond = low < axis.values.min() - slack or high > axis.values.max() + slack
        if beyond or np.count_nonzero((axis.values >= low) & (axis.values <= high)) < _side(source, view):
            return None
    return _selection(source, view, _MOST_SHOWN * _stretch(source))


def selected(plan: Plan, selection: Selection) -> Plan:
    return replace(plan, axes=tuple(replace(a, values=a.values[selection[a.name]]) for a in plan.axes))


def plan_to_compute(source: Source, view: View) -> Plan:
    """A sweep keeps its own range and steps, on which its cells depend."""
    plan = source.plan
    swept = {axis.name: axis for axis in plan.axes if axis.name == plan.analysis.sweep}
    view = replace(view, window=None, side=None) if swept else view
    fitting = max(2, int((_MOST_BYTES / plan.layout.cell_bytes) ** (1 / len(source.shown))))
    side = min(_side(source, view), fitting)
    most = side if source.stored else min(_MOST_SHOWN * _stretch(source), fitting)
    own = selected(plan, _selection(source, replace(view, window=None), most))
    axes = {axis.name: axis for axis in own.axes} | swept
    for axis in source.shown:
        if view.window or view.side:
            low, high = _ends(axis, view)
            span = {"start": low, "stop": high, "num": side if low < high else 1}
            axes[axis.name] = read_axis(axis.name, span | {"scale": "log" if is_log(axis) else "linear"})
    changed = {name: value for name, value in view.values.items() if name in plan.fixed_parameters}
    # A further axis over a state stays an axis, since that outranks `starts` and an initial value does not.
    for name in (
        axis.name
        for axis in source.further
        if axis.name in plan.model.parameters.keys() - swept and not axis.counts
    ):
        changed[name] = float(axes.pop(name).values[0])
    return replace(plan, axes=tuple(axes.values()), parameters={**plan.parameters, **changed})


def _ends(axis: Axis, view: View) -> tuple[float, float]:
    return view.window[axis.name] if view.window else (float(axis.values.min()), float(axis.values.max()))


def is_log(axis: Axis) -> bool:
    return axis.scale == "log" and bool((axis.values > 0).all())


def _stretch(source: Source) -> int:
    return _LINE_CELLS if len(source.shown) == 1 else 1


def _side(source: Source, view: View) -> int:
    return (view.side or _USUAL_SIDE) * _stretch(source)


def _selection(source: Source, view: View, most: int) -> Selection:
    values = first_values(source) | dict(view.values)
    selection: Selection = {}
    for axis in source.further:
        place = int(np.abs(axis.values - values[axis.name]).argmin())
        selection[axis.name] = slice(place, place + 1)
    for axis in source.shown:
        selection[axis.name] = _thinned(axis, (view.window or {}).get(axis.name, (-np.inf, np.inf)), most)
    return selection


def _thinned(axis: Axis, ends: tuple[float, float], most: int) -> slice | np.ndarray:
    """Every cell, or every second, fourth and so on: those that a scan computes first."""
    order = np.argsort(axis.values)
    first, last = np.searchsorted(axis.values[order], ends)
    step = 2 ** max(0, math.ceil(math.log2(max(last - first, 1) / most)))
    near = np.sort(order[max(first - step, 0) : last + step])
    kept = near[near % step == 0]
    kept = kept if kept.size else near[::step]
    return slice(int(kept[0]), int(kept[-1]) + 1, step) if (np.diff(kept) == step).all() else kept
