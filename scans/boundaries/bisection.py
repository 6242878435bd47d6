"""Bisect between neighbouring cells whose verdicts differ.

Each round halves every open bracket, all in one call to the lanes. A half stays open if its ends
differ, so an edge that holds several boundaries gives them all. An undecided point is no regime: the
band that it lies in is closed in on from both sides, and the band's width becomes the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from enum import IntEnum

import numpy as np

from filippov.analysis.variables import Attractor, Variable
from filippov.engine.errors import InputError
from filippov.scans.boundaries.curves import join_points
from filippov.scans.grid.axes import Axis
from filippov.scans.grid.order import GridBox, block_cells, blocks
from filippov.scans.layout import Columns, Extras, Field
from filippov.scans.plan import Plan

TOLERANCE = 2.0**-15  # of an axis's range: the widest bracket left, far below a pixel of any figure
FEWEST_HALVINGS = 3  # however fine the grid, so that a curve does not show the cells' corners
MOST_BRACKETS = 8  # on one edge: windows in chaos have boundaries without end
WIDEST_BAND = 2.0  # in cells: a wider undecided band cannot be taken for one boundary
BAND_SHARE = 0.25  # a band's ends are found to this share of its width, since undecided points are slow
WORKING_BYTES = 64  # for each cell of a block: its regime, and the indices and masks that compare it
UNKNOWN = 0  # the regime of undecided and failed points

# An interval of one grid line. `line` is the flat index of the line's first cell, and `low` and `high`
# count cells along it; halving them is exact. `below` and `above` are the regimes at the two ends.
BRACKET = np.dtype(
    [("axis", "i1"), ("line", "i8"), ("low", "f8"), ("high", "f8"), ("below", "i4"), ("above", "i4")]
)


class BoundaryKind(IntEnum):
    attractor = 0
    extinction = 1
    switch = 2
    equilibrium_type = 3


def check_refinable(plan: Plan) -> None:
    if not plan.refines:
        return
    if plan.analysis.measure != "attractor":
        raise InputError(
            f'refine follows changes of verdict, and measure = "{plan.analysis.measure}" gives none'
        )
    for axis in plan.axes:
        steps = np.diff(axis.values)
        if not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(f"refine needs the values of the axis {axis.name} in order")
        if axis.name in ("kind", "curve", "error", "point") or axis.name.startswith("boundary_"):
            raise InputError(
                f"the axis {axis.name} clashes with the boundary_ results; rename it in the model"
            )


class Regimes:
    """Numbers the distinct verdicts. A verdict has one part for each ``Kind``."""

    def __init__(self, plan: Plan) -> None:
        extinct = [f"{name}_extinct" for name in plan.model.positive]
        stays = [f"{name}_time" for name in plan.model.switches]
        self._names = (["attractor"], extinct, stays, ["equilibrium_type"])
        self.fields = [f for f in plan.layout.fields if any(f.name in names for names in self._names)]
        self._numbers: dict[bytes, int] = {b"": UNKNOWN}

    def of(self, columns: Columns) -> np.ndarray:
        attractor = columns["attractor"]
        _, extinct, stays, _ = self._names
        codes = [attractor, *(columns[name] == 1 for name in extinct)]
        codes += [(columns[name] > 0).astype(np.int8) + (columns[name] == np.inf) for name in stays]
        rows = np.stack([*codes, columns["equilibrium_type"]], axis=1).astype(np.int8)
        starts = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)])
        numbers = [self._numbers.setdefault(row.tobytes(), len(self._numbers)) for row in rows[starts]]
        regimes = np.repeat(np.array(numbers, np.int32), np.diff(starts, append=len(rows)))
        return np.where(np.isin(attractor, (Attractor.undecided, Attractor.failed)), UNKNOWN, regimes)

    def changes(self, brackets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kind of each boundary, and a number shared by those across which the same thing changes."""
        verdicts = list(self._numbers)
        ends = np.cumsum([0, *map(len, self._names)])
        groups: dict[object, int] = {}
        kinds = []
        numbers = []
        for below, above in zip(brackets["below"].tolist(), brackets["above"].tolist(), strict=True):
            pairs = list(zip(verdicts[below], verdicts[above], strict=True))
            first = next(i for i, (one, other) in enumerate(pairs) if one != other)
            kinds.append(np.searchsorted(ends, first, side="right") - 1)
            numbers.append(groups.setdefault((first, frozenset(pairs[first])), len(groups)))
        return np.array(kinds, np.int8), np.array(numbers, int)


def find_boundaries(
    plan: Plan,
    read: Callable[[GridBox, Sequence[Field]], Columns],
    probe: Callable[[int, Columns, Sequence[Field]], Columns],
) -> Extras:
    """``read`` gives cells of the grid, and ``probe`` computes the points of one round."""
    regimes = Regimes(plan)
    brackets = _differing_neighbours(plan, regimes, read)
    round_ = 0
    while (open_ := _still_open(plan, brackets)).any():
        lower, upper = brackets[open_], brackets[open_]
        lower["high"] = upper["low"] = (lower["low"] + lower["high"]) / 2
        points = _coordinates(plan, _positions(plan, upper, upper["low"]))
        lower["above"] = upper["below"] = regimes.of(probe(round_, points, regimes.fields))
        brackets = np.concatenate([brackets[~open_], lower, upper])
        brackets = _in_order(brackets[brackets["below"] != brackets["above"]])
        round_ += 1
    return _variables(plan, regimes, _between_regimes(brackets))


