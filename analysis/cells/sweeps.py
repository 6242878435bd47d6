"""Sweeps: along a line of cells and back, each starts where the one before it ended.

The lines go side by side, one cell at a time, so that they fill the lanes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from filippov.analysis.rows import Cells, Rows, Verdicts, is_rest
from filippov.analysis.variables import Attractor, Status, side_of
from filippov.engine.inputs import CLOCK, PAST
from filippov.engine.model import Model
from filippov.engine.model.undelayed import lag_values, undelayed
from filippov.engine.past.carried import CONSTANT, FRESH, CarriedPasts
from filippov.engine.reasons import Reason
from filippov.engine.records.codes import GOLDEN

NUDGE = 1e-7  # share of a state's size: clear of the default tolerance, and too small to see in a result
_UNSTABLE = (Reason.unstable, Reason.no_derivative)

Starts = dict[str, np.ndarray]  # by input; NaN where it is the model's own


def sweep_lines(model: Model, lines: Cells, swept: str, solve: Callable[[Cells], Rows]) -> tuple[Cells, Rows]:
    """The column ``swept`` has a row of values for each line.

    Returns the cells and their rows, by line, then by value, and then there and back.
    """
    values = lines.columns[swept]
    count, length = values.shape
    names = (*model.states, *model.relays, *model.resets, CLOCK)
    fresh = {name: lines.value(name) for name in names}
    starts = fresh
    pasts = CarriedPasts(count if model.has_delays else 0)
    parts = []
    for step in range(2 * length):
        is_back = step >= length
        place = 2 * length - 1 - step if is_back else step
        carried = {PAST: pasts.addresses} if model.has_delays else {}
        cells = Cells(count, {**lines.columns, **starts, **carried, swept: values[:, place]}, lines.common)
        rows = solve(cells)
        has_reasons = isinstance(rows, Verdicts)
        if has_reasons and (stuck := np.flatnonzero(np.isin(rows["reason"], _UNSTABLE))).size:
            rows.put(stuck, solve(_off_unstable(model, cells.take(stuck))))
        parts.append(((np.arange(count) * length + place) * 2 + is_back, rows))
        if not rows.codes.all():  # the scan is being aborted, and a line counts only whole
            everywhere = np.arange(2 * count * length)
            parts = [(everywhere, rows.take(0 * everywhere))]
            parts[0][1].codes[:] = 0
            break
        starts = _next_starts(model, rows, starts, fresh)
        if model.has_delays:
            _settle_pasts(model, cells, rows, pasts)
    columns = {name: np.repeat(column, 2 * length) for name, column in lines.columns.items() if name != swept}
    return Cells(2 * values.size, columns | {swept: np.repeat(values, 2)}, lines.common), Rows.joined(parts)


def _next_starts(model: Model, rows: Rows, starts: Starts, fresh: Starts) -> Starts:
    """An undecided cell has no end, so the next one takes its start."""
    ends = {name: rows[f"{name}_final"] for name in (*model.states, *model.relays)}
    ends |= {name: rows[side_of(name)] for name in model.resets}
    if isinstance(rows, Verdicts):
        goes_on = rows.has_attractor
        repeats = rows.codes == Attractor.undecided
        ends |= {name: np.where(np.isnan(ends[name]), own, ends[name]) for name, own in rows.angles.items()}
    else:
        goes_on = rows.codes == Status.done
        repeats = np.zeros_like(goes_on)
        ends |= {CLOCK: rows[CLOCK]} if model._formulas.reads_time else {}
    return fresh | {
        name: np.where(goes_on & ~np.isnan(end), end, np.where(repeats, starts[name], fresh[name]))
        for name, end in ends.items()
    }


def _settle_pasts(model: Model, cells: Cells, rows: Rows, pasts: CarriedPasts) -> None:
    """An orbit that moves has left its own. An undecided cell leaves the one that it was given."""
    has_none = (lag_values(model, cells.value, cells.count) == 0).all(axis=1)
    if isinstance(rows, Verdicts):
        pasts.move_on(rows.has_attractor)
        pasts.mark(rows.has_attractor & (has_none | is_rest(rows.codes)), CONSTANT)
        pasts.mark(~rows.has_attractor & (rows.codes != Attractor.undecided), FRESH)
    else:
        pasts.move_on(rows.codes == Status.done)
        pasts.mark(has_none, CONSTANT)
        pasts.mark(rows.codes != Status.done, FRESH)


def _off_unstable(model: Model, cells: Cells) -> Cells:
    from filippov.analysis.geometry.fields import fields_of

    parameters = np.array([cells.value(name) for name in model.parameters]).reshape(-1, cells.count)
    own = dict(zip(model.states, fields_of(undelayed(model)).initial(parameters), strict=True))
    start = {name: np.where(np.isnan(cells.value(name)), own[name], cells.value(name)) for name in own}
    return Cells(cells.count, {**cells.columns, **nudged(model, start)}, cells.common)


def nudged(model: Model, states: Mapping[str, np.ndarray]) -> Starts:
    """In no special direction. A state at 0 moves to the side on which the model starts it."""
    from filippov.analysis.sizes import own_start, state_sizes

    moved = {}
    for i, (name, size, own) in enumerate(
        zip(model.states, state_sizes(model), own_start(model), strict=True)
    ):
        value = states[name]
        step = NUDGE * (1 + GOLDEN * i % 1) * np.maximum(np.abs(value), size)
        moved[name] = value + np.copysign(step, np.where(value == 0, own + 0.0, value))
    return moved
