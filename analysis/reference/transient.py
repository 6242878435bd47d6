"""The statistics of an orbit between two times, by Gauss's quadrature and a search beside the best node."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize_scalar

from filippov.analysis.reference.answer import INSTANT, Answer, observed, switch_sides
from filippov.analysis.reference.attractor import final_state
from filippov.analysis.reference.orbit import Piece, ReferenceOrbit

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_WIDER = 1e-11  # share of the span by which it is widened, so that events on its very ends count
_OF_RANGE = 1e-6  # share of a quantity's range, within which two of its values are one
_ALIKE = 1e-3  # and within which another node may lie beside the extreme


def transient(orbit: ReferenceOrbit, t_skip: float, t_end: float) -> Answer:
    whole: list[Piece] = []
    answer = final_state(orbit, t_end * (1 + _WIDER), whole)
    if answer.kind == "unbounded":
        return answer
    t_first = t_skip - _WIDER * t_end
    for name in orbit.equations.formulas.resets:
        times = [p.start.t for p in whole if p.start.t >= t_first for fired in p.start.fired if fired == name]
        answer.values |= {f"{name}_first_time": min(times, default=math.inf), f"{name}_count": len(times)}
        answer.slack[f"{name}_first_time"] = INSTANT * t_end
    spans = [(piece, np.unique(np.maximum(piece.times, t_skip))) for piece in whole]
    spans = [(piece, times) for piece, times in spans if np.ptp(times) > INSTANT * t_end]
    if spans:
        _add_quantities(orbit, answer, spans, whole[-1])
        _add_stays(orbit, answer, spans)
    return answer


def _values(orbit: ReferenceOrbit, piece: Piece, t: float) -> np.ndarray:
    y = piece.at(t)
    return np.append(y, observed(orbit, piece.start, t, y.tolist()))


def _add_quantities(
    orbit: ReferenceOrbit, answer: Answer, spans: list[tuple[Piece, np.ndarray]], last: Piece
) -> None:
    formulas = orbit.equations.formulas
    nodes = []
    for piece, ends in spans:
        halves = np.diff(ends)[:, None] / 2
        inner = zip((ends[:-1, None] + halves * (1 + _NODES)).flat, (halves * _WEIGHTS).flat, strict=True)
        nodes += [(piece, t, weight) for t, weight in ((ends[0], 0.0), *inner, (ends[-1], 0.0))]
    nodes.append((last, last.start.t, 0.0))
    pieces = [piece for piece, _, _ in nodes]
    times, weights = np.array([numbers for _, *numbers in nodes]).T
    rows = np.array([_values(orbit, piece, t) for piece, t in zip(pieces, times.tolist(), strict=True)])
    means = np.average(rows, axis=0, weights=weights)
    deviations = np.sqrt(np.average((rows - means) ** 2, axis=0, weights=weights))
    names = (*formulas.states, *formulas.outputs)
    for i, name in enumerate(names):
        found = {"mean": means[i], "sd": deviations[i], "final": rows[-1, i]}
        allowed = _OF_RANGE * (np.ptp(rows[:, i]) + _ALIKE * np.abs(rows[:, i]).max())
        for ending, sign in (("min", 1.0), ("max", -1.0)):
            heights = sign * rows[:, i]
            rivals = np.flatnonzero(heights <= heights.min() + _ALIKE * np.ptp(heights) + allowed)
            best = min(_refined(orbit, pieces, times, k, i, sign) for k in _dips(heights, rivals))
            found |= {ending: sign * best[0], f"{ending}_time": best[1]}
            answer.slack[f"{name}_{ending}_time"] = (
                np.abs(times[rivals] - best[1]).max() + INSTANT * times[-1]
            )
        answer.values |= {f"{name}_{ending}": float(value) for ending, value in found.items()}
        answer.slack = {f"{name}_{ending}": allowed for ending in found} | answer.slack
    for name, mean in zip(formulas.switches, means[len(names) :], strict=True):
        answer.values[f"{name}_fraction"] = float(mean)
        answer.slack[f"{name}_fraction"] = _OF_RANGE


def _dips(heights: np.ndarray, rivals: np.ndarray) -> list[int]:
    """The lowest few that lie below their neighbours."""
    padded = np.r_[math.inf, heights, math.inf]
    dips = rivals[(heights[rivals] <= padded[rivals]) & (heights[rivals] <= padded[rivals + 2])]
    return dips[np.argsort(heights[dips], kind="stable")][: len(_NODES)].tolist() or [0]


def _refined(
    orbit: ReferenceOrbit, pieces: list[Piece], times: np.ndarray, k: int, i: int, sign: float
) -> tuple[float, float]:
    """The least of ``sign`` times a quantity between the neighbours of a node, and its time."""

    def height(t: float) -> float:
        return sign * _values(orbit, pieces[k], t)[i]

    near = [times[j] for j in (k - 1, k, k + 1) if 0 <= j < len(times) and pieces[j] is pieces[k]]
    width = near[-1] - near[0]
    share = minimize_scalar(lambda share: height(near[0] + share * width), bounds=(0, 1)).x
    return min((height(t), t) for t in (float(times[k]), float(near[0] + share * width)))


def _add_stays(orbit: ReferenceOrbit, answer: Answer, spans: list[tuple[Piece, np.ndarray]]) -> None:
    starts, ends = np.array([times[[0, -1]] for _, times in spans]).T
    for name in orbit.equations.formulas.switches:
        is_active = switch_sides(orbit, [piece.start for piece, _ in spans], name).any(axis=1)
        answer.values[f"{name}_first_time"] = float(starts[is_active].min(initial=math.inf))
        answer.values[f"{name}_total_time"] = float((ends - starts)[is_active].sum())
        answer.values[f"{name}_count"] = int((np.diff(is_active, prepend=False) & is_active).sum())
        answer.slack |= {f"{name}_{ending}_time": _OF_RANGE * ends[-1] for ending in ("first", "total")}
