"""The geometry at one choice of parameters, as users read it."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from filippov.analysis.geometry.arcs import ArcKind, Arcs, Curve, curves_of
from filippov.analysis.geometry.fields import Fields, by_lags, fields_of, parameter_column, with_acting_lags
from filippov.analysis.geometry.rest_points import Kind, RestPoints, rest_finder
from filippov.engine.model import Model, load_model

_EFFORT = 128  # guesses for each unknown
_EFFORT_ALONG_BRANCHES = 16
_TOUCHING = 1e-6

Source = Model | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """``kind`` is regular, virtual, boundary or pseudo.

    ``type`` is node, focus, saddle, saddle_focus, centre, degenerate or non_isolated.
    ``eigenvalues`` have the largest real part first; across a sliding surface it is -inf.
    With delays they are the leading characteristic roots, and the type is unresolved if those are.
    ``switches`` holds each named switch in the field that rests here: 0, 1, or Filippov's weight.
    """

    kind: str
    state: dict[str, float]
    type: str
    stable: bool
    eigenvalues: np.ndarray
    switches: dict[str, float]


@dataclass(frozen=True, eq=False)
class Segment:
    """``kind`` is crossing, sliding or escaping. An end at infinity has infinite coordinates.

    ``points`` has one row a point along it, for drawing, and follows an endless segment far out.
    """

    kind: str
    switch: str
    start: dict[str, float]
    end: dict[str, float]
    length: float
    points: np.ndarray = field(repr=False)


@dataclass(frozen=True)
class TangentPoint:
    """Where the field with ``switch`` on, or off, touches the switching curve."""

    state: dict[str, float]
    switch: str
    on: bool
    visible: bool


@dataclass(frozen=True)
class SlidingGeometry:
    segments: list[Segment]
    tangent_points: list[TangentPoint]


def equilibria(model: Source, parameters: Mapping[str, float] | None = None) -> list[Equilibrium]:
    """The regular, boundary, pseudo- and virtual equilibria of a model, in that order.

    Parameters
    ----------
    model
        A built-in model's name, the path of a model file, or a `Model`. It may not depend on time.
    parameters
        Values in place of the model's own.

    Examples
    --------
    >>> [point.kind for point in equilibria("gause", {"R_c": 0.6}) if point.stable]
    ['pseudo']
    """
    fields, column = _one_cell(model, parameters)
    return _listed(fields, rest_finder(fields).find(column, _EFFORT), 1)[0]


def equilibria_of_cells(model: Model, parameters: np.ndarray) -> list[list[Equilibrium]]:
    """As `equilibria`, for each row of all the model's parameters, and far quicker than one by one."""
    listed: dict[int, list[Equilibrium]] = {}
    for own, rows in by_lags(model, parameters):
        for fields, block, found in rest_points_of_cells(own, parameters[rows]):
            listed.update(zip(rows[block], _listed(fields, found, len(block)), strict=True))
    return [listed.get(cell, []) for cell in range(len(parameters))]


