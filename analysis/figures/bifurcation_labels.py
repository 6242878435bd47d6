"""Labels of points and curves of bifurcations, placed so that none hides another.

Places and sizes are shares of the axes. A box is a row of its centre, half its width and half its height.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from filippov.analysis.bifurcations.results import KINDS, Bifurcation, Branch

_PERIOD_KEY = "in brackets: the period"

_FONT = "x-small"
_LETTER = 0.62  # its width, in the size of the font
_PADDING = 0.5  # in the same, of both sides together
_SHRUNK = 0.8, 1.0  # share of the axes' size that is left once a legend stands beside them
_ABOVE = 3.0  # points from a marker to its label
_MARGIN = 0.045  # beyond the axes, within which a curve's points still give its course
_ASIDE = 0.11 * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 1)])  # from a crowded place
_SHORTEST_LABELLED = 0.05
_PLACES = 40  # tried along a curve for its label
_ROOM = 0.12  # around a label, beyond which more room is no better
_TO_THE_MIDDLE = 0.045  # room that is given up for a place at a curve's middle


def in_axes(ax: Axes, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (ax.transScale + ax.transLimits).transform(np.column_stack([x, y]))


def evenly(points: np.ndarray, count: int) -> tuple[np.ndarray, float]:
    """Points at equal distances along the part of a line that shows, and its length."""
    points = points[(np.abs(points - 0.5) <= 0.5 + _MARGIN).all(axis=1)]
    if len(points) < 2:
        return np.empty((0, 2)), 0.0
    along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    wanted = np.linspace(0, along[-1], count)
    return np.column_stack([np.interp(wanted, along, column) for column in points.T]), along[-1]


def _shares(ax: Axes, points: Any) -> np.ndarray:
    return np.multiply(points, ax.figure.dpi / 72) / np.multiply(ax.bbox.size, _SHRUNK)


def _half_size(ax: Axes, text: str) -> np.ndarray:
    size = FontProperties(size=_FONT).get_size_in_points()
    return _shares(ax, size / 2 * np.array([_LETTER * len(text) + _PADDING, 1 + _PADDING]))


def _gaps(places: np.ndarray, half: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """From a label at each place to the nearest box. It is negative where they overlap."""
    apart = np.abs(places[:, None] - boxes[:, :2]) - boxes[:, 2:] - half
    return apart.max(axis=2).min(axis=1, initial=_ROOM)


def _clearance(places: np.ndarray, half: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    to_frame = (0.5 - half - np.abs(places - 0.5)).min(axis=1)
    return np.minimum(_gaps(np.clip(places, half, 1 - half), half, boxes), to_frame + _ROOM / 2)


def _text_of(curve: Branch, points: np.ndarray, place: np.ndarray) -> str:
    """With the period at that place."""
    period = curve["period"][np.nan_to_num(np.linalg.norm(points - place, axis=1), nan=np.inf).argmin()]
    is_of_cycles = np.isfinite(period) and not curve.kind.endswith("hopf")
    digits = max(3, int(np.log10(period)) + 1) if is_of_cycles else 0
    return f"{KINDS[curve.kind]} ({period:.{digits}g})" if digits else KINDS[curve.kind]


def label_curves(ax: Axes, curves: list[Branch], names: Sequence[str], boxes: np.ndarray) -> list[str]:
    """Each where it is clearest of the frame, of ``boxes`` and of curves of other kinds."""
    shown = [in_axes(ax, *(curve[name] for name in names)) for curve in curves]
    lines = [evenly(points, _PLACES) for points in shown]
    kinds = []
    for number in sorted(range(len(curves)), key=lambda number: -lines[number][1]):
        curve = curves[number]
        places, length = lines[number]
        if not length or (length < _SHORTEST_LABELLED and curve.kind in kinds):
            continue
        half = _half_size(ax, _text_of(curve, shown[number], places[_PLACES // 2]))
        others = [line for other, (line, _) in zip(curves, lines, strict=True) if other.kind != curve.kind]
        dots = np.pad(np.vstack([np.empty((0, 2)), *others]), ((0, 0), (0, 2)))
        room = 2 * _clearance(places, half, boxes) + _gaps(places, half, dots)
        place = places[np.argmax(room - _TO_THE_MIDDLE * np.abs(np.linspace(-0.5, 0.5, _PLACES)))]
        text = _text_of(curve, shown[number], place)
        half = _half_size(ax, text)
        spot = np.clip(place, half, 1 - half)
        is_crowded = _gaps(spot[None], half, boxes)[0] < 0
        if is_crowded and curve.kind in kinds:
            continue
        if is_crowded:  # the only label of its kind stands aside, with a line to its curve
            spot = np.clip(place + _ASIDE[_clearance(place + _ASIDE, half, boxes).argmax()], half, 1 - half)
        boxes = np.vstack([boxes, [*spot, *half]])
        x, y = (ax.transScale + ax.transLimits).inverted().transform([place, spot]).T
        if is_crowded:
            ax.plot(x, y, color="0.4", linewidth=0.4, scalex=False, scaley=False)
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0.4}
        ax.text(x[1], y[1], text, ha="center", va="center", fontsize=_FONT, bbox=box, zorder=4)
        kinds += [curve.kind, _PERIOD_KEY] if "(" in text else [curve.kind]
    return kinds


def _first_overlap(boxes: np.ndarray) -> list[int]:
    overlaps = (np.abs(boxes[:, None, :2] - boxes[:, :2]) < boxes[:, None, 2:] + boxes[:, 2:]).all(axis=2)
    return np.argwhere(np.triu(overlaps, 1))[:1].ravel().tolist()


def mark_points(
    ax: Axes, points: Sequence[Bifurcation], x: np.ndarray, y: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Those that lie close have one label. Returns their kinds, and the boxes of markers and labels."""
    if not points:
        return [], np.empty((0, 4))
    look: dict[str, Any] = {"markerfacecolor": "white", "markeredgecolor": "black", "markeredgewidth": 0.7}
    ax.plot(x, y, "o", markersize=3.2, zorder=5, scalex=False, scaley=False, label="bifurcation", **look)
    places = in_axes(ax, x, y)
    offset = _shares(ax, _ABOVE)
    shown = np.flatnonzero((np.abs(places - 0.5) <= 0.5).all(axis=1)).tolist()

    def label_of(group: list[int]) -> tuple[str, list[float]]:
        """It stands above the highest point, or below it at the top of the axes."""
        own = [points[i] for i in sorted(group)]
        names = (KINDS[point.kind] + point.detail * (point.kind == "resonance") for point in own)
        text = ", ".join(dict.fromkeys(names))
        half = _half_size(ax, text)
        x, y = places[group[0]]
        rise = offset[1] + half[1]
        return text, [x, y + (rise if y + rise + half[1] < 1 else -rise), *half]

    groups = [[i] for i in sorted(shown, key=lambda i: -places[i, 1])]
    labels = [label_of(group) for group in groups]
    while pair := _first_overlap(np.reshape([box for _, box in labels], (-1, 4))):
        groups[pair[0]] += groups.pop(pair[1])
        labels[pair[0]] = label_of(groups[pair[0]])
        del labels[pair[1]]
    for (i, *_), (text, box) in sorted(zip(groups, labels, strict=True)):
        side = 1 if box[1] > places[i, 1] else -1
        ax.annotate(
            text,
            (x[i], y[i]),
            (0, side * _ABOVE),
            textcoords="offset points",
            ha="center",
            va="top" if side < 0 else "bottom",
            fontsize=_FONT,
            bbox={"boxstyle": "square,pad=0.05", "facecolor": "white", "alpha": 0.8, "linewidth": 0},
            zorder=4,
        )
    boxes = [box for _, box in labels] + [[*places[i], *offset] for i in shown]
    return [points[i].kind for i in shown], np.reshape(boxes, (-1, 4))