def _differing_neighbours(
    plan: Plan, regimes: Regimes, read: Callable[[GridBox, Sequence[Field]], Columns]
) -> np.ndarray:
    found = [np.empty(0, BRACKET)]
    strides = [math.prod(plan.shape[axis + 1 :]) for axis in range(len(plan.shape))]
    earlier = np.empty(0, np.int32)  # the regimes of as many earlier cells as can be neighbours
    for block in blocks(
        plan.shape, block_cells(WORKING_BYTES + sum(field.bytes for field in regimes.fields))
    ):
        known = np.concatenate([earlier, regimes.of(read(block, regimes.fields))])
        for axis, (stride, length) in enumerate(zip(strides, plan.shape, strict=True)):
            upper = np.flatnonzero(known[stride:] != known[:-stride]) + stride
            upper = upper[upper >= len(earlier)]
            flat = upper - len(earlier) + block.start
            index = flat // stride % length
            edges = np.empty(len(upper), BRACKET)
            edges["axis"] = axis
            edges["line"] = flat - index * stride
            edges["low"] = index - 1
            edges["high"] = index
            edges["below"], edges["above"] = known[upper - stride], known[upper]
            found.append(edges[index > 0])
        earlier = known[-max(strides, default=1) :]
    return _in_order(np.concatenate(found))


def _in_order(brackets: np.ndarray) -> np.ndarray:
    return brackets[np.lexsort((brackets["low"], brackets["line"], brackets["axis"]))]


def _on_one_line(brackets: np.ndarray) -> np.ndarray:
    """Whether each bracket but the last shares its line with the next."""
    return (np.diff(brackets["axis"]) == 0) & (np.diff(brackets["line"]) == 0)


def _bands(brackets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which brackets lead into an undecided band that the next leads out of, and its known width."""
    into = np.flatnonzero(_on_one_line(brackets) & (brackets["above"][:-1] == UNKNOWN))
    return into, brackets["low"][into + 1] - brackets["high"][into]


def _still_open(plan: Plan, brackets: np.ndarray) -> np.ndarray:
    width = brackets["high"] - brackets["low"]
    open_ = (_share_of_range(plan, brackets) > TOLERANCE) | (width > 2.0**-FEWEST_HALVINGS)
    if len(brackets):
        same_edge = _on_one_line(brackets) & (np.diff(np.floor(brackets["low"])) == 0)
        edge = np.cumsum(np.r_[False, ~same_edge])
        open_ &= np.bincount(edge)[edge] < MOST_BRACKETS
    into, band = _bands(brackets)
    for side in (into, into + 1):
        open_[side] &= width[side] > BAND_SHARE * band
    return open_


def _between_regimes(brackets: np.ndarray) -> np.ndarray:
    """Only the brackets between two regimes, the two ends of a narrow band counting as one."""
    into, band = _bands(brackets)
    into = into[band <= WIDEST_BAND]
    for end in ("high", "above"):
        brackets[end][into] = brackets[end][into + 1]
    below = brackets["below"]
    above = brackets["above"]
    return brackets[(below != UNKNOWN) & (above != UNKNOWN) & (below != above)]


def _positions(plan: Plan, brackets: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Points on the brackets' lines, in cells: a row for each."""
    positions = np.stack(np.unravel_index(brackets["line"], plan.shape), axis=1).astype(float)
    positions[np.arange(len(brackets)), brackets["axis"]] = along
    return positions


def _scaled(axis: Axis, position: np.ndarray) -> np.ndarray:
    return np.interp(
        position, np.arange(len(axis)), np.log(axis.values) if axis.scale == "log" else axis.values
    )


def _coordinates(plan: Plan, positions: np.ndarray) -> Columns:
    columns = {}
    for axis, position in zip(plan.axes, positions.T, strict=True):
        between = np.exp(_scaled(axis, position)) if axis.scale == "log" else _scaled(axis, position)
        columns[axis.name] = np.where(position % 1 == 0, axis.values[position.astype(int)], between)
    return columns


def _share_of_range(plan: Plan, brackets: np.ndarray) -> np.ndarray:
    share = np.empty(len(brackets))
    for number, axis in enumerate(plan.axes):
        if (own := brackets["axis"] == number).any():
            span = np.ptp(_scaled(axis, np.array([0, len(axis) - 1])))
            share[own] = (
                abs(_scaled(axis, brackets["high"][own]) - _scaled(axis, brackets["low"][own])) / span
            )
    return share


def _variables(plan: Plan, regimes: Regimes, brackets: np.ndarray) -> Extras:
    low, high = (_positions(plan, brackets, brackets[end]) for end in ("low", "high"))
    kinds, groups = regimes.changes(brackets)
    order, curves = join_points((low + high) / 2, brackets["axis"], groups)
    dims = (("boundary_point", len(order)),)
    found = []
    for axis, one, other in zip(
        plan.axes, *(_coordinates(plan, end).values() for end in (low, high)), strict=True
    ):
        middle = one * np.sqrt(other / one) if axis.scale == "log" else (one + other) / 2
        found.append(
            (Field(f"boundary_{axis.name}", f"{axis.name} on a boundary", "float64", dims), middle[order])
        )
    kind = Field.of(Variable("boundary_kind", "what changes across the boundary", dims, BoundaryKind))
    curve = Field("boundary_curve", "number of the curve that the point lies on", "int32", dims)
    error = Field(
        "boundary_error", "greatest distance to the boundary, as a share of the axis range", "float64", dims
    )
    errors = _share_of_range(plan, brackets)[order] / 2
    return [*found, (kind, kinds[order]), (curve, curves), (error, errors)]