def rest_points_of_cells(
    model: Model, parameters: np.ndarray
) -> Iterator[tuple[Fields, np.ndarray, RestPoints]]:
    """In blocks of rows, each with its fields. Every lag counts as above 0."""
    for fields, cells in fields_of(model).by_twins(np.array(parameters.T, float, order="C")):
        finder = rest_finder(fields)
        width = max(100_000 // finder.guesses_a_cell(_EFFORT_ALONG_BRANCHES), 1)
        for block in np.split(cells, range(width, len(cells), width)):
            columns = np.array(parameters[block].T, float, order="C")
            yield fields, block, finder.find(columns, _EFFORT_ALONG_BRANCHES)


def _one_cell(source: Source, parameters: Mapping[str, float] | None) -> tuple[Fields, np.ndarray]:
    model = load_model(source)
    column = parameter_column(model, parameters)
    model = with_acting_lags(model, column.T, "parameters")
    return next(fields_of(model).by_twins(column))[0], column


def _listed(fields: Fields, found: RestPoints, count: int) -> list[list[Equilibrium]]:
    finder = rest_finder(fields)
    model = fields.model
    found = found[np.lexsort((*found.states[::-1], found.kind))]
    switches = finder.switches(found.states, found.sides, found.knowns)[: len(model.switches)]
    cells: list[list[Equilibrium]] = [[] for _ in range(count)]
    for i, spectrum in enumerate(finder.eigenvalues(found)):
        spectrum = _trimmed(spectrum, len(model.states)) if model.has_delays else spectrum
        shape, stable = type_of(spectrum, model.has_delays) if found.isolated[i] else ("non_isolated", False)
        values = dict(zip(model.switches, switches[:, i].tolist(), strict=True))
        spectrum = spectrum if spectrum.imag.any() else spectrum.real
        cells[found.cell[i]].append(
            Equilibrium(
                Kind(found.kind[i]).name, _named(model, found.states[:, i]), shape, stable, spectrum, values
            )
        )
    return cells


def _trimmed(roots: np.ndarray, least: int) -> np.ndarray:
    """Without their padding, and without half a pair."""
    roots = roots[: max(least, np.count_nonzero(roots != -np.inf))]
    return roots[:-1] if roots.imag[-1] > 0 else roots


def _type_with_delays(roots: np.ndarray) -> tuple[str, bool]:
    """Nearly all roots decay, so by the usual rule nothing would be an unstable focus. The first tells."""
    first = roots[0]
    if np.isnan(first):
        return "unresolved", False
    if first.real == 0:
        return "centre" if roots.imag[roots.real == 0].all() else "degenerate", False
    if first.imag:
        return "focus", bool(first.real < 0)
    return "saddle" if first.real > 0 and not (roots.real > 0).all() else "node", bool(first.real < 0)


def type_of(spectrum: np.ndarray, has_delays: bool = False) -> tuple[str, bool]:
    """The type, and whether the point attracts. The slowest eigenvalue tells node from focus."""
    if has_delays:
        return _type_with_delays(spectrum)
    if np.isnan(spectrum).any():
        return "degenerate", False
    turns = spectrum.imag != 0
    growing = spectrum.real > 0
    shrinking = spectrum.real < 0
    if growing.any() and shrinking.any():
        return "saddle_focus" if turns.any() else "saddle", False
    if not (growing | shrinking).all():
        return "centre" if turns[~(growing | shrinking)].all() else "degenerate", False
    return "focus" if turns[np.abs(spectrum.real).argmin()] else "node", bool(shrinking.all())


def _named(model: Model, point: np.ndarray) -> dict[str, float]:
    return dict(zip(model.states, (point + 0.0).tolist(), strict=True))


def sliding_geometry(model: Source, parameters: Mapping[str, float] | None = None) -> SlidingGeometry:
    """The crossing, sliding and escaping segments of a planar model, and its tangent points.

    The arguments are those of `equilibria`. A relay has segments only where its hysteresis is 0.

    Examples
    --------
    >>> [segment.kind for segment in sliding_geometry("predator_threshold").segments]
    ['crossing', 'sliding', 'crossing']
    """
    fields, column = _one_cell(model, parameters)
    model = fields.model
    names = [name for name, _ in model.system.switches]
    segments = []
    tangent_points = []
    for curve in curves_of(fields).values():
        arcs, touches, corners = curve.cut(column, _EFFORT)
        segments += [
            _segment(model, names[piece.switch], piece) for piece in _joined(_pieces(curve, arcs, corners))
        ]
        tangent_points += [
            TangentPoint(
                _named(model, touches.states[:, i]),
                names[touches.switch[i]],
                bool(touches.on[i]),
                bool(touches.visible[i]),
            )
            for i in np.lexsort(touches.states[::-1])
        ]
    segments.sort(key=lambda segment: (names.index(segment.switch), *segment.start.values()))
    return SlidingGeometry(segments, tangent_points)


@dataclass(frozen=True, eq=False)
class _Piece:
    kind: int
    switch: int
    length: float
    points: np.ndarray
    endless: tuple[bool, bool]

    def reversed(self) -> _Piece:
        return _Piece(self.kind, self.switch, self.length, self.points[::-1], self.endless[::-1])


def _pieces(curve: Curve, arcs: Arcs, corners: np.ndarray) -> list[_Piece]:
    paths = curve.trace(arcs).T
    lengths = curve.lengths(arcs)
    pieces = []
    for i, path in enumerate(paths):
        for end, corner in itertools.product((0, -1), corners.T):
            if _touch(path[end], corner, path):
                path[end] = corner
        endless = bool(np.isinf(arcs.low[0, i])), bool(np.isinf(arcs.high[0, i]))
        pieces.append(_Piece(arcs.kind[i], arcs.switch[i], lengths[i], path, endless))
    return pieces


def _touch(a: np.ndarray, b: np.ndarray, path: np.ndarray) -> bool:
    """Whether two points are one, on the scale of the middle of a path."""
    return bool(np.abs(a - b).max() <= _TOUCHING * max(np.abs(a).max(), np.abs(path[len(path) // 2]).max()))


def _joined(pieces: list[_Piece]) -> list[_Piece]:
    """Neighbours of one kind as one piece."""
    whole = []
    while pieces:
        piece = pieces.pop()
        for other, flips in itertools.product(pieces, itertools.product((False, True), repeat=2)):
            a, b = (
                part.reversed() if flip else part for part, flip in zip((piece, other), flips, strict=True)
            )
            alike = (a.kind, a.switch) == (b.kind, b.switch) and not (a.endless[1] or b.endless[0])
            if alike and _touch(a.points[-1], b.points[0], a.points):
                points = np.vstack([a.points, b.points[1:]])
                endless = (a.endless[0], b.endless[1])
                pieces[pieces.index(other)] = _Piece(a.kind, a.switch, a.length + b.length, points, endless)
                break
        else:
            whole.append(piece.reversed() if tuple(piece.points[0]) > tuple(piece.points[-1]) else piece)
    return whole


def _segment(model: Model, switch: str, piece: _Piece) -> Segment:
    ends = []
    for (last, before), endless in zip((piece.points[:2], piece.points[:-3:-1]), piece.endless, strict=True):
        grows = (np.abs(last) > 1.01 * np.abs(before)) & endless
        last = np.where((1.01 * np.abs(last) < np.abs(before)) & endless, 0.0, last)
        ends.append(_named(model, np.copysign(np.where(grows, np.inf, last), last)))
    return Segment(ArcKind(piece.kind).name, switch, ends[0], ends[1], float(piece.length), piece.points)
